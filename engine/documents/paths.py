"""Reads, removes and replaces a document's nested values by dotted names, such as `offer.price`."""

from collections.abc import Mapping
from typing import Any

ABSENT: Any = object()


def value_at(document: Mapping[str, Any], name: str, default: Any = None) -> Any:
    """Return the value of a field such as `offer.price`.

    A key that holds a dot wins over the nested reading, and one in the same case over another.
    Through a list the result is a list, with the value of each item that has one.
    """
    value = _within(document, name)
    return default if value is ABSENT else value


def without(value: Any, name: str) -> Any:
    """Return a copy of `value` that lacks the field `name`, and shares all that it can."""
    if not isinstance(value, Mapping):
        return value
    if (key := _key(value, name)) is not ABSENT:
        return {other: item for other, item in value.items() if other != key}
    for key, rest in _steps(value, name):
        if _within(value[key], rest) is not ABSENT:
            return {**value, key: without(value[key], rest)}
    return value


def replaced(document: Mapping[str, Any], name: str, value: Any) -> dict[str, Any]:
    """Return a copy of `document` with a new value for a field, which keeps its spelling."""
    if not isinstance(name, str):
        return {**document, name: value}
    if (key := _key(document, name)) is not ABSENT:
        return {**document, key: value}
    for key, rest in _steps(document, name):
        if isinstance(document[key], Mapping):
            return {**document, key: replaced(document[key], rest, value)}
    return {**document, name: value}


def _within(value: Any, name: str) -> Any:
    """Return the field `name` of a mapping or of a list's items, or `ABSENT`."""
    if isinstance(value, Mapping):
        if (key := _key(value, name)) is not ABSENT:
            return value[key]
        for key, rest in _steps(value, name):
            if (found := _within(value[key], rest)) is not ABSENT:
                return found
        return ABSENT
    if not isinstance(value, list | tuple):
        return _within(value.tolist(), name) if getattr(value, "shape", None) else ABSENT
    items = []
    for item in value:
        if (found := _within(item, name)) is not ABSENT:
            items += found if isinstance(found, list) else [found]
    return items or ABSENT


def _steps(mapping: Mapping[str, Any], name: str) -> list[tuple[str, str]]:
    """Return each key that `name` starts with, longest first, and the rest of the name."""
    dots = [at for at in reversed(range(len(name))) if name[at] == "."]
    steps = [(_key(mapping, name[:at]), name[at + 1 :]) for at in dots]
    return [step for step in steps if step[0] is not ABSENT]


def _key(mapping: Mapping[str, Any], name: str) -> Any:
    """Return the key that is `name`, in the same case or else in any, or `ABSENT`."""
    if name in mapping:
        return name
    name = name.casefold()
    return next((key for key in mapping if isinstance(key, str) and key.casefold() == name), ABSENT)
