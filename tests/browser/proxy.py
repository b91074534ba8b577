"""A reverse proxy on loopback that acts as one behind HTTPS does: it strips its prefix, and changes Host."""

import http.client
import threading
from contextlib import closing, contextmanager, suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

_OWN = ("host", "connection", "content-length", "transfer-encoding")


@contextmanager
def reverse_proxy(prefix, port):
    """Gives the proxy's address with the prefix, and the list of paths outside it that were asked for."""
    strays = []

    class Handler(BaseHTTPRequestHandler):
        protocol_version = "HTTP/1.1"

        def relay(self):
            if not self.path.startswith(prefix):
                strays.append(self.path)
                return self.send_error(404)
            body = self.rfile.read(int(self.headers.get("Content-Length", 0)))
            headers = {name: value for name, value in self.headers.items() if name.lower() not in _OWN}
            headers |= {"X-Forwarded-Host": self.headers["Host"], "X-Forwarded-Proto": "https"}
            with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=120)) as connection:
                connection.request(self.command, f"/{self.path.removeprefix(prefix)}", body, headers)
                response = connection.getresponse()
                content = response.read()
            self.send_response_only(response.status)
            for name, value in response.getheaders():
                if name.lower() not in _OWN:
                    self.send_header(name, value)
            self.send_header("Content-Length", str(len(content)))
            self.end_headers()
            with suppress(ConnectionError):
                self.wfile.write(content)
            return None

        do_GET = do_POST = do_DELETE = relay

    class Server(ThreadingHTTPServer):
        request_queue_size = 64

    with Server(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}{prefix}", strays
        finally:
            server.shutdown()
