"""The options of a search, from a URL's parameters or from a JSON object.

Each goes by its name in `search` and by its name on the command line.
"""

import json
from collections.abc import Iterable
from typing import Any

import msgspec

from engine.errors import UsageError
from engine.queries.request import Request
from engine.settings import whole_number

_OTHER_NAMES = {"q": "query", "facet": "facets"}
_LISTS = ("facets", "fields")
_SWITCHES = ("snippets", "syntax", "plain", "correct")
_TRUTHS = {"": True, "true": True, "1": True, "false": False, "0": False}
_MOST_NAMES = 1_000


def parse_json(text: str | bytes, what: str = "the body") -> dict[str, Any]:
    """By the standard library, which also reads an infinity and half a surrogate pair."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise UsageError(f"{what} is not JSON: {error}") from None
    if not isinstance(value, dict):
        raise UsageError(f"{what} must be a JSON object")
    return value


def from_parameters(parameters: Iterable[tuple[str, str]], most_hits: int) -> Request:
    given: dict[str, Any] = {}
    for spelled, value in parameters:
        name = _OTHER_NAMES.get(spelled, spelled)
        if name in _LISTS:
            given.setdefault(name, []).extend(_names(value))
        elif name in given:
            raise UsageError(f"{spelled!r:.60} is given twice")
        elif name in _SWITCHES:
            given[name] = _TRUTHS.get(value.lower(), value)
        else:
            given[name] = parse_json(value, "filters") if name == "filters" else value
    return from_object(given, most_hits, strict=False)


def from_object(spelled: dict[str, Any], most_hits: int, strict: bool = True) -> Request:
    given = {_OTHER_NAMES.get(name, name): value for name, value in spelled.items()}
    if len(given) < len(spelled) or {"plain", "syntax"} <= given.keys():
        raise UsageError("an option is given under both of its names")
    if "plain" in given:
        if not isinstance(plain := given.pop("plain"), bool):
            raise UsageError("plain must be true or false")
        given["syntax"] = not plain
    if unknown := given.keys() - set(Request.__struct_fields__):
        known = ", ".join(("q", *Request.__struct_fields__[1:], "plain"))
        raise UsageError(f"there is no option {min(unknown)!r:.60}; choose from {known}")
    if "query" not in given:
        raise UsageError("give the query as q, as in /search?q=red+shirt")
    given |= {name: _names(given[name]) for name in _LISTS if isinstance(given.get(name), str)}
    try:
        arguments = msgspec.convert(given, Request, strict=strict)
    except (msgspec.ValidationError, UnicodeError) as error:
        raise UsageError(f"an option has the wrong type: {error}") from None
    whole_number("limit", arguments.limit, 0, most_hits)
    if len(arguments.facets) + len(arguments.fields or ()) > _MOST_NAMES:
        raise UsageError(f"name at most {_MOST_NAMES:,} facets and fields")
    return arguments


def _names(text: str) -> list[str]:
    return list(filter(None, map(str.strip, text.split(","))))
