"""What a column's name says about time."""

from __future__ import annotations

import re
from functools import lru_cache

from sysid_core.data.tables.columns import fold, split_unit
from sysid_core.time_units import SPELLINGS

_TIME_WORDS = (
    "time|timestamp|date|datetime|zeit|uhrzeit|zeitstempel|datum|temps|heure|horodatage|tiempo|"
    "fecha|hora|tempo|tijd|tid|czas|aika|время|дата|时间|時間|時刻|日時|시간|elapsed|epoch|unix|utc|x value|"
    "yyyymmdd\\w*|yyyymm|datenum|timestring"
)
_CERTAIN = re.compile(
    rf"(?:(?:{_TIME_WORDS}|stamp|start|end|local|mess|rel|relative|sim|test|run|log|in) ?)+"
    rf"(?:{'|'.join(SPELLINGS)})?"
    rf"|(?:t|ts)(?: (?:{'|'.join(SPELLINGS)}))?|seconds|secs|millis|ms"
)
_LIKELY = re.compile(
    rf".*\b(?:{_TIME_WORDS})\b.*|t|k|n|i|#|no|nr|sample|samples|step|index|record|scan|frame|tick|unnamed 0|"
    r"doy|day ?of ?year|[jy]day|julian ?day|m?jd|uptime|tout|t rel|laufzeit|created at|"
    r"(?:sample|logging|gps|system|device|sensor)time(?:fine)?|(?:sample|frame) ?(?:no|nr|number)|"
    + "|".join(name for name in SPELLINGS if len(name) > 2)
)


@lru_cache(maxsize=4096)
def rank(name: str) -> int:
    """2 if the name can only mean time, 1 if it may, and otherwise 0."""
    base, unit = split_unit(name[:100])
    words = " ".join(re.findall(r"[^\W_]+|#", fold(base)))
    if words[:2] in ("t", "t ", "ts") and (base[0] == "T" or unit) and fold(unit or "") not in SPELLINGS:
        return int(bool(_LIKELY.fullmatch(words)) and not unit)  # T is more often a temperature
    if _CERTAIN.fullmatch(words) and (
        words[:2] in ("t", "t ", "ts", "ms") or re.search(_TIME_WORDS + "|sec|milli|stamp", words)
    ):
        return 2
    return int(bool(_LIKELY.fullmatch(words)))


def has_time_word(name: object) -> bool:
    return re.search(rf"(?<![^\W_])(?:{_TIME_WORDS})(?![^\W_])", fold(str(name)[:100])) is not None


def names_time(name: object) -> bool:
    """Whether a column's name suggests a clock or a counter of rows, rather than a measurement."""
    return rank(str(name)) > (fold(split_unit(str(name))[0]) in ("t", "k", "n", "i"))


def unit_of(name: str, stated: str | None) -> str | None:
    base, bracketed = split_unit(name)
    last = re.findall(r"[^\W_]+", base)[-1:]
    return next(
        (SPELLINGS[fold(word)] for word in (stated, bracketed, *last) if fold(word) in SPELLINGS), None
    )
