"""Dates and times as people and programs write them, for logs and for date fields alike."""

import math
import re
from datetime import UTC, datetime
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


class Readings(NamedTuple):
    """Seconds since 1970 by each order of day and month; NaN where that order gives no date."""

    day_first: float
    month_first: float
    names: Literal["instant", "day", "month"]


def is_clock(text: str) -> bool:
    return _CLOCK.fullmatch(text.strip()) is not None


def parse_time(text: str) -> Readings | None:
    """A time with no zone is taken as UTC, so that the result never depends on the machine."""
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        pass
    else:
        seconds = (moment - (_EPOCH if moment.tzinfo else _NAIVE_EPOCH)).total_seconds()
        return Readings(seconds, seconds, "day" if _ISO_DAY.fullmatch(text) else "instant")
    clock = _CLOCK.search(text)
    if clock is None:
        return _parse_date(text)
    date = f"{text[: clock.start()]} {text[clock.end() :]}".strip()
    midnight = _parse_date(date) if date else Readings(0.0, 0.0, "day")
    seconds = _seconds(clock)
    return midnight and Readings(midnight[0] + seconds, midnight[1] + seconds, "instant")


def _seconds(clock: re.Match[str]) -> float:
    hour = int(clock["hour"])
    if clock["half"]:
        hour = hour % 12 + (12 if clock["half"] in "pP" else 0)
    offset = int(clock["hours"] or 0) * 60 + int(clock["minutes"] or 0)
    minutes = hour * 60 + int(clock["minute"]) + (offset if clock["sign"] == "-" else -offset)
    return minutes * 60 + float((clock["second"] or "0").replace(",", "."))


@lru_cache(maxsize=4096)
def _parse_date(text: str) -> Readings | None:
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
    return Readings(day_first, month_first, "month" if no_day else "day")


def _midnight(year: str, month: str, day: str) -> float:
    century = 0 if len(year) > 2 else 2000 if int(year) < 69 else 1900
    try:
        return datetime(century + int(year), int(month), int(day), tzinfo=UTC).timestamp()
    except ValueError:
        return math.nan
