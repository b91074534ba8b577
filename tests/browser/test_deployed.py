"""As a department runs it: gunicorn, behind a proxy, under a prefix, with a token."""

import os
import socket
import subprocess
import sys
import urllib.error
import urllib.request

import pytest

from sysid_core import fit, simulate
from tests.browser import drawing as draw
from tests.browser.harness import ROOT
from tests.browser.helpers import parameter_table, run_fit, settle
from tests.browser.proxy import reverse_proxy
from tests.browser.uploading import upload
from tests.dashboard.support import lag

PREFIX = "/user/ada/proxy/8050/"

pytestmark = pytest.mark.skipif(os.name != "posix", reason="gunicorn does not run on Windows")


@pytest.fixture
def deployed(tmp_path):
    """The proxy's address, and the paths that missed the prefix."""
    settings = {"SYSID_DATA_DIR": str(tmp_path), "SYSID_PREFIX": PREFIX, "SYSID_TOKEN": "for the class"}
    settings |= {"SYSID_WORKSPACE_MB": "1", "HOME": str(tmp_path)}
    with socket.create_server(("127.0.0.1", 0)) as listener, open(tmp_path / "log", "w") as log:
        command = [sys.executable, "-m", "gunicorn", "--threads=16", f"--bind=fd://{listener.fileno()}"]
        with (
            subprocess.Popen(
                [*command, "--graceful-timeout=1", "app:server"],
                cwd=ROOT,
                env=os.environ | settings,
                stderr=log,
                pass_fds=[listener.fileno()],
            ) as gunicorn,
            reverse_proxy(PREFIX, listener.getsockname()[1]) as proxy,
        ):
            try:
                yield proxy
            finally:
                gunicorn.terminate()
    assert "Traceback" not in (tmp_path / "log").read_text()


def test_drawing_uploading_and_fitting_through_a_proxy(deployed, new_page, problems):
    url, strays = deployed
    with pytest.raises(urllib.error.HTTPError, match="403"):
        urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url)
    page = new_page(f"{url}?token=for%20the%20class")
    assert page.url == url
    cookies = [(each["path"], each["secure"], each["httpOnly"]) for each in page.context.cookies()]
    assert cookies == [(PREFIX.rstrip("/"), True, True)] * 2

    draw.blank_canvas(page)
    draw.add(page, "input", 150, 150, "u")
    draw.add(page, "node", 400, 150, "y")
    draw.link(page, "u", "y")
    table = simulate(lag(), 300, seed=0)
    upload(page, ("log.csv", table.to_csv(index=False)))

    upload(page, ("large.csv", "u,y\n" + "1,2\n" * 300_000))
    page.get_by_text("would pass its quota of 1 MB. Your work is unchanged.").wait_for()
    assert "413" in problems.pop()

    assert run_fit(page) == "converged"
    page.reload()
    settle(page)
    shown, expected = parameter_table(page), fit(lag(offset="c"), table).parameters
    assert [shown["a1_y"], shown["b1_u_y"]] == pytest.approx([expected["a"], expected["b"]], abs=0.002)
    assert strays == []
    page.close()
