"""`python app.py` is the same as `sysid serve`, and `app:server` is the dashboard for a WSGI server."""

import sys
from typing import Any

from sysid_core.cli import main


def __getattr__(name: str) -> Any:
    """Only asking for `server` builds it, and with it the data folder."""
    if name != "server":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from sysid_core.wsgi import server

    return server


if __name__ == "__main__":
    sys.exit(main(["serve", *sys.argv[1:]]))
