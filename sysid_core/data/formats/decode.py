"""Bytes to text."""

from __future__ import annotations

import codecs
import re

from sysid_core.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp874"]
_CODE_PAGES += ["gb18030", "big5", "cp932", "euc_jp", "cp949"]
_WESTERN = set("àáâãäåæçèéêëìíîïñòóôõöøùúûüßœ°µμ²³±·×€£§ºª‰–—‘’“”«»\xa0")
_CONTROL = re.compile(r"[\x01-\x08\x0e-\x19\x1c-\x1f]")
_SAMPLE = 200_000


def decode(content: bytes, encoding: str | None, notes: list[str]) -> tuple[str, str]:
    """The text, with plain line ends, and the name of its encoding."""
    if encoding is None:
        text, encoding = _detect(content, notes)
    else:
        text = _decode_as(content, encoding)
    if len(_CONTROL.findall(text[:10_000])) > 0.02 * len(text[:10_000]) + 2:
        raise InputError("This is not a text table, a workbook, Parquet or MATLAB. Export the data as CSV.")
    for old, new in (
        ("\0", ""),
        ("\x1a", ""),
        ("\ufeff", ""),
        ("\r\r\n", "\n"),
        ("\r\n", "\n"),
        ("\r", "\n"),
    ):
        text = text.replace(old, new)
    return text, encoding


def _decode_as(content: bytes, encoding: str) -> str:
    try:
        if codecs.lookup(encoding).name in (
            "punycode",
            "idna",
            "unicode-escape",
            "raw-unicode-escape",
            "utf-7",
        ):
            raise LookupError
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        row = content.count(b"\n", 0, error.start) + 1
        raise InputError(
            f"Row {row} is not valid {encoding}. Give another encoding (reading option encoding), "
            "or save the file as UTF-8."
        ) from None
    except (LookupError, ValueError):
        raise InputError(f"There is no text encoding {encoding[:40]!r}. Try utf-8 or cp1252.") from None


def _detect(content: bytes, notes: list[str]) -> tuple[str, str]:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return _decode_as(content, encoding), encoding
    even, odd = content[:2_000:2], content[1:2_000:2]
    for zeros, letters, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > 0.6 * len(zeros) and letters.count(0) < 0.1 * len(letters):
            return _decode_as(content, encoding), encoding
    try:
        return content.decode(), "utf-8"
    except UnicodeDecodeError as error:
        start = content.rfind(b"\n", 0, error.start) + 1
    sample = content[:_SAMPLE] if start < _SAMPLE // 2 else content[start : start + _SAMPLE]
    lines = dict.fromkeys(line for line in sample.splitlines() if not line.isascii())
    foreign = b"\n".join(list(lines)[:200])
    as_utf8 = foreign.decode(errors="replace")
    broken = as_utf8.count("\ufffd")
    if content.startswith(codecs.BOM_UTF8) or sum(not c.isascii() for c in as_utf8) >= 3 * broken:
        row = content.count(b"\n", 0, start) + 1
        notes.append(
            f"The file is UTF-8, but some characters are not, first in row {row}: they show as \ufffd."
        )
        return content.decode(errors="replace"), "utf-8"
    encoding = _code_page(foreign)
    notes.append(
        f"The file is not UTF-8, and was read as {encoding}. If names look wrong, set the reading option "
        "encoding. Numbers do not depend on it."
    )
    return content.decode(encoding, errors="replace"), encoding


def _code_page(sample: bytes) -> str:
    # A table has too few words for statistics: a lone ° or é is more often Western than the detector thinks.
    letters = {c.lower() for c in sample.decode("cp1252", errors="replace") if not c.isascii()}
    if letters <= _WESTERN and not re.search(rb"[\x80-\xff]{4}", sample):
        return "cp1252"
    import charset_normalizer

    words = b" ".join(re.findall(rb"[^\d,;\t\n]*[\x80-\xff][^,;\t\n]*", sample[:5_000]))
    best = charset_normalizer.from_bytes(words, cp_isolation=_CODE_PAGES).best()
    return best.encoding if best else "cp1252"
