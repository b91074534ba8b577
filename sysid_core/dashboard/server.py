"""`sysid serve`: the dashboard, on a server of its own."""

import gc
import logging
import os
import socket
import sys
import threading
import time
import webbrowser
from contextlib import ExitStack, suppress
from typing import NoReturn
from urllib.parse import quote

from sysid_core.dashboard.app import create_app
from sysid_core.dashboard.data_folder import DataFolder
from sysid_core.dashboard.example import first_work
from sysid_core.dashboard.http_server import HttpServer, listen
from sysid_core.dashboard.ui.session import LOCAL_HOSTS
from sysid_core.dashboard.warm_up.background import WarmUp
from sysid_core.dashboard.web.prefix import checked_prefix
from sysid_core.dashboard.web.security import Guard
from sysid_core.dashboard.workspace.budgets import Budgets, spare_memory
from sysid_core.dashboard.workspace.jobs import Pool
from sysid_core.dashboard.workspace.memory_budget import MemoryBudget
from sysid_core.dashboard.workspace.store import Store

TIDY_SECONDS = 30
FITS_AT_ONCE = 2


def serve(
    host: str = "127.0.0.1",
    port: int = 8050,
    open_browser: bool = True,
    data_dir: str | os.PathLike[str] | None = None,
    prefix: str | None = None,
    budgets: Budgets | None = None,
) -> None:
    """Serve until interrupted. Port 0 takes any free port, and a prefix means that there is a proxy."""
    folder, budgets = DataFolder(data_dir), budgets or Budgets.chosen()
    prefix = prefix or os.environ.get("SYSID_PREFIX")
    path = checked_prefix(prefix)
    with ExitStack() as held:
        listener = held.enter_context(listen(host, port))
        held.callback(folder.lock().release)
        guard = folder.guard(host not in LOCAL_HOSTS or bool(prefix), path)
        store = store_in(folder, guard, budgets)
        server = HttpServer(create_app(store, guard).server, listener, guard)
        url = address(host, listener.getsockname()[1], guard)
        print(f"The dashboard is at {url}\nWork is kept in {folder.path}. Press Ctrl+C to stop.", flush=True)
        if open_browser:
            threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
        take_over_process(store)
        with suppress(KeyboardInterrupt):
            server.run()


def store_in(folder: DataFolder, guard: Guard, budgets: Budgets) -> Store:
    shared = guard.token is not None
    memory = MemoryBudget(budgets.memory, shared, spare_memory) if shared else MemoryBudget(budgets.memory)
    return Store(folder.path, first_work, Pool(FITS_AT_ONCE, memory), budgets)


def take_over_process(store: Store) -> None:
    """For a process that does nothing but serve: warm up, keep the store tidy, and be quick to answer."""
    WarmUp()
    threading.Thread(target=_keep_tidy, args=(store,), daemon=True).start()
    # A request waits this long for a computing thread, each time that it needs the interpreter back.
    sys.setswitchinterval(0.001)
    # A full collection stops every thread, and most of what it would visit is the libraries' own.
    gc.freeze()


def address(host: str, port: int, guard: Guard) -> str:
    """The URL to hand out. For a server on all interfaces it has the machine's name."""
    name = socket.gethostname() if host in ("", "0.0.0.0", "::") else f"[{host}]" if ":" in host else host
    return f"http://{name}:{port}{entrance(guard)}"


def entrance(guard: Guard) -> str:
    """What follows the host in the page's address."""
    return guard.prefix + (f"?token={quote(guard.token, safe='')}" if guard.token else "")


def _keep_tidy(store: Store) -> NoReturn:
    while True:
        time.sleep(TIDY_SECONDS)
        try:
            store.tidy()
        except Exception:
            logging.getLogger(__name__).exception("Tidying the workspaces failed")
