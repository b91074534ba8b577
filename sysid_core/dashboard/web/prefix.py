"""Serving the page under a path, such as /user/ada/proxy/8050/, behind a proxy."""

import re
from collections.abc import Iterable
from urllib.parse import unquote
from wsgiref.types import StartResponse, WSGIApplication, WSGIEnvironment

from sysid_core.errors import InputError

_SEGMENT = re.compile(r"(?!\.+$)(?:[\w.~@+=:-]|%[0-9A-Fa-f]{2})+", re.ASCII)


def checked_prefix(text: str | None) -> str:
    """The prefix with a slash at each end."""
    segments = [segment for segment in (text or "").split("/") if segment]
    if "://" in (text or "") or not all(map(_SEGMENT.fullmatch, segments)):
        raise InputError(
            f"The prefix {text!r} is not a plain path. Give the part of the page's address after the host, "
            "such as /sysid/."
        )
    if segments in (["api"], ["assets"]):
        raise InputError(f"The page uses /{segments[0]}/ itself. Choose another prefix.")
    return "/".join(["", *segments, ""])


def mounted(application: WSGIApplication, prefix: str) -> WSGIApplication:
    """Some proxies strip the prefix and some pass it on. The application gets its path without."""
    root = unquote(prefix, "latin-1").rstrip("/")

    def call(environ: WSGIEnvironment, start_response: StartResponse) -> Iterable[bytes]:
        path = environ.get("PATH_INFO", "")
        if root and f"{path}/".startswith(f"{root}/"):
            environ = environ | {"PATH_INFO": path.removeprefix(root) or "/"}
        return application(environ, start_response)

    return call
