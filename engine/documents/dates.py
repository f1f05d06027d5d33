"""Converts the values of date fields to seconds since 1970 in UTC.

A date such as 01/02/2024 has two *readings*: one with the day first, and one with the month first.
"""

import math
import re
from calendar import monthrange
from datetime import UTC, date, datetime
from typing import Any

from engine.documents import date_parser
from engine.documents.numbers import quoted
from engine.documents.store import as_stored
from engine.errors import UsageError

Span = tuple[float, float]
"""The first and the last instant that a date names."""
Readings = tuple[float, float]
"""A date's first instant if its day comes first, and if its month does. NaN if that is no date."""

REMEDY = "write it like 2024-01-31"

_DAY = 86_400
_DAYS_IN = {"instant": 0, "day": 1, "week": 7}
_YEAR = re.compile(r"[1-9]\d{3}")
_UNIX_TIME = re.compile(r"-?\d{9,19}(\.\d+)?")
_LATEST_UNIX_TIME = 1e11
"""In seconds this is the year 5138, so a larger number counts a smaller unit."""


def span_of(value: Any, strict: bool = True) -> Span | None:
    """Return the first and last instant of a date in a filter, or None if the value is blank.

    A day, a week, a month or a year spans the whole of it. `strict` refuses what could be misread.
    It is off for indexes of format 3, whose stored dates must keep their meaning.
    """
    if (found := _read(value, strict)) is None:
        return None
    readings, days = found
    if is_ambiguous(readings):
        raise UsageError(f"{quoted(value)} may have the day or the month first; {REMEDY}")
    start = instant(readings, None)
    return start, math.nextafter(start + days * _DAY, -math.inf) if days else start


def readings_of(value: Any, strict: bool = True) -> Readings | None:
    """Return both readings of a document's date, or None if the value is blank.

    01/02/2024 keeps both meanings until other documents have shown the order of day and month.
    """
    found = _read(value, strict)
    return found[0] if found else None


def is_ambiguous(readings: Readings) -> bool:
    """Tell whether both readings are dates, and differ."""
    return abs(readings[0] - readings[1]) > 0


def instant(readings: Readings, day_first: bool | None) -> float:
    """Return the reading in the given order of day and month, or else the only valid one."""
    usual, other = readings if day_first else readings[::-1]
    return other if math.isnan(usual) else usual


def iso_text(seconds: float) -> str:
    """Write an instant in ISO 8601. Midnight is written as the day alone."""
    try:
        moment = datetime.fromtimestamp(seconds, UTC)
    except ValueError:  # datetime.max, which stands for "never", rounds up to the year 10000
        moment = (datetime.max if seconds > 0 else datetime.min).replace(tzinfo=UTC)
    return moment.isoformat().removesuffix("T00:00:00+00:00")


def _read(value: Any, strict: bool) -> tuple[Readings, int] | None:
    """Return a value's readings and the number of days that it names, or None if it is blank."""
    if not (text := date_text(value)):
        return None
    if _YEAR.fullmatch(text):
        first, last = (datetime(int(text), *day, tzinfo=UTC) for day in ((1, 1), (12, 31)))
        return (first.timestamp(),) * 2, (last - first).days + 1
    if strict:
        text = date_parser.expand_compact(text)
    if _UNIX_TIME.fullmatch(text):
        seconds = float(text)
        while abs(seconds) >= _LATEST_UNIX_TIME:
            seconds /= 1000
        return (seconds, seconds), 0
    parse = date_parser.parse_time if strict else date_parser.parse_time_loosely
    if date_parser.is_clock(text) or (read := parse(text)) is None:
        raise UsageError(f"{quoted(value)} is not a date; {REMEDY} or 2024-01-31T14:05+01:00")
    readings = read.day_first - read.offset, read.month_first - read.offset
    if read.unit == "month":
        month = datetime.fromtimestamp(instant(read[:2], None), UTC)
        return readings, monthrange(month.year, month.month)[1]
    return readings, _DAYS_IN[read.unit]


def date_text(value: Any) -> str:
    """Return a value as the text to parse, the same before and after it is stored. Blank is ""."""
    if type(value) is not str:
        value = as_stored(value)
    if isinstance(value, date):
        return value.isoformat()
    text = "" if value is None else value.strip() if type(value) is str else quoted(value)
    return "" if text in ("nan", "NaT") else text.removesuffix(".0")
