"""Finds the column that says how often a query was typed, and parses the numbers in it."""

import re
import unicodedata
from typing import Any

from corpora import columns
from corpora.cursor import Cursor, excerpt

MAX_COUNT = 10**12

_GROUPED = re.compile(r"[1-9]\d{0,2}([ ,.'’_])\d{3}(?:\1\d{3})*(?:(?!\1)[.,]0+)?")

# Most telling first: searches themselves, then the pages that they showed, then who made them.
_COUNTED = (
    "searches", "count", "cnt", "frequency", "freq", "occurrences", "volume", "queries", "events",
    "requests", "times", "pageviews", "views", "impressions", "popularity", "sessions",
    "visits", "users", "visitors",
)  # fmt: skip
_MODIFIERS = frozenset({
    "total", "unique", "uniq", "distinct", "nb", "n", "num", "number", "no", "of", "sum", "all",
    "search", "searched", "query", "keyword", "term", "event", "request", "page", "site", "active",
    "monthly", "weekly", "daily", "avg", "last", "days", "d", "used", "session", "visit", "user",
})  # fmt: skip
# Beside "searches", any other word is harmless but one that makes it a rate or a subset.
_RATE_OR_SUBSET_WORDS = frozenset({
    "%", "percent", "pct", "rate", "ratio", "share", "per", "change", "with", "without", "result",
    "results", "zero", "failed", "previous", "rank",
})  # fmt: skip
_NUMBER_WORDS = frozenset({"count", "cnt", "nb", "n", "num", "number", "no", "of"})


def count_column(names: list[str]) -> str | None:
    """Return the column whose name best says that it counts searches."""
    # In this pair from web analytics, hits are the searches made during the visits.
    hits = columns.find(["nbhits"], names) if columns.find(["nbvisits"], names) else None
    for counted in _COUNTED:
        if counted == "visits" and hits:
            return hits
        for name in names:
            words = set(columns.words(name))
            plain = words <= _MODIFIERS | set(_COUNTED) and not may_count_results(name)
            if counted in words and (
                plain or (counted == "searches" and not words & _RATE_OR_SUBSET_WORDS)
            ):
                return name
    return None


def may_count_results(name: str) -> bool:
    """Tell whether a column's name, such as `hits`, may count results and not searches."""
    words = set(columns.words(name)) - _NUMBER_WORDS
    return bool(words) and words <= {"hits", "hit", "total", "all", "page"}


def whole_number(value: Any) -> int | None:
    """Parse a count such as 1200, "1,200" or "1200.0". Return None if it is not one."""
    text = unicodedata.normalize("NFKC", str(value).strip())
    if isinstance(value, str) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    try:
        count = float(text.replace(",", "."))
    except ValueError:
        return None
    return int(count) if 0 <= count <= MAX_COUNT and count.is_integer() else None


def parse_count(value: Any, cursor: Cursor) -> int:
    """Return a row's count, or 1 if it is blank. Raise `InputError` if it is not a count."""
    text = "" if value is None else str(value).strip()
    if text.isdecimal() and len(text) < 12:
        return int(text)
    if not text:
        cursor.tally("took an empty count for 1")
        return 1
    count = whole_number(value)
    if count is None:
        cause = f"the count {excerpt(value)} is not a whole number from 0 to {MAX_COUNT:,}"
        raise cursor.error(cause, "correct it, or pass --count-column with another column or none")
    if isinstance(value, str) and (grouped := _GROUPED.fullmatch(text)) and grouped[1] == ".":
        cursor.tally("took the point in a count for a separator of thousands")
    return count
