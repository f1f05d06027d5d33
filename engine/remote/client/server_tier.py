"""Asks a server for the answers of Tier 2, on behalf of a connected index.

A client's *copy* is its download of Tier 1, the small index that answers common queries. Tier 2,
the full index, stays on the server. A *generation* is the state of an index after one write. The
copy's `Origin` names the generation that it was made from. An *ordinal* is a document's position in
the document store.
"""

import json
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial
from typing import Any, TypeVar

from msgspec import convert, to_builtins
from pyroaring import BitMap

from engine.documents.fields import Fields
from engine.documents.store import Document, decoder
from engine.queries.request import Request
from engine.queries.tree import Node
from engine.remote.client.connection import Connection, MovedOnError
from engine.remote.client.transport import CallError
from engine.remote.protocol import messages, trees
from engine.remote.protocol.messages import PAGE_HITS, PAGE_IDS, Origin, Version
from engine.results import SearchResult
from engine.tiers.tier import Item, Result

Value = TypeVar("Value")

_ATTEMPTS = 3

_read_ids = decoder(tuple[Version, tuple[int, list[str]]])
_read_document: Callable[[bytes], tuple[Version, Document | None]] = decoder(tuple[Version, Any])


class ServerTier:
    """Stands in for Tier 2 in a client, by calling the server.

    The server parses and weighs a query for itself, so its answer is wholly of its newest
    generation, even while the copy is behind.
    """

    def __init__(
        self,
        connection: Connection,
        origin: Origin,
        fields: Fields,
        request_refresh: Callable[[], None],
    ) -> None:
        """Make the Tier 2 that goes with the copy which `origin` describes.

        `request_refresh` is called if the server fails, or answers from another generation.
        """
        self._connection, self._versions = connection, connection.versions
        self.origin, self._request_refresh = origin, request_refresh
        self._held = {name.casefold() for name in origin.fields or ()}
        self._holds_the_text = fields.text is not None and all(map(self._holds, fields.text))

    def must_answer(self, request: Request) -> bool:
        """Tell whether the server must answer, since the copy is behind or lacks a needed field.

        An answer from an old copy could undo a write that the client has already seen.
        """
        if self._is_copy_behind():
            return True
        if self.origin.fields is None or not request.limit:
            return False
        if request.snippets and not self._holds_the_text:
            return True
        return not all(map(self._holds, request.fields or ()))

    def is_copied_whole(self) -> bool:
        """Tell whether the copy is up to date, and holds every field of its documents."""
        return self.origin.fields is None and not self._is_copy_behind()

    def answer(self, request: Request, *, as_copied: bool = False) -> SearchResult:
        """Return the server's result, from its newest generation or, if `as_copied`, the copy's."""
        if as_copied:
            return self._page(request, {"generation": self.origin.generation})
        return _of_one_generation(self._page, request)

    def ids(self, request: Request) -> list[str]:
        """Return the ids of all of a search's matches."""
        return _of_one_generation(self._ids, request)

    def document(self, id_: str) -> Document | None:
        """Return the document with this id, or None."""
        return self._ask(messages.DOCUMENT, {"id": id_}, _read_document)[1]

    def matches(self, query: Node) -> BitMap:
        """Return the ordinals of a query's matches on the server, in the copy's generation.

        Another generation may number its documents differently.
        """
        message = {"generation": self.origin.generation, "query": trees.flatten(query)}
        return self._connection.call(messages.MATCHES, message, BitMap.deserialize)

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Return `function` of each item. Calls to a server are not batched."""
        return list(map(function, items))

    def correction(self, request: Request) -> str | None:
        """Return the corrected spelling of a query, or None."""
        message = to_builtins(request) | {"limit": 0}
        return self._ask(messages.CORRECTION, message, _read_correction)[1]

    def _is_copy_behind(self) -> bool:
        """Tell whether a server that can be reached has a newer generation than the copy."""
        versions = self._versions
        return versions.newest.generation != self.origin.generation and not versions.is_unreachable

    def _holds(self, name: str) -> bool:
        """Tell whether the copy holds a field, by itself or within one that it is nested in."""
        name = name.casefold()
        return name in self._held or any(name.startswith(f"{held}.") for held in self._held)

    def _page(self, request: Request, pinned: dict[str, str] | None = None) -> SearchResult:
        """Fetch a page of hits. One over the server's limit comes in pieces of one generation.

        `pinned` is added to the message, to name the generation that must answer.
        """
        message = to_builtins(request) | (pinned or {})
        if request.fields is None and self.origin.fields is not None:
            message["fields"] = self.origin.fields
        if request.limit > PAGE_HITS:
            message["limit"] = PAGE_HITS
        version, result = self._ask(messages.FIND, message, messages.unpack_result)
        end = min(result.total, request.offset + request.limit)
        for offset in range(request.offset + PAGE_HITS, end, PAGE_HITS):
            message |= {"offset": offset, "limit": min(PAGE_HITS, end - offset)}
            message |= {"generation": version.generation, "facets": ()}
            result.hits += self._ask(messages.FIND, message, messages.unpack_result)[1].hits
        return result

    def _ids(self, request: Request) -> list[str]:
        """Fetch the ids of all matches, in pieces that are all of one generation."""
        message = to_builtins(request) | {"limit": PAGE_IDS, "offset": 0}
        ask = partial(self._ask, messages.IDS, message, _read_ids)
        version, (total, ids) = ask()
        for offset in range(PAGE_IDS, total, PAGE_IDS):
            message |= {"offset": offset, "generation": version.generation}
            ids += ask()[1][1]
        return list(ids)

    def _ask(
        self, path: str, message: Any, read: Callable[[bytes], tuple[Version, Value]]
    ) -> tuple[Version, Value]:
        """Make one call, and note which generation answered it."""
        try:
            reply = self._connection.call(path, message, read)
        except CallError:
            self._request_refresh()
            raise
        self._versions.observe(reply[0])
        if reply[0].generation != self.origin.generation:
            self._request_refresh()
        return reply


def _of_one_generation(ask: Callable[[Request], Value], request: Request) -> Value:
    """Return `ask(request)`, starting again if the server drops a generation between two pieces."""
    for _ in range(_ATTEMPTS - 1):
        with suppress(MovedOnError):
            return ask(request)
    return ask(request)


def _read_correction(data: bytes) -> tuple[Version, str | None]:
    version, text = json.loads(data)
    return convert(version, Version), text and str(text)
