"""Give the browser tests a Chromium if they find none: `python -m tests.install_browser`."""

import os
import platform
import subprocess
import sys

from playwright.sync_api import Error

from tests.browser.harness import launch


def trouble():
    try:
        with launch():
            return None
    except (RuntimeError, Error) as error:
        return str(error)


def installers():
    """Each is a list of commands. None of them asks for a password."""
    root = sys.platform == "linux" and os.geteuid() == 0
    if root and platform.freedesktop_os_release().get("ID") == "debian":
        for package in ("chromium-headless-shell", "chromium"):
            yield [["apt-get", "update"], ["apt-get", "install", "--yes", "--no-install-recommends", package]]
    yield [[sys.executable, "-m", "playwright", "install", *["--with-deps"] * root, "chromium"]]


def main():
    if not (reason := trouble()):
        return None
    for commands in installers():
        for command in commands:
            print(*command, flush=True)
            subprocess.run(command, check=False, env=os.environ | {"DEBIAN_FRONTEND": "noninteractive"})
        if not (reason := trouble()):
            return None
    return f"{reason}\nInstall Chromium or Chrome with your package manager, or name one in SYSID_CHROMIUM."


if __name__ == "__main__":
    sys.exit(main())
