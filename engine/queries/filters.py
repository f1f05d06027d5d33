"""Conditions on declared fields: as `filters` gives them, and as `field:value` writes them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any

from msgspec.structs import astuple

from engine.documents.dates import date_text, span_of
from engine.documents.fields import Fields, keyword_key, whole
from engine.documents.numbers import digits, to_number
from engine.errors import UsageError
from engine.queries.tree import EVERYTHING, And, Node, OneOf, Or, Range

Condition = OneOf | Range
_Span = Callable[[Any], tuple[float, float] | None]
"""Gives the first and last number that a value stands for, as a date does for its whole day."""

_COMPARISON = re.compile(r"([<>])(=?)(.*\d.*)")
_RANGE_SIGN = re.compile(r"[<>]|\.\.")


def plain_filters(filters: Any, fields: Fields) -> dict[str, Any]:
    """Check each filter, and give it as JSON would: a list of keywords, or a range's two ends."""
    if not isinstance(filters, Mapping):
        raise UsageError("filters map a field to a value, as in {'brand': 'sony'}")
    return {_text(name): _plain(_text(name), value, fields) for name, value in filters.items()}


def condition(name: str, plain: list[Any], fields: Fields) -> Condition:
    """The condition of one of `plain_filters`."""
    if column := fields.keyword_column(name):
        return OneOf(column, tuple(map(keyword_key, plain)))
    low, high = plain
    if column := fields.date_column(name):
        return _range(column, low, high, span_of)
    return _range(str(fields.numeric_column(name)), low, high, _span(to_number))


def written_condition(
    name: str, value: str, fields: Fields, number: Callable[[str], float | None]
) -> Condition | None:
    """None if `name:value` is no filter, and so is searched as words."""
    if not value.strip():
        return None
    if column := fields.keyword_column(name):
        return OneOf(column, (keyword_key(value),))
    if column := fields.date_column(name):
        return _written_range(column, value, span_of) if re.search(r"\d", value) else None
    try:
        column = fields.numeric_column(name)
        return _written_range(column, value, _span(number)) if column else None
    except UsageError:
        return None


def require_column(name: str, fields: Fields, action: str) -> str:
    column = fields.keyword_column(name) or fields.numeric_column(name) or fields.date_column(name)
    if column is None:
        raise fields.undeclared(action, name, fields.keyword + fields.numeric + fields.date)
    return column


def unfiltered(query: And, column: str) -> And:
    """The query without the filters on one column that hold for all of it."""

    def is_own(node: Node) -> bool:
        if isinstance(node, Or):
            return all(map(is_own, node.options))
        return isinstance(node, OneOf | Range) and node.column == column

    required = tuple(node for node in query.required if not is_own(node))
    excluded = tuple(node for node in query.excluded if not is_own(node))
    return And(required or (EVERYTHING,), excluded) if query.required else query


def _plain(name: str, value: Any, fields: Fields) -> list[Any]:
    require_column(name, fields, "filter on")
    if fields.keyword_column(name):
        if isinstance(value, Mapping):
            raise UsageError(f"the filter on {name!r} takes a value or a list of them, not a dict")
        several = isinstance(value, Iterable) and not isinstance(value, str | Enum)
        return [_text(each) for each in (value if several else [value]) if each is not None]
    ends = value if isinstance(value, tuple | list) else (value, value)
    if len(ends) != 2:
        raise UsageError(f"the filter on {name!r} takes one value or (low, high)")
    if fields.numeric_column(name):
        return list(map(to_number, ends))
    if any(_RANGE_SIGN.search(date_text(end)) for end in ends):  # a date's reader skips signs
        raise UsageError(f"the filter on {name!r} takes a range as (low, high), with None for open")
    return [span_of(end) and date_text(end) for end in ends]


def _written_range(column: str, text: str, span: _Span) -> Range:
    if compared := _COMPARISON.fullmatch(text):
        sign, or_equal, value = compared.groups()
        _, first, last = astuple(_range(column, value, value, span))
        if sign == ">":
            return Range(column, first if or_equal else math.nextafter(last, math.inf), math.inf)
        return Range(column, -math.inf, last if or_equal else math.nextafter(first, -math.inf))
    low, dots, high = text.partition("..")
    return _range(column, low, high if dots else low, span)


def _range(column: str, low: Any, high: Any, span: _Span) -> Range:
    first, last = span(low), span(high)
    return Range(column, first[0] if first else -math.inf, last[1] if last else math.inf)


def _span(number: Callable[[Any], float | None]) -> _Span:
    return lambda value: None if (found := number(value)) is None else (found, found)


def _text(value: Any) -> str:
    value = whole(value.value if isinstance(value, Enum) else value)
    return digits(value) if type(value) is int else str(value)
