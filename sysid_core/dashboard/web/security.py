"""Who may use the server: the Host check, the token, and each browser's workspace cookie."""

import hmac
import re
import secrets
from dataclasses import dataclass
from urllib.parse import urlencode, urlsplit

import flask
from werkzeug.wrappers import Request, Response

from sysid_core.dashboard.ui.session import LOCAL_HOSTS

TOKEN_COOKIE = "sysid_token"
WORKSPACE_COOKIE = "sysid_workspace"
COOKIE_SECONDS = 365 * 86_400

HEADERS = {
    "Content-Security-Policy": "connect-src 'self' blob: data:; img-src 'self' blob: data:; "
    "object-src 'none'; base-uri 'self'; frame-ancestors 'self'",
    "Referrer-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
}

_WORKSPACE_ID = re.compile(r"[\w-]{43}", re.ASCII)
_PROXY_HEADERS = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP")


@dataclass(frozen=True)
class Guard:
    """With no token, only requests that are made on this machine, to its own name, are served.

    Attributes:
        prefix: The path of the page as browsers see it. The cookies are sent nowhere else.
        name: Ends the cookies' names, since a browser sends the same cookies to every port of a host.
        lasting: Whether the cookies outlast the browser's session.
    """

    token: str | None = None
    prefix: str = "/"
    name: str = ""
    lasting: bool = True

    def install(self, server: flask.Flask) -> None:
        """Guard every route, and put the browser's workspace id in `flask.g`."""
        server.extensions["sysid-token"] = self.token
        server.before_request(self._check)
        server.after_request(self._finish)

    def refusal(self, request: Request) -> str | None:
        """Why a request is not served. Its headers alone decide."""
        if self.token is None:
            if _hostname(request.headers.get("Host", "")) not in LOCAL_HOSTS:
                return "This server answers only as localhost. To share it, start it with --host."
            if any(header in request.headers for header in _PROXY_HEADERS):
                return "Behind a proxy this server needs a token. Start it with --prefix, or set SYSID_TOKEN."
        elif not any(map(self._is_token, self._cookies(request, TOKEN_COOKIE))):
            return "This server needs a token. Open the whole address that it printed when it started."
        return None if self._is_own_page(request) else "This request came from another site."

    def _check(self) -> Response | None:
        request = flask.request
        if self.token and request.method == "GET" and self._is_token(request.args.get("token", "")):
            # The token moves to a cookie, so that it stays out of the address bar and of share links.
            rest = urlencode([pair for pair in request.args.items(multi=True) if pair[0] != "token"])
            response = flask.redirect(f"{self.prefix}?{rest}" if rest else self.prefix)
            self._set_cookie(response, TOKEN_COOKIE, self.token)
            return response
        if refusal := self.refusal(request):
            return flask.Response(refusal, 403, mimetype="text/plain")
        ids = filter(_WORKSPACE_ID.fullmatch, self._cookies(request, WORKSPACE_COOKIE))
        flask.g.workspace_id = next(ids, None)
        return None

    def _finish(self, response: flask.Response) -> flask.Response:
        response.headers.update(HEADERS)
        if response.status_code == 200 and response.mimetype == "text/html":
            self._set_cookie(response, WORKSPACE_COOKIE, flask.g.workspace_id or secrets.token_urlsafe(32))
            if self.token:
                self._set_cookie(response, TOKEN_COOKIE, self.token)
            response.headers["Cache-Control"] = "no-store"
        return response

    def _is_token(self, given: str) -> bool:
        return self.token is not None and hmac.compare_digest(given.encode(), self.token.encode())

    def _is_own_page(self, request: Request) -> bool:
        """A proxy may change Host. No page of another site can set the headers that then stand in for it."""
        headers = request.headers
        if (origin := headers.get("Origin")) is None:
            return True
        hosts = [headers.get("Host")]
        if self.token is not None:
            if headers.get("Sec-Fetch-Site") == "same-origin":
                return True
            hosts.append(_first(headers.get("X-Forwarded-Host", "")) or None)
        return origin.partition("://")[2] in hosts

    def _cookies(self, request: Request, kind: str) -> list[str]:
        """This server's cookie, and then the one under the bare name, which release 0.1 set."""
        return [request.cookies.get(name, "") for name in (self._named(kind), kind)]

    def _named(self, kind: str) -> str:
        return f"{kind}_{self.name}" if self.name else kind

    def _set_cookie(self, response: Response, kind: str, value: str) -> None:
        response.set_cookie(
            self._named(kind),
            value,
            max_age=COOKIE_SECONDS if self.lasting else None,
            path=self.prefix.rstrip("/") or "/",
            secure=_is_https(flask.request),
            httponly=True,
            samesite="Lax",
        )


def _is_https(request: Request) -> bool:
    """Anyone can send these headers, but a false one only makes the sender's own cookies stricter."""
    return (
        request.is_secure
        or _first(request.headers.get("X-Forwarded-Proto", "")).lower() == "https"
        or "proto=https" in _first(request.headers.get("Forwarded", "")).lower().replace('"', "")
    )


def _first(header: str) -> str:
    """What the proxy nearest to the browser wrote."""
    return header.partition(",")[0].strip()


def _hostname(header: str) -> str | None:
    try:
        return urlsplit(f"//{header}").hostname
    except ValueError:
        return None
