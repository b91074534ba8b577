"""Who may use the server: the Host check, the token, and each browser's workspace cookie."""

import hmac
import os
import secrets
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import flask
from werkzeug.wrappers import Response

from sysid_core.dashboard.ui.session import COOKIE, ID_PATTERN
from sysid_core.dashboard.workspace.disk import write_atomically

LOCAL_HOSTS = ("127.0.0.1", "localhost", "::1")
TOKEN_COOKIE = "sysid_token"
COOKIE_SECONDS = 365 * 86_400

HEADERS = {
    "Content-Security-Policy": "connect-src 'self' blob: data:; img-src 'self' blob: data:; "
    "object-src 'none'; base-uri 'self'; frame-ancestors 'self'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}


def token_for(host: str, directory: Path) -> str | None:
    """The token that a server on this host demands. It is kept, so that a restart locks nobody out."""
    if chosen := os.environ.get("SYSID_TOKEN"):
        return chosen
    if host in LOCAL_HOSTS:
        return None
    path = directory / "token"
    if not path.exists() or not path.read_text().strip():
        write_atomically(path, secrets.token_urlsafe(24).encode())
    return path.read_text().strip()


def protect(server: flask.Flask, token: str | None) -> None:
    """Guard every route. With no token, only requests addressed to this machine's own name are served."""

    @server.before_request
    def check() -> Response | None:
        request = flask.request
        if token is None and _hostname(request.headers.get("Host", "")) not in LOCAL_HOSTS:
            return _refusal("This server answers only as localhost. To share it, start it with --host.")
        origin = request.headers.get("Origin")
        if origin is not None and origin.partition("://")[2] != request.headers.get("Host"):
            return _refusal("This request came from another site.")
        return None if token is None else _check_token(token)

    @server.after_request
    def finish(response: flask.Response) -> flask.Response:
        response.headers.update(HEADERS)
        if response.status_code == 200 and response.mimetype == "text/html":
            workspace_id = flask.request.cookies.get(COOKIE, "")
            if not ID_PATTERN.fullmatch(workspace_id):
                workspace_id = secrets.token_urlsafe(32)
            _set_cookie(response, COOKIE, workspace_id)
            response.headers["Cache-Control"] = "no-store"
        return response


def _check_token(token: str) -> Response | None:
    request = flask.request

    def right(given: str) -> bool:
        return hmac.compare_digest(given.encode(), token.encode())

    if request.method == "GET" and right(request.args.get("token", "")):
        # The token moves to a cookie, so that it stays out of the address bar and of share links.
        rest = urlencode([pair for pair in request.args.items(multi=True) if pair[0] != "token"])
        response = flask.redirect(f"/?{rest}" if rest else "/")
        _set_cookie(response, TOKEN_COOKIE, token)
        return response
    if right(request.cookies.get(TOKEN_COOKIE, "")):
        return None
    return _refusal("This server needs a token. Open the whole address that it printed when it started.")


def _hostname(header: str) -> str | None:
    try:
        return urlsplit(f"//{header}").hostname
    except ValueError:
        return None


def _set_cookie(response: Response, name: str, value: str) -> None:
    response.set_cookie(name, value, max_age=COOKIE_SECONDS, httponly=True, samesite="Lax")


def _refusal(text: str) -> Response:
    return flask.Response(text, 403, mimetype="text/plain")
