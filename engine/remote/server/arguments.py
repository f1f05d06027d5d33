"""Reads the options of a search from a URL's parameters or from a JSON object.

They are the fields of `Request`, each read by its type, so a new option needs no change here.
"""

import json
import re
from collections.abc import Iterable
from types import UnionType
from typing import Any, get_args, get_origin

import msgspec
from msgspec import structs

from engine.errors import UsageError
from engine.queries.request import Request
from engine.settings import whole_number

IGNORED = "_"
"""The name of a parameter that is ignored. jQuery adds it to a URL, to get past caches."""

_OTHER_NAMES = {"q": "query", "facet": "facets"}
_TRUTHS = {"true": True, "on": True, "1": True, "false": False, "0": False}  # a tick box sends `on`
_NUMBER = re.compile(r"(-?[0-9]{1,20})(?:\.0+)?")
_MOST_NAMES = 1_000


def _kinds(annotation: Any) -> set[type]:
    """Return the plain types in an annotation, such as str and tuple in `str | tuple[str, ...]`."""
    options = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    return {get_origin(option) or option for option in options}


# `plain` is one more option, the opposite of `syntax`.
_TYPES = {field.name: field.type for field in structs.fields(Request)} | {"plain": bool}
_KINDS = {name: _kinds(annotation) for name, annotation in _TYPES.items()}
_LISTS = {name for name, kinds in _KINDS.items() if tuple in kinds}


def parse_json(text: str | bytes, what: str = "the body") -> dict[str, Any]:
    """Parse a JSON object, or raise UsageError.

    It uses the standard library, which also reads an infinity and half a surrogate pair.
    """
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{what} is not JSON: {error}") from None
    if not isinstance(value, dict):
        raise UsageError(f"{what} must be a JSON object")
    return value


def from_parameters(parameters: Iterable[tuple[str, str | None]], most_hits: int) -> Request:
    """Return the search that a URL's parameters ask for, with a `limit` of at most `most_hits`."""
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
    """Return the search that a JSON object asks for, with a `limit` of at most `most_hits`.

    An option that is null, or left empty as a form leaves it, keeps its default.
    """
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
    request = Request(**given)
    if "limit" in given:
        whole_number("limit", request.limit, 0, most_hits)
    return request


def _read(name: str, text: str | None) -> Any:
    """Convert a parameter to its option's type. What does not fit stays text, and is refused."""
    kinds = _KINDS.get(name, ())
    if bool in kinds and (text is None or (not text and int not in kinds)):
        return True
    if not text:
        return ""
    if int in kinds and (number := _NUMBER.fullmatch(text)):
        return int(number[1])
    if bool in kinds:
        return _TRUTHS.get(text.lower(), text)
    return parse_json(text, name) if dict in kinds else text


def _typed(name: str, value: Any) -> Any:
    """Return a value as its option's type, or raise UsageError."""
    if type(value) in _KINDS[name]:
        return value
    try:
        value = msgspec.convert(value, _TYPES[name])
    except (msgspec.ValidationError, UnicodeError) as error:
        raise UsageError(f"{name} has the wrong type: {error}") from None
    if name in _LISTS and len(value) > _MOST_NAMES:
        raise UsageError(f"give {name} at most {_MOST_NAMES:,} names")
    return value


def _names(text: str) -> list[str]:
    """Split a list of names at its commas, and drop the blank ones."""
    return list(filter(None, map(str.strip, text.split(","))))
