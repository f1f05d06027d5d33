"""The interfaces through which a search uses an index, whether it is local or remote.

Tier 2 holds every document, and Tier 1 is a small part of it. A connected client has a *copy* of
Tier 1, and its Tier 2 is a server. A *shard* is one of the Tantivy indexes that make up a tier. A
*full match* satisfies the whole query, and an *ordinal* is a document's position in the store.
"""

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from pyroaring import BitMap

from engine.documents.store import Document
from engine.queries.request import Request
from engine.queries.tree import Node
from engine.results import SearchResult
from engine.tiers.bm25 import Totals

Item = TypeVar("Item")
Result = TypeVar("Result")


class Tier(Protocol):
    """A tier that can be searched: shards in this process, shards on a cluster, or a server."""

    def ids(self, request: Request) -> list[str]:
        """Return the ids of all full matches."""

    def matches(self, query: Node) -> BitMap:
        """Return the ordinals of all matches, for comparing the tiers."""

    def document(self, id_: str) -> Document | None:
        """Return the document with an id, if this tier holds it."""

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Map a function that searches over `items`. A remote tier may batch those searches."""


class Server(Tier, Protocol):
    """A Tier 2 that is on a server, which takes all the steps of a search for itself."""

    def answer(self, request: Request, *, as_copied: bool = False) -> SearchResult:
        """Return Tier 2's result from its newest state or, `as_copied`, from that of the copy."""

    def correction(self, request: Request) -> str | None:
        """Return the text to search in place of one that has no match."""

    def must_answer(self, request: Request) -> bool:
        """Return whether the copy of Tier 1 is too old, or lacks fields, to answer a request."""

    def is_copied_whole(self) -> bool:
        """Return whether the copy is up to date, and has every field of its documents."""


class Vocabulary(Protocol):
    """What one shard says about terms: all that weighing and routing need of it."""

    totals: Totals
    has_deletions: bool

    def frequency(self, term: str) -> int:
        """Return how many documents hold a term, deleted ones included, as Tantivy counts."""

    def live(self, term: str) -> int:
        """Return how many documents hold a term, without the deleted ones."""

    def completions(self, start: str, most: int | None = None) -> list[tuple[str, int]]:
        """Return the terms with a prefix and their frequencies: commonest first, then in order."""
