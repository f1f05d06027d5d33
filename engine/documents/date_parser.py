"""Parses dates and times as people and programs write them, for date fields and for logs.

Libraries for this settle the order of day and month value by value, and so misread a column.
"""

import math
import re
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from typing import Literal, NamedTuple

_MONTHS = (
    "january", "february", "march", "april", "may", "june",
    "july", "august", "september", "october", "november", "december",
)  # fmt: skip
_CLOCK = re.compile(
    r"""T? (?<!\d) (?P<hour>[01]?\d|2[0-3]) : (?P<minute>[0-5]\d)
    (?: : (?P<second>[0-6]\d (?:[.,]\d+)?) )?
    (?: \s* (?P<half>[ap])\.?m\b\.? )?
    \s* (?: Z | UTC | GMT | (?-i:[A-Z]{1,3}[SDE]T) )?
    \s* (?: (?P<sign>[-+]) (?P<hours>\d\d?) :? (?P<minutes>\d\d)? )?""",
    re.VERBOSE | re.IGNORECASE,
)
_FILLER_WORD = re.compile(r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*|st|nd|rd|th|at|of")
_ISO_DAY = re.compile(r"\d{4}-?(?:\d\d-?\d\d|W\d\d(?:-?\d)?)")
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_NAIVE_EPOCH = datetime(1970, 1, 1)

# CST, IST, BST and AST are left out, since each names zones that are hours apart.
_ZONES = {
    "PST": "-0800", "PDT": "-0700", "MST": "-0700", "MDT": "-0600", "CDT": "-0500", "EST": "-0500",
    "EDT": "-0400", "AKST": "-0900", "AKDT": "-0800", "HST": "-1000", "WET": "+0000",
    "WEST": "+0100", "CET": "+0100", "CEST": "+0200", "EET": "+0200", "EEST": "+0300",
    "SAST": "+0200", "JST": "+0900", "KST": "+0900", "AWST": "+0800", "ACST": "+0930",
    "ACDT": "+1030", "AEST": "+1000", "AEDT": "+1100", "NZST": "+1200", "NZDT": "+1300",
}  # fmt: skip
_ZONE = re.compile(r"(?<![A-Z])(?<!\d(?=ST))([A-Z]{1,3}[SDE]T)(?![A-Za-z])(\s*[-+]\d)?")
_COMPACT = re.compile(
    r"""((?:19|20)\d\d (?:0[1-9]|1[0-2]) [0-3]\d) ([0-2]\d [0-5]\d)  # 202401311200
    | ((?:19|20)\d{6}) (\d{6}) (\d{3}|\.\d+)?  # 20240131120000, and perhaps milliseconds""",
    re.VERBOSE,
)
_DAY_WITH_OFFSET = re.compile(
    r"([^:T]{6,}?\d)\s*(Z|\+\d\d(?::?\d\d)?|-(?:0\d|1[0-2]):[03]0)"  # -14:05 is a time of day
)
_END_OF_DAY = re.compile(r"(?<=[T ])24:00(?::00(?:[.,]0+)?)?(?![\d:.,])")
_FRACTION = re.compile(r"(?<=[T ])(\d\d:\d\d|(?<=T)\d{4}|(?<=T)\d\d)([.,]\d+)(?![\d:.,])")
_MISREAD = re.compile(
    r"""^\d{4}-\d{3}(?!\d)  # a day of the year
    | ^[-\d]{8,10}[T ]\d\d(?:\d\d)?[.,]\d  # 14.05 may be five past two
    | (?:1[3-9]|2\d):[:\d]+\s*(?i:a\.?m)  # 14:05 am
    | ^\d\d?[-/.]\d\d?[-/.](?:\d|\d{3})(?!\d)  # a year of one or three digits""",
    re.VERBOSE,
)


class ParsedTime(NamedTuple):
    """Seconds since 1970 by each order of day and month; NaN where that order gives no date."""

    day_first: float
    month_first: float
    unit: Literal["instant", "day", "week", "month"]
    """The stretch of time that the text names. The seconds are those of its start."""
    offset: float = 0
    """Seconds to subtract from both, for a day or a month that is written with a zone."""


def is_clock(text: str) -> bool:
    """Tell whether the text is a time of day with no date."""
    return _CLOCK.fullmatch(text.strip()) is not None


def expand_compact(text: str) -> str:
    """Rewrite 20240131120000 as ISO 8601, so that it is not taken for a Unix time."""
    if not (found := _COMPACT.fullmatch(text)):
        return text
    day, time, *fraction = filter(None, found.groups())
    return f"{day}T{time}" + "".join("." + each.lstrip(".") for each in fraction)


def parse_time(text: str) -> ParsedTime | None:
    """Parse a date, a time or both. Return None if the text is neither, or could be misread.

    A time with no zone is taken as UTC, so that the result never depends on the machine.
    """
    if ":" in text and (zone := _ZONE.search(text)):
        if not zone[2] and zone[1] not in _ZONES:
            return None
        text = text.replace(zone[1], "" if zone[2] else _ZONES[zone[1]])
    if zoned := _DAY_WITH_OFFSET.fullmatch(text):
        day, midnight = parse_time(zoned[1]), _CLOCK.fullmatch("00:00" + zoned[2])
        if day and midnight and day.unit != "instant":
            return day._replace(offset=-_seconds(midnight))
    text, days = _END_OF_DAY.subn("00:00", _FRACTION.sub(_with_seconds, text))
    if _MISREAD.search(text) or not (read := parse_time_loosely(text)):
        return None
    unit = "week" if re.fullmatch(r"\d{4}-?W\d\d", text) else read.unit
    return ParsedTime(read.day_first + days * 86_400, read.month_first + days * 86_400, unit)


def _with_seconds(time: re.Match[str]) -> str:
    """Rewrite a decimal fraction of an hour or a minute as seconds: 12:30.5 is 12:30:30."""
    digits, fraction = time[1].replace(":", ""), float(time[2].replace(",", "."))
    whole = timedelta(hours=int(digits[:2]), minutes=int(digits[2:] or 0))
    if whole.days or digits[2:] > "59":
        return "no time"
    part = timedelta(minutes=fraction) if digits[2:] else timedelta(hours=fraction)
    return (_NAIVE_EPOCH + whole + part).time().isoformat()


def parse_time_loosely(text: str) -> ParsedTime | None:
    """Parse as `parse_time` does, but ignore the names of zones and skip its other safeguards.

    Indexes of format 3 stored their dates this way, and it is enough to put a log in order.
    """
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        pass
    else:
        seconds = (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)).total_seconds()
        return ParsedTime(seconds, seconds, "day" if _ISO_DAY.fullmatch(text) else "instant")
    clock = _CLOCK.search(text)
    if clock is None:
        return _parse_date(text)
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    midnight = _parse_date(date) if date else ParsedTime(0.0, 0.0, "day")
    seconds = _seconds(clock)
    return midnight and ParsedTime(midnight[0] + seconds, midnight[1] + seconds, "instant")


