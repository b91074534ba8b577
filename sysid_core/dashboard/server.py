"""Serving the dashboard."""

import errno
import logging
import os
import socket
import sys
import threading
import webbrowser
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from urllib.parse import quote

import filelock
import waitress

from sysid_core import limits
from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.web.security import token_for
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.store import Store, default_directory
from sysid_core.errors import InputError

TIDY_SECONDS = 30
FITS_AT_ONCE = 2
REQUEST_THREADS = 16
CONNECTIONS = 500
LOCK = "server.lock"
# Windows may take a moment to free the lock of a process that was killed.
LOCK_SECONDS = 1.0


def serve(
    host: str = "127.0.0.1",
    port: int = 8050,
    open_browser: bool = True,
    data_dir: str | os.PathLike[str] | None = None,
) -> None:
    """Serve until interrupted. Port 0 takes any free port."""
    directory = Path(data_dir or default_directory()).expanduser()
    with _listen(host, port) as listener, _occupy(directory, host) as token:
        store = Store(directory, first_work, Pool(FITS_AT_ONCE))
        app = create_app(store, token)
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        server = waitress.create_server(
            app.server,
            sockets=[listener],
            threads=REQUEST_THREADS,
            connection_limit=CONNECTIONS,
            asyncore_use_poll=True,
            max_request_body_size=limits.UPLOAD_BYTES + limits.MEGABYTE,
        )
        url = address(host, listener.getsockname()[1], token)
        print(f"The dashboard is at {url}\nWork is kept in {directory}. Press Ctrl+C to stop.", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        stopped = threading.Event()
        threading.Thread(target=_keep_tidy, args=(store, stopped), daemon=True).start()
        # A request waits this long for a computing thread, each time that it needs the interpreter back.
        sys.setswitchinterval(0.001)
        with suppress(KeyboardInterrupt):
            server.run()
        stopped.set()


def address(host: str, port: int, token: str | None) -> str:
    """The URL to hand out. For a server on all interfaces it has the machine's name."""
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}/" + (f"?token={quote(token, safe='')}" if token else "")


def _listen(host: str, port: int) -> socket.socket:
    if not 0 <= port <= 65_535:
        raise InputError(f"There is no port {port}. Choose one from 1024 to 65535 with --port.")
    try:
        return socket.create_server((host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET)
    except OSError as error:
        if error.errno == errno.EADDRINUSE:
            raise InputError(
                f"Port {port} is in use, perhaps by a dashboard that is already running. "
                "Stop that program, or choose another port with --port."
            ) from None
        raise InputError(
            f"Cannot listen on {host}, port {port}: {error.strerror}. Check --host and --port."
        ) from None


@contextmanager
def _occupy(directory: Path, host: str) -> Iterator[str | None]:
    """Keep other servers out of the data folder, and give its token.

    The lock is the operating system's, so it ends with the process, however that ends.
    """
    with ExitStack() as held:
        try:
            directory.mkdir(mode=0o700, parents=True, exist_ok=True)
            held.enter_context(filelock.FileLock(directory / LOCK, timeout=LOCK_SECONDS))
            token = token_for(host, directory)
        except filelock.Timeout:
            raise InputError(
                f"Another dashboard is already keeping its work in {directory}. "
                "Use that one, stop it, or choose another folder with --data-dir."
            ) from None
        except OSError as error:
            raise InputError(
                f"Cannot keep workspaces in {directory}: {error.strerror}. Choose a folder with --data-dir."
            ) from None
        yield token


def _keep_tidy(store: Store, stopped: threading.Event) -> None:
    while not stopped.wait(TIDY_SECONDS):
        try:
            store.tidy()
        except Exception:
            logging.getLogger(__name__).exception("Tidying the workspaces failed")
