"""Conditions on declared fields: as `filters` gives them, and as `field:value` writes them."""

import math
import re
from collections.abc import Callable, Iterable, Mapping
from enum import Enum
from typing import Any

from engine.documents.fields import Fields, keyword_key, whole
from engine.documents.numbers import digits, to_number
from engine.errors import UsageError
from engine.queries.tree import OneOf, Range

Condition = OneOf | Range

_COMPARISON = re.compile(r"([<>])(=?)(.*\d.*)")


def plain_filters(filters: Any, fields: Fields) -> dict[str, Any]:
    """Check each filter, and give it as JSON would: a list of keywords, or a range's two ends."""
    if not isinstance(filters, Mapping):
        raise UsageError("filters map a field to a value, as in {'brand': 'sony'}")
    return {_text(name): _plain(_text(name), value, fields) for name, value in filters.items()}


def condition(name: str, plain: list[Any], fields: Fields) -> Condition:
    """The condition of one of `plain_filters`."""
    if column := fields.keyword_column(name):
        return OneOf(column, tuple(map(keyword_key, plain)))
    return _range(str(fields.numeric_column(name)), *plain)


def written_condition(
    name: str, value: str, fields: Fields, number: Callable[[str], float | None]
) -> Condition | None:
    """None if `name:value` is no filter, and so is searched as words."""
    if not value.strip():
        return None
    if column := fields.keyword_column(name):
        return OneOf(column, (keyword_key(value),))
    if not (column := fields.numeric_column(name)):
        return None
    try:
        if compared := _COMPARISON.fullmatch(value):
            sign, or_equal, text = compared.groups()
            bound, far = (
                _range(column, number(text), None).low,
                math.inf * (1 if sign == ">" else -1),
            )
            return Range(column, *sorted((bound if or_equal else math.nextafter(bound, far), far)))
        low, dots, high = value.partition("..")
        return _range(column, number(low), number(high if dots else low))
    except UsageError:
        return None


def _plain(name: str, value: Any, fields: Fields) -> list[Any]:
    if fields.keyword_column(name):
        several = isinstance(value, Iterable) and not isinstance(value, str | Enum)
        return [_text(each) for each in (value if several else [value]) if each is not None]
    if fields.numeric_column(name):
        ends = value if isinstance(value, tuple | list) else (value, value)
        if len(ends) != 2:
            raise UsageError(f"the filter on {name!r} takes a number or (low, high)")
        return list(map(to_number, ends))
    raise fields.undeclared("filter on", name, fields.keyword + fields.numeric)


def _text(value: Any) -> str:
    value = whole(value.value if isinstance(value, Enum) else value)
    return digits(value) if type(value) is int else str(value)


def _range(column: str, start: float | None, end: float | None) -> Range:
    return Range(column, -math.inf if start is None else start, math.inf if end is None else end)