def _seconds(clock: re.Match[str]) -> float:
    """Return a time of day as seconds after midnight in UTC."""
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    offset = int(clock["hours"] or 0) * 60 + int(clock["minutes"] or 0)
    minutes = hour * 60 + int(clock["minute"]) + (offset if clock["sign"] == "-" else -offset)
    return minutes * 60 + float((clock["second"] or "0").replace(",", "."))


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> ParsedTime | None:
    """Parse a day or a month that has no time of day, such as `31 Jan 2024` or `2024/01`."""
    numbers = re.findall(r"\d{1,9}", text)
    words = [w for w in re.findall(r"[^\W\d_]+", text.lower()) if not _FILLER_WORD.fullmatch(w)]
    months = [
        str(number)
        for number, name in enumerate(_MONTHS, 1)
        if len(words) == 1 and len(words[0]) > 2 and name.startswith(words[0])
    ]
    year_first = bool(numbers) and len(numbers[0]) == 4
    no_day = len(numbers) + len(words) == 2
    if no_day and (year_first or len(numbers[-1:] and numbers[-1]) == 4):
        numbers.insert(len(numbers) if year_first else 0, "1")
        if not words and not year_first:
            year_first, numbers = True, numbers[::-1]
    if len(numbers) + len(words) != 3 or len(months) != len(words):
        return None
    year, *rest = numbers if year_first else [numbers[-1], *numbers[:-1]]
    first, second = months + rest
    month_first = _midnight(year, first, second)
    day_first = month_first if months or year_first else _midnight(year, second, first)
    if math.isnan(day_first) and math.isnan(month_first):
        return None
    return ParsedTime(day_first, month_first, "month" if no_day else "day")


def _midnight(year: str, month: str, day: str) -> float:
    """Return the start of a day, or NaN. Two digits are a year from 1969 to 2068, as in POSIX."""
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    try:
        return datetime(century + int(year), int(month), int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan
