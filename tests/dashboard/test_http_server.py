"""The built-in server under a crowd, and under large bodies."""

import http.client
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing, contextmanager

import psutil
import pytest
from waitress import buffers

from sysid_core.dashboard import http_server
from sysid_core.dashboard.http_server import HttpServer, listen
from sysid_core.dashboard.web import turns
from sysid_core.dashboard.web.security import Guard
from tests.browser.harness import ROOT
from tests.dashboard.support import until

BODY = bytes(2_000_000)
TOKEN = {"Cookie": "sysid_token=secret"}


def measuring(environ, start_response):
    start_response("200 OK", [])
    return [b"%d" % len(environ["wsgi.input"].read())]


@contextmanager
def running(application=measuring):
    server = HttpServer(application, listen("127.0.0.1", 0), Guard("secret"))
    thread = threading.Thread(target=server.run)
    thread.start()
    try:
        yield server
    finally:
        server.stop()
        thread.join()


def connect(port):
    return closing(http.client.HTTPConnection("127.0.0.1", int(port), timeout=60))


def post(port, body, headers, path="/"):
    with connect(port) as connection:
        connection.request("POST", path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode()


@pytest.mark.parametrize("chunked", [False, True])
def test_a_body_without_the_token_never_reaches_the_disk(monkeypatch, chunked):
    files, real = [], buffers.TempfileBasedBuffer.newfile
    monkeypatch.setattr(buffers.TempfileBasedBuffer, "newfile", lambda self: files.append(1) or real(self))
    with running() as server:
        status, text = post(server.effective_port, [BODY] if chunked else BODY, {})
        assert (status, files) == (403, []) and "needs a token" in text
        assert post(server.effective_port, [BODY] if chunked else BODY, TOKEN) == (200, str(len(BODY)))
        assert files == [1]


def test_the_bodies_on_their_way_in_are_bounded_together(monkeypatch):
    monkeypatch.setattr(http_server, "SPOOLED_BYTES", 3_000_000)
    with running() as server, connect(server.effective_port) as slow:
        slow.request("POST", "/", BODY, TOKEN | {"Content-Length": str(len(BODY) + 1)})
        until(lambda: [body.size for body in list(server.spooled)] == [len(BODY)])
        status, text = post(server.effective_port, BODY, TOKEN)
        assert status == 503 and "too many large files" in text
        assert post(server.effective_port, b"small", TOKEN) == (200, "5")
        slow.close()
        until(lambda: not server.active_channels)
        assert post(server.effective_port, BODY, TOKEN)[0] == 200


def test_a_poll_is_answered_while_callbacks_hold_every_thread():
    release, held = threading.Event(), []

    def application(environ, start_response):
        if "poll" not in environ["PATH_INFO"]:
            held.append(1)
            release.wait()
        return measuring(environ, start_response)

    with running(application) as server, ExitStack() as stack:
        stack.callback(release.set)
        for _ in range(http_server.HEAVY_THREADS + http_server.LIGHT_THREADS):
            stack.enter_context(connect(server.effective_port)).request("GET", "/_dash-update-component")
        until(lambda: len(held) == http_server.HEAVY_THREADS)
        assert post(server.effective_port, b"", TOKEN, "/lab/api/poll") == (200, "0")


@pytest.mark.parametrize(("seconds", "together"), [(600, turns.CALLBACKS_AT_ONCE), (0.001, 5)])
def test_callbacks_take_turns_and_a_long_one_holds_nobody_up(monkeypatch, seconds, together):
    monkeypatch.setattr(turns, "TURN_SECONDS", seconds)
    gate, release, inside = turns.Turns(), threading.Event(), []

    def callback():
        with gate.turn():
            inside.append(1)
            release.wait()

    threads = [threading.Thread(target=callback, daemon=True) for _ in range(5)]
    for thread in threads:
        thread.start()
    until(lambda: (len(inside), len(gate._line)) == (together, 5 - together))
    release.set()
    until(lambda: len(inside) == 5)


FEW_FILES = """
import resource
from tests.dashboard.test_http_server import http_server, running

resource.setrlimit(resource.RLIMIT_NOFILE, (256, {most}))
http_server.QUIET_SECONDS = 0.2
with running() as server:
    print(server.effective_port, flush=True)
    input()
"""


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no limit on open files")
@pytest.mark.parametrize("most", [256, 2048])
def test_more_connections_than_open_files_are_served(most):
    command = [sys.executable, "-c", FEW_FILES.format(most=most)]
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen(command, cwd=ROOT, text=True, **pipes) as child, ExitStack() as stack:
        stack.callback(child.kill)
        port = int(child.stdout.readline())
        for _ in range(260):
            stack.enter_context(socket.create_connection(("127.0.0.1", port)))
        assert post(port, BODY, TOKEN) == (200, str(len(BODY)))
        assert (psutil.Process(child.pid).num_fds() > 260) == (most > 256)
        assert "Too many open files" not in child.communicate("\n")[1]
