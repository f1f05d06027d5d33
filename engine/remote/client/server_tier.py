"""Tier 2, on a server."""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress

from msgspec import structs, to_builtins
from pyroaring import BitMap

from engine.documents.store import Document, decode
from engine.errors import UnavailableError
from engine.queries.request import Request
from engine.queries.tree import Node
from engine.remote.client.connection import Connection, MovedOnError
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import PAGE_HITS, PAGE_IDS, Found, Origin, unpack_found
from engine.results import SearchResult
from engine.tiers.tier import Item, Result

_ATTEMPTS = 3


class ServerTier:
    """The server parses and weighs a query for itself, so its answer is wholly of its newest
    generation, even while the copy is behind."""

    def __init__(self, connection: Connection, origin: Origin, on_news: Callable[[], None]) -> None:
        """`on_news` is called when the server fails, or answers from a newer generation."""
        self._connection, self.origin, self._on_news = connection, origin, on_news

    def answer(self, request: Request) -> SearchResult:
        found = self._found(structs.replace(request, correct=False), everything=False)
        return SearchResult(2, None, found.total, found.hits, found.facets)

    def ids(self, request: Request) -> list[str]:
        return [hit.id for hit in self._found(request, everything=True).hits]

    def document(self, id_: str) -> Document | None:
        found: Document | None = self._connection.post(messages.DOCUMENT, {"id": id_}, decode)
        return found

    def must_answer(self, request: Request) -> bool:
        return False

    def _found(self, request: Request, everything: bool) -> Found:
        try:
            for _ in range(_ATTEMPTS - 1):
                with suppress(MovedOnError):
                    return self._paged(request, everything)
            return self._paged(request, everything)
        except UnavailableError:
            self._on_news()
            raise

    def matches(self, query: Node) -> BitMap:
        """Ordinals mean something only within a generation, so this asks about the copy's."""
        message = {"generation": self.origin.generation, "query": trees.flatten(query)}
        return self._connection.post(messages.MATCHES, message, BitMap.deserialize)

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        return list(map(function, items))

    def correction(self, request: Request) -> str | None:
        message = to_builtins(structs.replace(request, limit=0))
        return self._connection.post(messages.CORRECTION, message, _read_correction)[1]

    def _paged(self, request: Request, everything: bool) -> Found:
        """A page beyond the server's bound comes in pieces, all of the first's generation."""
        step = PAGE_IDS if everything else PAGE_HITS
        message = to_builtins(request) | {
            "limit": step if everything else min(request.limit, step),
            "everything": everything,
        }
        found = self._connection.post(messages.FIND, message, unpack_found)
        if found.generation != self.origin.generation:
            self._on_news()
        end = found.total if everything else min(found.total, request.offset + request.limit)
        for offset in range(request.offset + step, end, step):
            message |= {"offset": offset, "limit": min(step, end - offset)}
            message |= {"generation": found.generation, "facets": ()}
            found.hits += self._connection.post(messages.FIND, message, unpack_found).hits
        return found


def _read_correction(data: bytes) -> tuple[str, str | None]:
    generation, text = json.loads(data)
    return str(generation), text and str(text)
