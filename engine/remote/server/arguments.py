"""The options of a search, from a URL's parameters or from a JSON object.

They are the fields of `Request`, each read by its type, so a new option needs no change here.
"""

import json
import re
from collections.abc import Iterable
from typing import Any

import msgspec
from msgspec import inspect, structs

from engine.errors import UsageError
from engine.queries.request import Request
from engine.settings import whole_number

IGNORED = "_"
"""jQuery adds it to a URL, to get past caches."""

_OTHER_NAMES = {"q": "query", "facet": "facets"}
_TRUTHS = {"true": True, "on": True, "false": False}  # a ticked box sends `on`
_SWITCH = _TRUTHS | {"": True, "1": True, "0": False}
_NUMBER = re.compile(r"-?[0-9]{1,20}")
_MOST_NAMES = 1_000


def _kind(annotation: Any) -> type[inspect.Type]:
    """Without the None that it may allow."""
    described = inspect.type_info(annotation)
    return type(described.types[0] if isinstance(described, inspect.UnionType) else described)


_TYPES = {field.name: field.type for field in structs.fields(Request)} | {"plain": bool}
_KINDS = {name: _kind(annotation) for name, annotation in _TYPES.items()}
_LISTS = {name for name, kind in _KINDS.items() if kind is inspect.VarTupleType}


def parse_json(text: str | bytes, what: str = "the body") -> dict[str, Any]:
    """By the standard library, which also reads an infinity and half a surrogate pair."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{what} is not JSON: {error}") from None
    if not isinstance(value, dict):
        raise UsageError(f"{what} must be a JSON object")
    return value


def from_parameters(parameters: Iterable[tuple[str, str | None]], most_hits: int) -> Request:
    given: dict[str, Any] = {}
    for spelled, text in parameters:
        name = _OTHER_NAMES.get(spelled, spelled)
        if name in _LISTS:
            given.setdefault(name, []).extend(_names(text or ""))
        elif name in given:
            raise UsageError(f"{spelled!r:.60} is given twice")
        elif name != IGNORED:
            given[name] = _read(name, text)
    return from_object(given, most_hits)


def from_object(spelled: dict[str, Any], most_hits: int) -> Request:
    """An option that is null, or left empty as a form leaves it, keeps its default."""
    given: dict[str, Any] = {}
    for name, value in spelled.items():
        name = _OTHER_NAMES.get(name, name)
        if name not in _TYPES:
            known = ", ".join(_TYPES).replace("query", "q", 1)
            raise UsageError(f"there is no option {name!r:.60}; choose from {known}")
        if name in _LISTS and isinstance(value, str):
            value = _names(value)
        if value is None or (value == "" and name != "query"):
            continue
        value = _typed(name, value)
        if name == "plain":
            name, value = "syntax", not value
        if name in given:
            raise UsageError("an option is given under both of its names")
        given[name] = value
    request = Request(given.pop("query", "*"), **given)
    if "limit" in given:
        whole_number("limit", request.limit, 0, most_hits)
    return request


def _read(name: str, text: str | None) -> Any:
    """What is not of its option's type stays text, and is refused as that."""
    kind = _KINDS.get(name)
    if kind is inspect.BoolType:
        return _SWITCH.get((text or "").lower(), text)
    if kind is inspect.IntType:
        if text is None:
            return True
        return int(text) if _NUMBER.fullmatch(text) else _TRUTHS.get(text.lower(), text)
    return parse_json(text, name) if text and kind is inspect.DictType else text or ""


def _typed(name: str, value: Any) -> Any:
    if isinstance(value, bool) and _KINDS[name] is inspect.IntType:
        return value  # the request knows which of its numbers may be a switch
    try:
        value = msgspec.convert(value, _TYPES[name])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise UsageError(f"{name} has the wrong type: {error}") from None
    if name in _LISTS and len(value) > _MOST_NAMES:
        raise UsageError(f"give {name} at most {_MOST_NAMES:,} names")
    return value


def _names(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split(","))))
