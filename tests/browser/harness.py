"""A real server in a process of its own, and a browser to visit it."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path

from playwright.sync_api import sync_playwright

ROOT = Path(__file__).resolve().parents[2]
# The headless shell comes first: the full browser builds its own interface again for every profile.
BROWSERS = (
    "chromium-headless-shell",
    "chromium",
    "chromium-browser",
    "google-chrome",
    "google-chrome-stable",
    "microsoft-edge",
)
QUIET = ["--disable-gpu", "--disable-quic", "--disable-background-networking", "--disable-component-update"]
SERVE = (
    "import sys; from sysid_core.dashboard.server import serve; serve(sys.argv[1], int(sys.argv[2]), False)"
)


class Server:
    """Serves on a free loopback port, and keeps its workspaces and its log in `directory`."""

    def __init__(self, directory, host="127.0.0.1", token=None):
        self.directory, self.host, self.port, self.token = Path(directory), host, 0, token
        self.directory.mkdir(parents=True, exist_ok=True)
        self.log = self.directory / "server.log"

    def start(self):
        environment = os.environ | {"SYSID_DATA_DIR": str(self.directory), "OPENBLAS_NUM_THREADS": "1"}
        environment["SYSID_TOKEN"] = self.token or ""
        with open(self.log, "a") as log:
            self.process = subprocess.Popen(
                [sys.executable, "-c", SERVE, self.host, str(self.port)],
                cwd=ROOT,
                env=environment,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
            )
        found = re.search(r"http://[^:]+:(\d+)\S*", self.process.stdout.readline())
        if not found:
            self.kill()
            raise RuntimeError(f"The server did not start:\n{self.log.read_text()}")
        self.url, self.port = found[0], int(found[1])
        return self

    def kill(self):
        self.process.kill()
        self.process.wait()
        self.process.stdout.close()

    __enter__ = start

    def __exit__(self, *_):
        self.kill()


@contextmanager
def launch():
    """The browser named by SYSID_CHROMIUM, or one on PATH, or Playwright's own."""
    path = os.environ.get("SYSID_CHROMIUM") or next(filter(None, map(shutil.which, BROWSERS)), None)
    with sync_playwright() as playwright:
        if not path and not Path(playwright.chromium.executable_path).exists():
            raise RuntimeError("No Chromium found. Run `playwright install chromium`, or set SYSID_CHROMIUM.")
        browser = playwright.chromium.launch(executable_path=path, args=QUIET)
        try:
            yield browser
        finally:
            browser.close()
