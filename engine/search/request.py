"""The arguments of a search, checked and parsed."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct

from engine import limits
from engine.documents.fields import Fields
from engine.errors import UsageError
from engine.search.snapshot import Prepared, Snapshot
from engine.settings import whole_number
from engine.tiers.shard import Sort


class Request(Struct, gc=False):
    prepared: Prepared
    limit: int = 10
    offset: int = 0
    routed: bool = True
    sort: Sort | None = None
    facets: tuple[tuple[str, str], ...] = ()
    """Each field as the caller named it, with its column."""


def request_for(
    snapshot: Snapshot,
    text: str,
    limit: int = 10,
    offset: int = 0,
    tier: int | None = None,
    filters: Mapping[str, Any] | None = None,
    sort: str | None = None,
    facets: Iterable[str] = (),
) -> Request:
    if type(limit) is not int or not 0 <= limit <= limits.LIMIT:
        limit = whole_number("limit", limit, 0, limits.LIMIT)
    if type(offset) is not int or not 0 <= offset <= limits.OFFSET:
        offset = whole_number("offset", offset, 0, limits.OFFSET)
    if tier is not None:
        check_tier(tier)
    return Request(
        snapshot.prepare(text, filters),
        limit,
        offset,
        tier is None,
        None if sort is None else _sort(snapshot.fields, sort),
        _facets(snapshot.fields, facets) if facets else (),
    )


def check_tier(tier: int | None) -> None:
    if tier not in (None, 2):
        raise UsageError("tier can only be 2: Tier 1 may lack matches unless the router picks it")


def _sort(fields: Fields, sort: str) -> Sort:
    name = str(sort).removeprefix("-")
    column = fields.numeric_column(name)
    if column is None:
        raise fields.undeclared("sort by", name, fields.numeric)
    return Sort(column, descending=name != sort)


def _facets(fields: Fields, names: Iterable[str]) -> tuple[tuple[str, str], ...]:
    found = []
    for name in [names] if isinstance(names, str) else names:
        column = fields.keyword_column(name)
        if column is None:
            raise fields.undeclared("count the values of", name, fields.keyword)
        found.append((name, column))
    return tuple(found)
