"""Holds and validates the arguments of a search, from Python, from HTTP or from a client."""

from collections.abc import Iterable, Mapping
from typing import Any

from msgspec import Struct

from engine import limits
from engine.documents.entries import id_text
from engine.documents.fields import ID, Fields
from engine.errors import UsageError
from engine.queries.filters import plain_filters, require_column
from engine.settings import whole_number


class Request(Struct, gc=False, omit_defaults=True):
    """The arguments of `Reader.search`, which explains them.

    A new request holds whatever the caller gave. Its fields have the types below only after
    `checked`. A checked request can be sent as JSON, and is still valid when it is read back.
    """

    query: str = "*"
    limit: int = 10
    offset: int = 0
    tier: int | None = None
    filters: dict[str, Any] | None = None
    sort: str | tuple[str, ...] | None = None
    facets: tuple[str, ...] = ()
    snippets: bool = False
    fields: tuple[str, ...] | None = None
    syntax: bool = True
    correct: bool = False
    boost: str | None = None
    relax: int | bool = 0
    prefix: bool = False
    multiselect: bool = False
    prefer: dict[str, Any] | None = None

    def checked(self, declared: Fields) -> "Request":
        """Validate the arguments and convert them to their types, in place. Return the request.

        `declared` says which fields the index can filter, count and sort by.
        """
        if type(self.query) is not str:
            self.query = _text(self.query)
        if type(self.limit) is not int or not 0 <= self.limit <= limits.LIMIT:
            self.limit = whole_number("limit", self.limit, 0, limits.LIMIT)
        if type(self.offset) is not int or not 0 <= self.offset <= limits.OFFSET:
            self.offset = whole_number("offset", self.offset, 0, limits.OFFSET)
        if self.tier is not None:
            self.tier = _tier(self.tier)
        if self.filters is not None:
            self.filters = plain_filters(self.filters, declared) if self.filters else None
        if self.prefer is not None:
            self.prefer = _prefer(self.prefer, declared) if self.prefer else None
        if self.sort is not None:
            self.sort = _sort(self.sort, declared)
        if self.boost is not None:
            self.boost = str(self.boost)
            if declared.date_column(self.boost):
                raise UsageError(
                    f"cannot boost by the date field {self.boost!r}, since boost takes a number; "
                    "sort by it, or put recent documents first with prefer"
                )
            if declared.numeric_column(self.boost) is None:
                raise declared.undeclared("boost by", self.boost, declared.numeric)
        if type(self.facets) is not tuple or self.facets:
            self.facets = _names("facets", self.facets or ())
            for name in self.facets:
                require_column(name, declared, "count the values of")
        if self.fields is not None:
            self.fields = _names("fields", self.fields)
        is_plain = self.snippets is self.correct is self.prefix is self.multiselect is False
        if not (is_plain and self.syntax is True):
            self.snippets, self.syntax = bool(self.snippets), bool(self.syntax)
            self.correct, self.prefix = bool(self.correct), bool(self.prefix)
            self.multiselect = bool(self.multiselect)
        if type(self.relax) is not int or not 0 <= self.relax <= limits.LIMIT:
            relax = int(self.relax or 0) if isinstance(self.relax, bool | None) else self.relax
            self.relax = whole_number("relax", relax, 0, limits.LIMIT)
        return self

    @property
    def sorts(self) -> tuple[str, ...]:
        """The fields to sort by, always as a tuple."""
        return (self.sort,) if isinstance(self.sort, str) else self.sort or ()


def _text(query: Any) -> str:
    """Return a query as an exact `str`, never a subclass. None becomes "*", which matches all."""
    if query is None:
        return "*"
    if not isinstance(query, str):
        raise UsageError(f"a query is text, not {type(query).__name__}")
    return "".join(query)


def _tier(tier: Any) -> int:
    """Validate `tier`. A caller may ask only for Tier 2, the index that holds every document."""
    if tier != 2:
        raise UsageError("tier can only be 2: Tier 1 may lack matches unless the router picks it")
    return 2


def _prefer(given: Any, declared: Fields) -> dict[str, Any]:
    """Validate `prefer` as filters are validated, and gather any ids under the id field's name."""
    if not isinstance(given, Mapping):
        raise UsageError("prefer maps a field to a value, as in {'stock': (1, None)}")
    conditions, ids = {}, []
    for name, value in given.items():
        if not declared.names_the_id(name):
            conditions[name] = value
        else:
            is_list = isinstance(value, Iterable) and not isinstance(value, str)
            ids += [id_text(each) for each in (value if is_list else [value]) if each is not None]
    return plain_filters(conditions, declared) | ({declared.id or ID: ids} if ids else {})


def _sort(given: Any, declared: Fields) -> str | tuple[str, ...] | None:
    """Validate `sort`, and return one name, a tuple of several, or None."""
    if isinstance(given, dict):
        raise UsageError("sort takes field names, and a minus descends, as in ['-price', 'name']")
    names = tuple(map("".join, _names("sort", given)))
    for name in (each.removeprefix("-") for each in names):
        require_column(name, declared, "sort by")
        # Indexes from before layout 3 have no column to sort keywords by.
        if declared.layout < 3 and declared.keyword_column(name):
            raise UsageError(
                f"cannot sort by the keyword field {name!r} in an index of an earlier format; "
                "run `tiersearch upgrade`"
            )
    return names[0] if len(names) == 1 else names or None


def _names(option: str, names: Iterable[str]) -> tuple[str, ...]:
    """Return an option's distinct field names. A single name needs no list."""
    try:
        found = (names,) if isinstance(names, str) else tuple(names)
        "".join(found)  # the fastest test that all are text
    except TypeError:
        raise UsageError(f"{option} takes a list of field names, not {names!r:.60}") from None
    return tuple(dict.fromkeys(found))
