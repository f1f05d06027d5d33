"""The corpus that Tier 1 is chosen from: postings in this process, or in parts elsewhere.

A *clause* is a set of terms. Tier 1 is the documents that hold a chosen clause, and the *budget*
limits its size. The *residue* is a set of bitmaps, each of one term's documents outside Tier 1.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Self, TypeVar

import numpy as np
from pyroaring import BitMap

from tiering.matching import InvertedIndex
from tiering.ragged import Ints, Ragged

T = TypeVar("T")


class Postings:
    """A corpus of `documents` documents, numbered from 0. `bitmaps` gives each term's documents.

    A missing term has none. A budget counts documents, or their `weights` (such as bytes) where
    those are given. `sizes` are the bytes that each document would take in Tier 1, its part of the
    index included. They limit the residue, which without them keeps every bitmap.
    """

    def __init__(
        self,
        bitmaps: Mapping[str, BitMap],
        documents: int,
        weights: Ints | Sequence[int] | None = None,
        *,
        sizes: Ints | Sequence[int] | None = None,
    ) -> None:
        if not 0 <= documents < 1 << 31:
            raise ValueError(f"one part holds from 0 to 2**31 - 1 documents, not {documents}")
        self.bitmaps = bitmaps
        self.documents = documents
        self.weights = np.ones(documents, np.int64)
        if weights is not None:
            self.weights = _one_each("weight", weights, documents)
        self.sizes = None if sizes is None else _one_each("size", sizes, documents)
        self.memo: dict[str, Any] = {}
        """What `tiering.costs` has derived from these postings. It may be lost at any time."""

    @classmethod
    def from_documents(
        cls,
        documents: Iterable[Iterable[str]],
        weights: Ints | Sequence[int] | None = None,
        *,
        sizes: Ints | Sequence[int] | None = None,
    ) -> Self:
        """Index documents that are each a collection of terms."""
        bitmaps: dict[str, BitMap] = defaultdict(BitMap)
        count = 0
        for count, terms in enumerate(documents, 1):
            if isinstance(terms, str):
                raise ValueError(f"a document is a list of terms, not the text {terms!r}: split it")
            for term in terms:
                bitmaps[term].add(count - 1)
        return cls(dict(bitmaps), count, weights, sizes=sizes)

    @property
    def size(self) -> int:
        """The whole corpus, in the budget's unit."""
        return int(self.weights.sum())

    def members(self, clauses: Iterable[Iterable[str]]) -> BitMap:
        """Return Tier 1: the documents that hold at least one of the clauses."""
        members = BitMap()
        for clause in clauses:
            bitmaps = sorted((self.bitmaps.get(term) or BitMap() for term in clause), key=len)
            if not bitmaps:
                raise ValueError("a clause needs at least one term: remove the empty one")
            members |= BitMap.intersection(*bitmaps) if len(bitmaps) > 1 else bitmaps[0]
        return members

    def census(self, among: BitMap) -> tuple[list[str], Ints, Ints]:
        """List every term, its number of documents, and how many of those are `among` these."""
        terms = [term for term in self.bitmaps if term.split() == [term]]  # no query has others
        counts = np.zeros((2, len(terms)), np.int64)
        for number, term in enumerate(terms):
            bitmap = self.bitmaps[term]
            counts[:, number] = len(bitmap), among.intersection_cardinality(bitmap)
        return terms, counts[0], counts[1]

    def inverted(self, vocabulary: Sequence[str]) -> InvertedIndex:
        """Lay the postings of `vocabulary` out flat, for matching clauses in bulk."""
        bitmaps = [self.bitmaps.get(term) or () for term in vocabulary]
        postings = Ragged.allocate(np.array([len(bitmap) for bitmap in bitmaps], np.int64))
        for term, bitmap in enumerate(bitmaps):
            if bitmap:
                if bitmap.max() >= self.documents:  # kernels check no bounds
                    raise ValueError(
                        f"{vocabulary[term]!r} is in document {bitmap.max()} of a corpus of "
                        f"{self.documents}: number the documents from 0"
                    )
                postings.row(term)[:] = np.frombuffer(bitmap.to_array(), np.int32)
        return InvertedIndex(postings, self.documents)

    def apply(self, function: Callable[..., T], *args: object) -> list[T]:
        """Return `[function(self, *args)]`, as a `Partitioned` corpus of one part would."""
        return [function(self, *args)]


@dataclass(frozen=True)
class Partitioned:
    """A corpus in disjoint parts that may live in other processes.

    Only terms and figures come back from the parts, never documents.

    Attributes:
        apply: Called as `apply(function, *args)`, it must return `[function(part, *args) for part
            in parts]`, where each part is a `Postings`. Functions and arguments can be pickled, and
            need no state to survive between calls.
    """

    apply: Callable[..., Sequence[Any]]


Corpus = Postings | Partitioned


def _one_each(kind: str, values: Ints | Sequence[int], documents: int) -> Ints:
    """Return `values` as an array. Raise `ValueError` unless each document has one, from 0."""
    checked = np.array(values, np.int64)
    if checked.shape != (documents,) or (checked < 0).any():
        raise ValueError(f"give one {kind} of 0 or more for each of {documents} documents")
    return checked
