"""A link as a QR code, and what a phone needs to open it."""

from urllib.parse import urlencode, urlsplit

import segno

from sysid_core.errors import InputError

MOST_BYTES = 2953
"""What the largest QR code holds."""


def with_token(link: str, token: str) -> str:
    return urlsplit(link)._replace(query=urlencode({"token": token})).geturl()


def with_fragment(link: str, fragment: str) -> str:
    return urlsplit(link)._replace(fragment=fragment).geturl()


def image(link: str) -> str:
    """The address of an SVG picture. It is black on white in any theme, as cameras expect."""
    if len(link.encode()) > MOST_BYTES:
        raise InputError("This link is too long for a QR code. Copy it and send it instead.")
    code = segno.make_qr(link, error="l")
    return code.svg_data_uri(light="white", border=4, omitsize=True)
