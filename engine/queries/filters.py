"""Turns the `filters` option, and `field:value` in a query, into conditions on declared fields.

A *declared* field is a keyword, numeric or date field that was named when the index was built. Each
has a *column* in Tantivy. A *condition* is a query node that tests one column. A *span* is the
range of numbers that one value stands for: a date such as 2024-05 spans a whole month.
"""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any

from engine.documents.dates import date_text, span_of
from engine.documents.fields import Fields, int_if_whole, keyword_key
from engine.documents.numbers import digits, to_number
from engine.errors import UsageError
from engine.queries.tree import EVERYTHING, And, Node, OneOf, Or, Range

Condition = OneOf | Range
_Span = Callable[[Any], tuple[float, float] | None]
"""A function from a value to the lowest and highest number that it stands for, or None if blank."""

_COMPARISON = re.compile(r"([<>])(=?)(.*\d.*)")
_RANGE_SIGN = re.compile(r"[<>]|\.\.")
_NO_VALUE = 1.0, 0.0
"""The ends of a range that no value lies in."""


def plain_filters(filters: Any, fields: Fields) -> dict[str, Any]:
    """Validate `filters`, and return each as JSON can hold it: keywords, or a range's two ends.

    An empty list matches nothing.
    """
    if not isinstance(filters, Mapping):
        raise UsageError("filters map a field to a value, as in {'brand': 'sony'}")
    return {(name := _text(key)): _plain(name, value, fields) for key, value in filters.items()}


def condition(fields: Fields, entry: tuple[Any, ...]) -> Condition:
    """Return the condition for one filter.

    `entry` is the field's name, followed by the values that `plain_filters` gave for it.
    """
    name, *plain = entry
    if column := fields.keyword_column(name):
        return OneOf(column, tuple(map(keyword_key, plain)))
    column = require_column(name, fields, "filter on")
    span = _date_span(fields) if fields.date_column(name) else _number_span(to_number)
    return _range(column, plain[0], plain[1], span) if plain else Range(column, *_NO_VALUE)


def written_condition(
    name: str, value: str, fields: Fields, number: Callable[[str], float | None]
) -> Condition | None:
    """Return the condition that `name:value` in a query sets, or None if it is just words.

    `number` reads a text as a number.
    """
    if not value.strip():
        return None
    if column := fields.keyword_column(name):
        return OneOf(column, (keyword_key(value),))
    if column := fields.date_column(name):
        has_digit = re.search(r"\d", value)
        return _written_range(column, value, _date_span(fields)) if has_digit else None
    try:
        column = fields.numeric_column(name)
        return _written_range(column, value, _number_span(number)) if column else None
    except UsageError:
        return None


def require_column(name: str, fields: Fields, action: str) -> str:
    """Return the column of a declared field. The error for any other names the `action`."""
    column = fields.keyword_column(name) or fields.numeric_column(name) or fields.date_column(name)
    if column is None:
        raise fields.undeclared(action, name, fields.keyword + fields.numeric + fields.date)
    return column


def unfiltered(query: And, column: str) -> And:
    """Return the query without its top-level filters on `column`, for a multi-select facet."""
    required = [n for n in query.required if type(n) is str or not _is_on(column, n)]
    excluded = query.excluded and tuple(n for n in query.excluded if not _is_on(column, n))
    return And(tuple(required) or (EVERYTHING,), excluded) if query.required else query


def _is_on(column: str, node: Node) -> bool:
    """Return whether a node is a filter on `column`, or a choice of such filters."""
    if isinstance(node, Condition):
        return node.column == column
    return isinstance(node, Or) and all(_is_on(column, option) for option in node.options)


def _plain(name: str, value: Any, fields: Fields) -> list[Any]:
    """Validate one filter, and return its keywords or its range's ends. [] matches nothing."""
    if fields.keyword_column(name):
        if type(value) is str:  # the usual case, which skips the slower tests below
            return [value]
        if isinstance(value, Mapping):
            raise UsageError(f"the filter on {name!r} takes a value or a list of them, not a dict")
        several = isinstance(value, Iterable) and not isinstance(value, str | Enum)
        return [_text(each) for each in (value if several else [value]) if each is not None]
    require_column(name, fields, "filter on")
    is_range = isinstance(value, tuple | list)
    ends = value if is_range else (value, value)
    if len(ends) not in (0, 2):
        raise UsageError(f"the filter on {name!r} takes one value or (low, high)")
    if fields.numeric_column(name):
        plain: list[Any] = list(map(to_number, ends))
    elif any(_RANGE_SIGN.search(date_text(end)) for end in ends):  # the date parser skips signs
        raise UsageError(f"the filter on {name!r} takes a range as (low, high), with None for open")
    else:
        plain = [span_of(end, fields.strict_values) and date_text(end) for end in ends]
    # A blank end leaves a range open, but a blank value must not match every document.
    return plain if is_range or plain[0] is not None else []


def _written_range(column: str, text: str, span: _Span) -> Range:
    """Parse a range as it is written in a query: `>5`, `<=5`, `1..5` or a single value."""
    if compared := _COMPARISON.fullmatch(text):
        sign, or_equal, value = compared.groups()
        first, last = span(value) or (-math.inf, math.inf)
        if sign == ">":
            return Range(column, first if or_equal else math.nextafter(last, math.inf), math.inf)
        return Range(column, -math.inf, last if or_equal else math.nextafter(first, -math.inf))
    low, dots, high = text.partition("..")
    if not dots and span(low) is None:
        return Range(column, *_NO_VALUE)
    return _range(column, low, high if dots else low, span)


def _range(column: str, low: Any, high: Any, span: _Span) -> Range:
    """Return the range from the start of `low` to the end of `high`. A blank end is open."""
    first, last = span(low), span(high)
    return Range(column, first[0] if first else -math.inf, last[1] if last else math.inf)


def _date_span(fields: Fields) -> _Span:
    """Return the function that gives the first and last moment of a date, as numbers."""
    return lambda value: span_of(value, fields.strict_values)


def _number_span(number: Callable[[Any], float | None]) -> _Span:
    """Return the function that reads a value with `number`, and gives that as both ends."""
    return lambda value: None if (found := number(value)) is None else (found, found)


def _text(value: Any) -> str:
    """Return a field's name or a keyword as text. An enum gives its value, and 2.0 gives "2"."""
    value = int_if_whole(value.value if isinstance(value, Enum) else value)
    return digits(value) if type(value) is int else str(value)
