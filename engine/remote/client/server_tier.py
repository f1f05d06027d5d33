"""Tier 2, on a server."""

import json
from collections.abc import Callable, Iterable, Sequence
from typing import Any

from pyroaring import BitMap

from engine.documents.fields import Fields, whole
from engine.documents.numbers import digits, to_number
from engine.queries.tree import Node
from engine.remote.client.connection import Connection, MovedOnError
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import PAGE_HITS, PAGE_IDS, unpack_found
from engine.results import Hit
from engine.tiers.page import Page, Request
from engine.tiers.plan import Plan
from engine.tiers.tier import Item, Result

_ATTEMPTS = 3


class ServerTier:
    """The server parses and weighs a query for itself, so its answer is wholly of its newest
    generation, even while the copy is behind."""

    def __init__(
        self, connection: Connection, generation: str, fields: Fields, on_news: Callable[[], None]
    ) -> None:
        """`generation` is the copy's. `on_news` is called when the server answers from another."""
        self._connection, self._generation = connection, generation
        self._fields, self._on_news = fields, on_news

    def find(self, plan: Plan, request: Request) -> Page:
        for _ in range(_ATTEMPTS - 1):
            try:
                return self._paged(request)
            except MovedOnError:
                continue
        return self._paged(request)

    def fetch(self, page: Page, request: Request) -> list[Hit]:
        assert page.hits is not None
        return page.hits

    def matches(self, query: Node) -> BitMap:
        """Ordinals mean something only within a generation, so this asks about the copy's."""
        message = {"generation": self._generation, "query": trees.flatten(query)}
        return self._connection.post(messages.MATCHES, message, BitMap.deserialize)

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return list(map(function, items))

    def correction(self, request: Request) -> tuple[str | None, bool]:
        """The text to search instead, and whether it was found in the copy's generation."""
        message = self._about(request) | {"limit": 0}
        generation, text = self._connection.post(messages.CORRECTION, message, _read_correction)
        return text, generation == self._generation

    def _paged(self, request: Request) -> Page:
        """A page beyond the server's bound comes in pieces, all of the first's generation."""
        step = PAGE_IDS if request.everything else PAGE_HITS
        message = self._about(request) | {
            "limit": step if request.everything else min(request.limit, step),
            "offset": request.offset,
            "sort": request.sort,
            "boost": request.boost,
            "facets": request.facets,
            "fields": request.fields,
            "snippets": bool(request.snippets),
            "everything": request.everything,
        }
        found = self._connection.post(messages.FIND, message, unpack_found)
        if found.generation != self._generation:
            self._on_news()
        end = (
            found.total if request.everything else min(found.total, request.offset + request.limit)
        )
        for offset in range(request.offset + step, end, step):
            message |= {"offset": offset, "limit": min(step, end - offset)}
            message |= {"generation": found.generation, "facets": ()}
            found.hits += self._connection.post(messages.FIND, message, unpack_found).hits
        return Page(found.total, (), (), found.facets, found.hits)

    def _about(self, request: Request) -> dict[str, Any]:
        filters = {str(n): self._plain(n, value) for n, value in (request.filters or {}).items()}
        return {"query": request.text, "syntax": bool(request.syntax), "filters": filters}

    def _plain(self, name: str, value: Any) -> Any:
        """A filter's value, which the parser has accepted, as JSON that it reads the same way."""
        if self._fields.keyword_column(name):
            several = isinstance(value, Iterable) and not isinstance(value, str)
            values = map(whole, value if several else [value])
            return [digits(each) if type(each) is int else str(each) for each in values]
        return list(map(to_number, value if isinstance(value, tuple | list) else (value, value)))


def _read_correction(data: bytes) -> tuple[str, str | None]:
    generation, text = json.loads(data)
    return str(generation), text and str(text)
