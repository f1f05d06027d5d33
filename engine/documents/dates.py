"""The values of date fields, as seconds since 1970 in UTC."""

import math
import re
from calendar import monthrange
from datetime import UTC, date, datetime
from typing import Any

from engine.documents.numbers import quoted
from engine.documents.store import as_stored
from engine.errors import UsageError

Span = tuple[float, float]
"""The first and the last instant that a date names."""
Readings = tuple[float, float]
"""A date's first instant if its day comes first, and if its month does. NaN if that is no date."""

REMEDY = "write it like 2024-01-31"

_DAY = 86_400
_YEAR = re.compile(r"[1-9]\d{3}")
_UNIX_TIME = re.compile(r"-?\d{9,19}(\.\d+)?")
_LATEST_UNIX_TIME = 1e11
"""In seconds this is the year 5138, so a larger number counts a smaller unit."""


def span_of(value: Any) -> Span | None:
    """Read a date or a time. A day, a month or a year spans the whole of it. Blank is None."""
    if (found := _read(value)) is None:
        return None
    readings, days = found
    if is_ambiguous(readings):
        raise UsageError(f"{quoted(value)} may have the day or the month first; {REMEDY}")
    start = instant(readings, None)
    return start, math.nextafter(start + days * _DAY, -math.inf) if days else start


def readings_of(value: Any) -> Readings | None:
    """A document's 01/02/2024 keeps both meanings until other documents have shown the order."""
    found = _read(value)
    return found[0] if found else None


def is_ambiguous(readings: Readings) -> bool:
    return abs(readings[0] - readings[1]) > 0


def instant(readings: Readings, day_first: bool | None) -> float:
    usual, other = readings if day_first else readings[::-1]
    return other if math.isnan(usual) else usual


def iso_text(seconds: float) -> str:
    """Midnight is written as its day."""
    try:
        moment = datetime.fromtimestamp(seconds, UTC)
    except ValueError:  # datetime.max, which stands for "never", rounds up to the year 10000
        moment = (datetime.max if seconds > 0 else datetime.min).replace(tzinfo=UTC)
    return moment.isoformat().removesuffix("T00:00:00+00:00")


def _read(value: Any) -> tuple[Readings, int] | None:
    """Also return the number of days that the value names."""
    from corpora.dates import is_clock, parse_time

    if not (text := date_text(value)):
        return None
    if _YEAR.fullmatch(text):
        first, last = (datetime(int(text), *day, tzinfo=UTC) for day in ((1, 1), (12, 31)))
        return (first.timestamp(),) * 2, (last - first).days + 1
    if _UNIX_TIME.fullmatch(text):
        seconds = float(text)
        while abs(seconds) >= _LATEST_UNIX_TIME:
            seconds /= 1000
        return (seconds, seconds), 0
    if is_clock(text) or (read := parse_time(text)) is None:
        raise UsageError(f"{quoted(value)} is not a date; {REMEDY}")
    if read.names == "month":
        month = datetime.fromtimestamp(instant(read[:2], None), UTC)
        return read[:2], monthrange(month.year, month.month)[1]
    return read[:2], 1 if read.names == "day" else 0


def date_text(value: Any) -> str:
    """A value means what it would after a trip through the store."""
    if type(value) is not str:
        value = as_stored(value)
    if isinstance(value, date):
        return value.isoformat()
    text = "" if value is None else value.strip() if type(value) is str else quoted(value)
    return "" if text in ("nan", "NaT") else text.removesuffix(".0")
