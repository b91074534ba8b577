"""Waitress, fitted to a crowd: a lane for polls, bounded request bodies, and no more sockets than allowed."""

from __future__ import annotations

import errno
import json
import logging
import socket
import sys
import threading
import time
from contextlib import suppress
from http import HTTPStatus
from typing import Any
from weakref import WeakSet
from wsgiref.types import WSGIApplication

from waitress import wasyncore
from waitress.adjustments import Adjustments
from waitress.buffers import OverflowableBuffer
from waitress.channel import HTTPChannel
from waitress.parser import HTTPRequestParser
from waitress.server import TcpWSGIServer
from waitress.task import ThreadedTaskDispatcher
from werkzeug.wrappers import Request

from sysid_core import limits
from sysid_core.dashboard.web.routes import REQUEST_BYTES, is_heavy
from sysid_core.dashboard.web.security import Guard
from sysid_core.errors import InputError

CONNECTIONS = 500
SPOOLED_BYTES = 1_000 * limits.MEGABYTE
HEAVY_THREADS = 16
LIGHT_THREADS = 4
QUIET_SECONDS = 5.0
"""When every connection is taken, one that has been silent for this long makes room."""

_FILES_PER_CONNECTION = 2  # the socket, and a body on its way in or out
_OTHER_FILES = 64
_BODY_IN_MEMORY = 512 * 1024


def listen(host: str, port: int) -> socket.socket:
    """Port 0 takes any free port."""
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


def connection_limit() -> int:
    """Ask for enough open files, and take no more connections than those allow.

    Once the files run out, accepting fails at once and is tried again at once.
    """
    if sys.platform == "win32":
        return CONNECTIONS
    import resource

    wanted = _FILES_PER_CONNECTION * CONNECTIONS + _OTHER_FILES
    files, most = (
        wanted if n == resource.RLIM_INFINITY else n for n in resource.getrlimit(resource.RLIMIT_NOFILE)
    )
    if files < (allowed := min(wanted, most)):
        with suppress(OSError, ValueError):
            resource.setrlimit(
                resource.RLIMIT_NOFILE, (allowed, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
            )
            files = allowed
    return min(CONNECTIONS, max((files - _OTHER_FILES) // _FILES_PER_CONNECTION, 8))


class _Refusal:
    """An answer that Waitress sends without calling the application. The page shows its `error`."""

    def __init__(self, status: HTTPStatus, text: str) -> None:
        self._status, self._text = status, text

    def to_response(self, ident: str | None = None) -> tuple[str, list[tuple[str, str]], bytes]:
        headers = [("Content-Type", "application/json")]
        return (
            f"{self._status.value} {self._status.phrase}",
            headers,
            json.dumps({"error": self._text}).encode(),
        )


class _Body(OverflowableBuffer):
    """Waitress takes in a whole body before the application sees its headers.

    A refused body is still read, so that its sender gets the answer, but none of it is kept.
    """

    def __init__(self, spooled: WeakSet[_Body], refusal: _Refusal | None) -> None:
        super().__init__(_BODY_IN_MEMORY)
        self.refusal, self.size, self._spooled = refusal, 0, spooled

    def append(self, data: bytes) -> None:
        if self.refusal:
            return None
        self.size += len(data)
        if self.size >= _BODY_IN_MEMORY:
            self._spooled.add(self)
            if sum(body.size for body in self._spooled) > SPOOLED_BYTES:
                return self._refuse("The server is taking in too many large files. Try again in a while.")
        try:
            super().append(data)
        except OSError as error:
            self._refuse(f"The server cannot take this in ({error.strerror}).")

    def close(self) -> None:
        self.size = 0
        with suppress(OSError):
            super().close()

    def _refuse(self, text: str) -> None:
        self.refusal = _Refusal(HTTPStatus.SERVICE_UNAVAILABLE, text)
        self.close()


class _Parser(HTTPRequestParser):
    def __init__(self, server: HttpServer) -> None:
        super().__init__(server.adj)
        self._server = server
        self._body: _Body | None = None

    def parse_header(self, header_plus: bytes) -> None:
        super().parse_header(header_plus)
        if self.body_rcv is not None:
            request = Request({f"HTTP_{name}": value for name, value in self.headers.items()})
            text = self._server.guard.refusal(request)
            refusal = _Refusal(HTTPStatus.FORBIDDEN, text) if text else None
            self._body = self.body_rcv.buf = _Body(self._server.spooled, refusal)

    def received(self, data: bytes) -> int:
        consumed = super().received(data)
        if self.completed and self._body is not None and self._body.refusal:
            self.error = self._body.refusal
        return consumed


class _Channel(HTTPChannel):
    def parser_class(self, _: Adjustments) -> _Parser:
        return _Parser(self.server)

    def writable(self) -> bool:
        """A request's thread sends its own answer. Waitress would spin on its lock meanwhile."""
        if self.requests and not self.will_close and self.total_outbufs_len <= self.adj.outbuf_high_watermark:
            return False
        return bool(super().writable())


class HttpServer(TcpWSGIServer):
    channel_class = _Channel

    def __init__(self, application: WSGIApplication, listener: socket.socket, guard: Guard) -> None:
        logging.getLogger("waitress.queue").setLevel(logging.ERROR)
        self.guard = guard
        self.spooled: WeakSet[_Body] = WeakSet()
        self._stopped = threading.Event()
        self._stopping = threading.Lock()  # the trigger must not close while `stop` pulls it
        self._heavy = ThreadedTaskDispatcher()
        self._heavy.set_thread_count(HEAVY_THREADS)
        settings = Adjustments(
            sockets=[listener],
            threads=LIGHT_THREADS,
            connection_limit=connection_limit(),
            max_request_body_size=REQUEST_BYTES,
            recv_bytes=65_536,
            clear_untrusted_proxy_headers=False,  # the guard reads them, and trusts none
        )
        about = (listener.family, listener.type, listener.proto, listener.getsockname())
        super().__init__(application, _sock=listener, adj=settings, sockinfo=about, bind_socket=False)

    def run(self) -> None:
        """Serve until `stop` is called or the process is interrupted."""
        try:
            while not self._stopped.is_set():
                wasyncore.loop(timeout=1, use_poll=True, map=self._map, count=1)
        finally:
            with self._stopping:
                self._stopped.set()
            for lane in (self._heavy, self.task_dispatcher):
                lane.shutdown(timeout=1)
            wasyncore.close_all(self._map)

    def stop(self) -> None:
        with self._stopping:
            if not self._stopped.is_set():
                self._stopped.set()
                self.trigger.pull_trigger()

    def add_task(self, channel: Any) -> None:
        """A poll never waits in line behind callbacks and uploads."""
        heavy = is_heavy(getattr(channel.requests[0], "path", ""))
        (self._heavy if heavy else self.task_dispatcher).add_task(channel)

    def readable(self) -> bool:
        if len(self._map) >= self.adj.connection_limit:
            idle = [channel for channel in self.active_channels.values() if not channel.requests]
            oldest = min(idle, key=lambda channel: channel.last_activity, default=None)
            if oldest is not None and time.time() - oldest.last_activity > QUIET_SECONDS:
                oldest.will_close = True
        return bool(super().readable())
