"""What a search needs of the indexes, wherever they are."""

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
    """Shards in this process, shards on a cluster, or a server."""

    def answer(self, request: Request) -> SearchResult:
        """The total, the page of hits, and the facets, among this tier's documents."""

    def ids(self, request: Request) -> list[str]:
        """Of all matches."""

    def matches(self, query: Node) -> BitMap:
        """The ordinals of all matches, for comparing the tiers."""

    def document(self, id_: str) -> Document | None: ...

    def each(self, function: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Apply a function that searches. A distant tier may batch the calls that they make."""


class FullTier(Tier, Protocol):
    """Tier 2, which also does what takes the whole corpus."""

    def correction(self, request: Request) -> str | None:
        """The text to search in place of one that has no match."""

    def must_answer(self, request: Request) -> bool:
        """Whether Tier 1 may not answer whatever the router says, as when it is an old copy."""


class Vocabulary(Protocol):
    """What one shard says about terms: all that weighing and routing need of it."""

    totals: Totals
    has_deletions: bool

    def frequency(self, term: str) -> int:
        """The document frequency that Tantivy scores with, which counts deleted documents."""

    def live(self, term: str) -> int:
        """The documents that hold a term, less the deleted ones."""

    def completions(self, start: str, most: int | None = None) -> list[tuple[str, int]]:
        """Terms with a prefix and their frequencies: commonest first, then in order."""
