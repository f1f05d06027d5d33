"""Checking the arguments of a search."""

from collections.abc import Iterable, Mapping
from typing import Any

from engine import limits
from engine.documents.fields import Fields
from engine.errors import UsageError
from engine.settings import whole_number
from engine.tiers.page import Request


def request_for(
    declared: Fields,
    text: str,
    limit: int = 10,
    offset: int = 0,
    tier: int | None = None,
    filters: Mapping[str, Any] | None = None,
    syntax: bool = True,
    sort: str | None = None,
    boost: str | None = None,
    facets: Iterable[str] = (),
    fields: Iterable[str] | None = None,
    snippets: bool = False,
) -> Request:
    if type(text) is not str:
        if not isinstance(text, str):
            raise UsageError(f"a query is text, not {type(text).__name__}")
        text = "".join(text)
    if type(limit) is not int or not 0 <= limit <= limits.LIMIT:
        limit = whole_number("limit", limit, 0, limits.LIMIT)
    if type(offset) is not int or not 0 <= offset <= limits.OFFSET:
        offset = whole_number("offset", offset, 0, limits.OFFSET)
    if tier is not None:
        check_tier(tier)
    request = Request(text, limit, offset, tier is None, filters, bool(syntax), snippets)
    if sort is not None:
        request.sort = str(sort)
        _require_number(declared, "sort by", request.sort.removeprefix("-"))
    if boost is not None:
        request.boost = str(boost)
        _require_number(declared, "boost by", request.boost)
    if facets:
        request.facets = _names("facets", facets)
        for name in request.facets:
            if declared.keyword_column(name) is None:
                raise declared.undeclared("count the values of", name, declared.keyword)
    if fields is not None:
        request.fields = _names("fields", fields)
    return request


def check_tier(tier: int | None) -> None:
    if tier not in (None, 2):
        raise UsageError("tier can only be 2: Tier 1 may lack matches unless the router picks it")


def _require_number(declared: Fields, action: str, name: str) -> None:
    if declared.numeric_column(name) is None:
        raise declared.undeclared(action, name, declared.numeric)


def _names(option: str, names: Iterable[str]) -> tuple[str, ...]:
    try:
        found = (names,) if isinstance(names, str) else tuple(names)
        "".join(found)  # the fastest test that all are text
    except TypeError:
        raise UsageError(f"{option} takes a list of field names, not {names!r:.60}") from None
    return found
