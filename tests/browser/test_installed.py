"""The package works when it is installed outside the checkout, from a wheel or a git URL, and read-only."""

import json
import os
import re
import shutil
import subprocess
import sys
import sysconfig
import venv
from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urljoin

import pytest
from playwright.sync_api import expect

from sysid_core import __version__, save_network
from sysid_core.model.simulate import simulate
from sysid_core.model.templates import building
from tests.browser.harness import ROOT
from tests.browser.helpers import open_tab, run_fit, settle
from tests.browser.uploading import upload

# Root writes anywhere, unless it gives that right up.
AS_USER = ["setpriv", "--bounding-set=-dac_override"] if sys.platform == "linux" and not os.geteuid() else []


def run(*command, cwd):
    done = subprocess.run(list(map(str, command)), cwd=cwd, capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def install(kind, folder):
    """A new environment that borrows our dependencies, but cannot see the checkout.

    Returns the `sysid` command, and the folder of the package.
    """
    source = folder / "source"
    # Other tests write to the caches meanwhile.
    ignored = shutil.ignore_patterns(".git", ".venv*", ".hypothesis", ".*_cache", "__pycache__")
    shutil.copytree(ROOT, source, ignore=ignored)
    if kind == "wheel":
        run(sys.executable, "-m", "build", "--no-isolation", "--outdir", folder / "dist", cwd=source)
        (requirement,) = (folder / "dist").glob("*.whl")
    else:
        git = [
            "git",
            "-c",
            "user.name=test",
            "-c",
            "user.email=test@example.org",
            "-c",
            "commit.gpgsign=false",
        ]
        for command in (["init"], ["add", "."], ["commit", "--no-verify", "-m", "Copy"]):
            run(*git, *command, cwd=source)
        requirement = f"git+{source.as_uri()}"
    venv.create(folder / "env", symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": folder / "env", "platbase": folder / "env"})
    Path(paths["purelib"], "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    python = shutil.which("python", path=paths["scripts"])
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-cache-dir"]
    run(python, "-m", "pip", "install", *offline, "--no-compile", requirement, cwd=folder)
    source.rename(folder / "moved")
    package = Path(paths["purelib"], "sysid_core")
    assert (package / "__init__.py").is_file()
    return shutil.which("sysid", path=paths["scripts"]), package


def contents(package):
    files = (path for path in package.rglob("*") if path.is_file() and path.suffix != ".pyc")
    return {path.relative_to(package): path.read_bytes() for path in files}


@contextmanager
def read_only(package):
    folders = [package, *filter(Path.is_dir, package.rglob("*"))]
    for folder in folders:
        folder.chmod(0o555)
    try:
        yield
    finally:
        for folder in folders:
            folder.chmod(0o755)


@pytest.fixture
def installed(tmp_path, monkeypatch):
    """The `sysid` commands of a wheel and of a git URL, whose packages cannot be written to."""
    for name in ("PYTHONPATH", "SYSID_TOKEN", "NUMBA_CACHE_DIR"):
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    sysid, package = install("wheel", tmp_path / "wheel")
    cloned_sysid, cloned = install("git", tmp_path / "git")
    # So what works from one works from the other.
    assert contents(cloned) == contents(package)
    assert (package / "py.typed").is_file()
    assert (package.parent / f"sysid_network-{__version__}.dist-info").is_dir()
    with read_only(package), read_only(cloned):
        yield [*AS_USER, sysid], [*AS_USER, cloned_sysid]
    if os.name != "nt":
        assert [*package.rglob("__pycache__"), *cloned.rglob("__pycache__")] == []


def test_a_physical_fit_and_the_page_work_outside_the_checkout(tmp_path, new_page, installed):
    sysid, cloned_sysid = installed
    network = building(1)
    save_network(network.replace(start={}), tmp_path / "house.json")
    simulate(network, 300, seed=0).to_csv(tmp_path / "house.csv")

    command = [*sysid, "serve", "--port", "0", "--no-browser", "--data-dir", "work"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as server:
        try:
            url = re.search(r"http://\S+", server.stdout.readline())[0]
            # Both installs have their kernels to compile, so the server warms up during this fit.
            answer = json.loads(run(*cloned_sysid, "fit", "house.json", "house.csv", "--json", cwd=tmp_path))
            assert answer["parameters"]["Ri"]["value"] == pytest.approx(network.start["Ri"], rel=0.05)
            page = new_page(url)
            expect(page.locator("#run")).to_be_enabled()
            expect(page.locator("canvas").first).to_be_visible()
            expect(page.get_by_role("tab", name="Export", exact=True)).to_be_visible()
            moved = tmp_path / "wheel/moved"
            assets = [path.relative_to(moved) for path in (moved / "assets").rglob("[!.]*.*")]
            assert len(assets) > 20
            for asset in assets:
                served = page.request.get(urljoin(url, asset.as_posix()))
                assert served.body() == (moved / asset).read_bytes()
            page.set_input_files("#upload-network", tmp_path / "house.json")
            settle(page)
            upload(page, tmp_path / "house.csv")
            assert run_fit(page) == "converged"
            open_tab(page, "Results")
            expect(page.locator("#results-derived")).to_contain_text("heat_loss")
            page.close()
            assert list((tmp_path / "cache").rglob("*.kernel")) or sys.platform != "linux"
        finally:
            server.kill()
