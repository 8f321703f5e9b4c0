"""Units of time, and dates."""

import re
from datetime import UTC, datetime, timedelta

NS_EXPONENTS = {"ns": 0, "us": 3, "ms": 6}
SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}

_UNIT_WORDS = {
    "ns": "ns|nsecs?|nanos(ec(ond)?s?)?",
    "us": "[u\u00b5\u03bc]s(ecs?)?|micros(ec(ond)?s?)?",
    "ms": "ms|msecs?|millis(ec(ond)?s?)?",
    "s": "s|secs?|seconds?",
    "min": "min(ute)?s?",
    "h": "h|hrs?|hours?",
    "d": "d|days?",
}
_DATE = re.compile(
    r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)(?:[T _]+(\d\d?):(\d\d)(?::(\d\d)(?:[.,](\d+))?)?)? ?(Z|UTC|[-+]\d\d(?::?\d\d)?)?",
    re.ASCII | re.IGNORECASE,
)
_COMPACT_DATE = re.compile(r"(\d{4})(\d\d)(\d\d)T(\d\d)(\d\d)(?:(\d\d)(?:[.,](\d+))?)?(Z|[-+]\d\d(?:\d\d)?)?", re.ASCII)
_CLOCK = re.compile(r"(\d{1,6}):([0-5]\d):([0-5]\d)(?:[.,](\d+))?", re.ASCII)
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)


def named_unit(word: str) -> str | None:
    word = word.strip("()[] ").lower()
    return next((unit for unit, pattern in _UNIT_WORDS.items() if re.fullmatch(pattern, word)), None)


def read_date(text: str) -> tuple[int, str] | None:
    """Nanoseconds since 1970, or since midnight for a time alone, and the form, which a log must keep to."""
    if clock := _CLOCK.fullmatch(text):
        seconds = 3600 * int(clock[1]) + 60 * int(clock[2]) + int(clock[3])
        return _nanoseconds(seconds, clock[4]), "a time of day"
    if not (date := _DATE.fullmatch(text) or _COMPACT_DATE.fullmatch(text)):
        return None
    year, month, day, hour, minute, second, fraction, zone = date.groups("0")
    try:
        moment = datetime(int(year), int(month), int(day), int(hour), int(minute), int(second), tzinfo=UTC)
    except ValueError:
        return None
    seconds = (moment - _EPOCH) // timedelta(seconds=1)
    if zone[0] in "+-":
        seconds -= int(zone[0] + "1") * (3600 * int(zone[1:3]) + 60 * int(zone[3:].lstrip(":") or 0))
    ns = _nanoseconds(seconds, fraction)
    return (ns, f"a date with{'out' if zone == '0' else ''} a time zone") if abs(ns) < 2**63 - 1 else None


def _nanoseconds(seconds: int, fraction: str | None) -> int:
    return seconds * 10**9 + int((fraction or "")[:9].ljust(9, "0"))
