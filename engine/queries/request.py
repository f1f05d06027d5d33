"""The arguments of a search: what `search` takes, an HTTP body holds, and a client sends."""

from collections.abc import Iterable
from typing import Any

from msgspec import Struct

from engine import limits
from engine.documents.fields import Fields
from engine.errors import UsageError
from engine.queries.filters import plain_filters
from engine.settings import whole_number


class Request(Struct, gc=False, omit_defaults=True):
    """The types are those of a checked request, which JSON can carry and which checks again."""

    query: str
    limit: int = 10
    offset: int = 0
    tier: int | None = None
    filters: dict[str, Any] | None = None
    sort: str | None = None
    facets: tuple[str, ...] = ()
    snippets: bool = False
    fields: tuple[str, ...] | None = None
    syntax: bool = True
    correct: bool = False
    boost: str | None = None

    def checked(self, declared: Fields) -> "Request":
        """Refuse what cannot be searched, and bring the rest to its type, in place."""
        if type(self.query) is not str:
            self.query = _text(self.query)
        if type(self.limit) is not int or not 0 <= self.limit <= limits.LIMIT:
            self.limit = whole_number("limit", self.limit, 0, limits.LIMIT)
        if type(self.offset) is not int or not 0 <= self.offset <= limits.OFFSET:
            self.offset = whole_number("offset", self.offset, 0, limits.OFFSET)
        if self.tier is not None:
            self.tier = _tier(self.tier)
        self.filters = plain_filters(self.filters, declared) if self.filters else None
        if self.sort is not None:
            self.sort = str(self.sort)
            _require_number(declared, "sort by", self.sort.removeprefix("-"))
        if self.boost is not None:
            self.boost = str(self.boost)
            _require_number(declared, "boost by", self.boost)
        self.facets = _names("facets", self.facets) if self.facets else ()
        for name in self.facets:
            if declared.keyword_column(name) is None:
                raise declared.undeclared("count the values of", name, declared.keyword)
        if self.fields is not None:
            self.fields = _names("fields", self.fields)
        self.snippets, self.syntax = bool(self.snippets), bool(self.syntax)
        self.correct = bool(self.correct)
        return self


def _text(query: Any) -> str:
    if not isinstance(query, str):
        raise UsageError(f"a query is text, not {type(query).__name__}")
    return "".join(query)


def _tier(tier: Any) -> int:
    if tier != 2:
        raise UsageError("tier can only be 2: Tier 1 may lack matches unless the router picks it")
    return 2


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
