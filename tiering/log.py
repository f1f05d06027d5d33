"""A query log: distinct queries as rows of term ids, their counts, and their order in time."""

import copy
from array import array
from collections.abc import Iterable
from functools import cached_property
from operator import index
from typing import Self

import numpy as np

from tiering.classifier import Clause
from tiering.matching import InvertedIndex
from tiering.ragged import Ints, Ragged, offsets

HELD_OUT_SHARE = 0.2
MOST_TRAFFIC = 1 << 52  # sums of counts stay exact as floats

# A log in which this share of the repeats are adjacent was sorted or counted, whatever is claimed.
# It is below 1 because analysis merges spellings that a sort leaves apart.
_GROUPED = 0.9


class Log:
    """Traffic to learn from or to measure on.

    `queries` yields `(terms, count)` and is read once. With `ordered`, the oldest comes first.
    A query with no terms is traffic that matches nothing and cannot be covered.
    """

    def __init__(self, queries: Iterable[tuple[Iterable[str], int]], *, ordered: bool = True):
        ids: dict[str, int] = {}
        rows: dict[bytes, int] = {}
        sequence, repeats, total = array("i"), array("q"), 0
        for terms, count in queries:
            if isinstance(terms, str):
                raise ValueError(f"a query is a list of terms, not the text {terms!r}: split it")
            total += _positive(count)
            if total > MOST_TRAFFIC:
                raise ValueError("the log's counts add up to more than 2**52: scale them down")
            row = array("i", sorted({ids.setdefault(term, len(ids)) for term in terms}))
            sequence.append(rows.setdefault(row.tobytes(), len(rows)))
            repeats.append(count)
        for term in ids:
            if not isinstance(term, str) or term.split() != [term]:
                raise ValueError(f"a term is text without white space, not {term!r}: analyse it")

        # Ids follow the alphabet, so that no result depends on the order of a set.
        self.vocabulary = sorted(ids)
        renamed = np.argsort(np.array([ids[term] for term in self.vocabulary], np.int64))
        lengths = np.array([len(row) // 4 for row in rows], np.int64)
        values = renamed[np.frombuffer(b"".join(rows), np.int32)]
        floors = np.repeat(np.arange(len(rows)) * len(ids), lengths)
        self.queries = Ragged(
            offsets(lengths), (np.sort(floors + values) - floors).astype(np.int32)
        )

        self._sequence = np.array(sequence, np.int32)
        self._repeats = np.array(repeats, np.int64)
        self._ordered = ordered and not self._is_grouped()

    @property
    def total(self) -> int:
        return int(self._repeats.sum())

    @property
    def terms(self) -> list[str]:
        """The distinct terms, sorted."""
        used = np.unique(self.queries.take(self.counts > 0).values)
        return [self.vocabulary[term] for term in used.tolist()]

    @property
    def counts(self) -> Ints:
        """The traffic of each row of `queries`."""
        return np.bincount(self._sequence, self._repeats, self.queries.rows).astype(np.int64)

    @cached_property
    def inverted(self) -> InvertedIndex:
        return InvertedIndex(self.queries.transposed(len(self.vocabulary)), self.queries.rows)

    def split(self) -> tuple[Self, Self]:
        """Part the earlier traffic from the latest fifth, or from a seeded fifth if unordered.

        Both parts keep this log's `vocabulary` and `queries`, so some of their counts are zero.
        """
        if self._ordered:
            earlier = self.total - round(self.total * HELD_OUT_SHARE)
            latest = np.clip(np.cumsum(self._repeats) - earlier, 0, self._repeats)
        else:
            latest = np.random.default_rng(0).binomial(self._repeats, HELD_OUT_SHARE)
        return self._with(self._repeats - latest), self._with(latest)

    def spell(self, clauses: Ragged) -> list[Clause]:
        return [tuple([self.vocabulary[term] for term in row]) for row in clauses.tuples()]

    def encode(self, clauses: Iterable[Clause]) -> Ragged:
        """Turn clauses into term ids, leaving out those with a term that no query has."""
        ids = {term: number for number, term in enumerate(self.vocabulary)}
        rows = ({ids.get(term, -1) for term in clause} for clause in clauses)
        return Ragged.of(row for row in rows if -1 not in row)

    def _with(self, repeats: Ints) -> Self:
        part = copy.copy(self)
        part._sequence, part._repeats = self._sequence[repeats > 0], repeats[repeats > 0]
        return part

    def _is_grouped(self) -> bool:
        repeated = self.total - self.queries.rows
        runs = 1 + int(np.count_nonzero(np.diff(self._sequence)))
        return repeated > 0 and self.total - runs >= _GROUPED * repeated


def _positive(count: int) -> int:
    if not hasattr(count, "__index__") or count < 1:
        raise ValueError(f"a query's count must be a whole number of 1 or more, not {count!r}")
    return index(count)
