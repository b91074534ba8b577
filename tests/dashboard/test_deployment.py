"""The page behind a proxy, beside other servers, and as a WSGI application."""

import mimetypes
import re
import runpy
import sys
from pathlib import Path
from unittest.mock import Mock

import pytest

from sysid_core import InputError
from sysid_core.dashboard import deployment
from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.data_folder import DataFolder
from sysid_core.dashboard.web.prefix import checked_prefix
from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace.store import Store
from tests.dashboard.support import small_work

PREFIX = "/user/ada%40lab/proxy/8050/"


@pytest.fixture(scope="module")
def proxied(tmp_path_factory):
    store = Store(tmp_path_factory.mktemp("proxied"), small_work)
    return create_app(store, Guard("secret", PREFIX, "one")).server


@pytest.fixture
def application(tmp_path, monkeypatch):
    """What a WSGI server gets for app:server."""
    monkeypatch.setenv("SYSID_DATA_DIR", str(tmp_path))
    for name in ("SYSID_TOKEN", "SYSID_PREFIX"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(deployment, "take_over_process", Mock())
    module = runpy.run_path(str(Path(__file__).parents[2] / "app.py"))
    assert not list(tmp_path.iterdir())
    yield module["__getattr__"]("server")
    del sys.modules["sysid_core.wsgi"]


def ask(server, path, method="GET", cookies=None, **headers):
    headers = {name.replace("_", "-"): value for name, value in headers.items()}
    headers["Cookie"] = "; ".join(f"{name}={value}" for name, value in (cookies or {}).items())
    return server.test_client(use_cookies=False).open(path, method=method, headers=headers)


def cookies_of(response):
    return dict(line.split(";")[0].split("=", 1) for line in response.headers.getlist("Set-Cookie"))


def enter(server, token, jar):
    jar |= cookies_of(ask(server, f"/?token={token}", cookies=jar))
    jar |= cookies_of(ask(server, "/", cookies=jar))
    return jar


@pytest.mark.parametrize("root", ["/", PREFIX], ids=["stripped", "passed on"])
def test_every_address_of_the_page_is_under_the_prefix(proxied, root):
    entry = ask(proxied, f"{root}?token=secret&lesson=2")
    assert entry.location == f"{PREFIX}?lesson=2"
    assert f"Path={PREFIX.rstrip('/')};" in entry.headers["Set-Cookie"]
    jar = enter(proxied, "secret", {})
    addresses = re.findall(r'(?:src|href)="([^"]+)"', ask(proxied, root, cookies=jar).text)
    assert len(addresses) > 20 and all(address.startswith(PREFIX) for address in addresses)
    assert "epoch" in ask(proxied, f"{root}api/poll", cookies=jar).json
    assert ask(proxied, f"{root}api/poll").status_code == 403


def test_a_prefix_is_a_plain_path():
    assert [checked_prefix(text) for text in (None, "lab", "/a/b", PREFIX)] == ["/", "/lab/", "/a/b/", PREFIX]
    for text in ("http://example.test/lab", "/a b/", "/../", '/"><b>/', "/a?b", "/a;b", "/api"):
        with pytest.raises(InputError, match="prefix"):
            checked_prefix(text)


@pytest.mark.parametrize(
    ("headers", "secure"),
    [
        ({}, False),
        ({"X_Forwarded_Proto": "http"}, False),
        ({"X_Forwarded_Proto": "https, http"}, True),
        ({"Forwarded": 'for=_hidden;proto="https"'}, True),
    ],
)
def test_cookies_are_secure_behind_https(proxied, headers, secure):
    entry = ask(proxied, "/?token=secret", **headers)
    page = ask(proxied, "/", cookies=cookies_of(entry), **headers)
    lines = [*entry.headers.getlist("Set-Cookie"), *page.headers.getlist("Set-Cookie")]
    assert ["; Secure" in line for line in lines] == [secure] * 3


def test_a_proxy_may_change_the_host_but_other_sites_stay_out(proxied):
    jar = enter(proxied, "secret", {})

    def status(**headers):
        return ask(proxied, "/api/run/stop", "POST", jar, Origin="https://lab.test", **headers).status_code

    assert status(X_Forwarded_Host="lab.test") == status(Sec_Fetch_Site="same-origin") == 200
    assert status() == status(X_Forwarded_Host="other.test", Sec_Fetch_Site="same-site") == 403


def test_two_servers_on_one_host_keep_their_own_cookies_and_those_of_the_last_release(tmp_path, monkeypatch):
    monkeypatch.delenv("SYSID_TOKEN", raising=False)
    guards = [DataFolder(tmp_path / name).guard(shared=True) for name in "ab"]
    stores = [Store(tmp_path / name, small_work) for name in "ab"]
    first, second = (create_app(store, guard).server for store, guard in zip(stores, guards, strict=True))
    mine, theirs = enter(first, guards[0].token, {}), enter(second, guards[1].token, {})
    assert len(mine | theirs) == 4
    assert [ask(each, "/api/poll", cookies=mine | theirs).status_code for each in (first, second)] == [
        200
    ] * 2

    old = {"sysid_token": guards[0].token, "sysid_workspace": "w" * 43}
    stores[0].workspace("w" * 43).notify("Still mine", "info")
    renewed = cookies_of(ask(first, "/", cookies=old))
    assert renewed.keys() == mine.keys()
    assert ask(first, "/api/poll", cookies=renewed).json["notices"][0]["text"] == "Still mine"


def test_scripts_are_served_as_scripts_whatever_the_system_says(tmp_path):
    for ending in (".js", ".css"):
        mimetypes.add_type("text/plain", ending)
    server = create_app(Store(tmp_path, small_work)).server
    page = ask(server, "/").text
    for pattern, kind in [('src="([^"]+)"', "text/javascript"), ('stylesheet" href="([^"]+)"', "text/css")]:
        assert {ask(server, address).mimetype for address in re.findall(pattern, page)} == {kind}
    assert ask(server, "/", X_Forwarded_For="127.0.0.1").status_code == 403, "a proxy needs a token"


def test_the_wsgi_application_demands_a_token_and_one_process(capsys, application, tmp_path):
    token = (tmp_path / "token").read_text()
    assert f"/?token={token}" in capsys.readouterr().err
    client = application.test_client()
    assert client.get("/", headers={"Host": "localhost"}).status_code == 403
    client.get(f"/?token={token}")

    several = client.get("/", multiprocess=True)
    assert several.status_code == 503 and "exactly one process" in several.text
    other = DataFolder(tmp_path).lock()
    assert "Another dashboard" in client.get("/").text
    other.release()
    assert client.get("/").status_code == 200
    with pytest.raises(InputError, match="Another dashboard"):
        DataFolder(tmp_path).lock()
