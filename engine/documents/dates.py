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

_DAY = 86_400
_YEAR = re.compile(r"[1-9]\d{3}")
_UNIX_TIME = re.compile(r"-?\d{9,19}(\.\d+)?")
_LATEST_UNIX_TIME = 1e11
"""In seconds this is the year 5138, so a larger number counts a smaller unit."""


def span_of(value: Any) -> Span | None:
    """Read a date or a time. A day, a month or a year spans the whole of it. Blank is None."""
    from corpora.dates import is_clock, parse_time

    if not (text := date_text(value)):
        return None
    if _YEAR.fullmatch(text):
        first, last = (datetime(int(text), *day, tzinfo=UTC) for day in ((1, 1), (12, 31)))
        return _days(first.timestamp(), (last - first).days + 1)
    if _UNIX_TIME.fullmatch(text):
        seconds = float(text)
        while abs(seconds) >= _LATEST_UNIX_TIME:
            seconds /= 1000
        return seconds, seconds
    if is_clock(text) or (read := parse_time(text)) is None:
        raise UsageError(f"{quoted(value)} is not a date; write it like 2024-01-31")
    start, *other = {each for each in read[:2] if not math.isnan(each)}
    if other:
        raise UsageError(
            f"{quoted(value)} may have the day or the month first; write it like 2024-01-31"
        )
    if read.names == "month":
        month = datetime.fromtimestamp(start, UTC)
        return _days(start, monthrange(month.year, month.month)[1])
    return _days(start, 1) if read.names == "day" else (start, start)


def iso_text(seconds: float) -> str:
    """Midnight is written as its day."""
    return datetime.fromtimestamp(seconds, UTC).isoformat().removesuffix("T00:00:00+00:00")


def _days(start: float, count: int) -> Span:
    return start, math.nextafter(start + count * _DAY, -math.inf)


def date_text(value: Any) -> str:
    """A value means what it would after a trip through the store."""
    if type(value) is not str:
        value = as_stored(value)
    if isinstance(value, date):
        return value.isoformat()
    text = "" if value is None else value.strip() if type(value) is str else quoted(value)
    return "" if text in ("nan", "NaT") else text.removesuffix(".0")
