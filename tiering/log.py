"""A query log: distinct queries as rows of term ids, their counts, and their order in time.

*Traffic* is a number of searches, repeats included. A *clause* is a set of terms. A query is
*covered* if Tier 1, the small index, is known to hold all its matches.
"""

import copy
from array import array
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import compress
from operator import index
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from tiering.classifier import Clause
from tiering.compiled import kernel
from tiering.matching import InvertedIndex
from tiering.ragged import Ids, Ints, Ragged, offsets

FOLDS = 5
MOST_TRAFFIC = 1 << 52  # sums of counts stay exact as floats

# A log in which this share of the repeats are adjacent was sorted or counted, whatever is claimed.
# It is below 1 because analysis merges spellings that a sort leaves apart.
_GROUPED = 0.9


class Log:
    """A query log, to learn from or to measure on.

    The argument `queries` yields `(terms, count)`, and is read once. `ordered` says that the oldest
    comes first. A query with no terms is traffic that matches nothing and cannot be covered.

    A query with alternatives, such as two spellings, has a *branch* for each. The attribute
    `queries` has a row for each branch of each distinct query, which holds positions in
    `vocabulary`.
    """

    def __init__(self, queries: Iterable[tuple[Iterable[str], int]], *, ordered: bool = True):
        repeats: list[int] = []

        def branches() -> Iterator[list[Iterable[str]]]:
            for terms, count in queries:
                repeats.append(_positive(count))
                yield [terms]

        self._order(self._number(branches()), repeats, ordered)
        self._given = np.arange(len(repeats), dtype=np.int32)

    @classmethod
    def of_branches(
        cls,
        queries: Iterable[Iterable[Iterable[str]]],
        sequence: Sequence[int],
        counts: Sequence[int],
        *,
        ordered: bool,
    ) -> Self:
        """Make a log of queries that may have several branches, each a collection of terms.

        `sequence` lists positions in `queries`, in the order searched, and `counts` says how often
        each of those occurred. A query matches what any branch does, is covered when all are, and
        counts once. One with no branch is left out.
        """
        log = cls.__new__(cls)
        given = np.array(sequence, np.int32)
        numbers = log._number(queries)[given]
        kept = numbers >= 0
        log._given = given[kept]
        log._order(numbers[kept], list(compress(counts, kept)), ordered)
        return log

    def _number(self, queries: Iterable[Iterable[Iterable[str]]]) -> Ids:
        """Set `vocabulary` and `queries`, and return the number of each given query.

        Equal queries share a number. A query with no branch gets -1.
        """
        ids: dict[str, int] = {}

        def packed(terms: Iterable[str]) -> bytes:
            if isinstance(terms, str):
                raise ValueError(f"a query is a list of terms, not the text {terms!r}: split it")
            return array("i", sorted({ids.setdefault(term, len(ids)) for term in terms})).tobytes()

        distinct: dict[tuple[bytes, ...], int] = {}
        keys = (tuple(map(packed, branches)) for branches in queries)
        found = (distinct.setdefault(key, len(distinct)) if key else -1 for key in keys)
        numbers = np.fromiter(found, np.int32)
        for term in ids:
            if not isinstance(term, str) or term.split() != [term]:
                raise ValueError(f"a term is text without white space, not {term!r}: analyse it")

        # Ids follow the alphabet, so that no result depends on the order of a set.
        self.vocabulary = sorted(ids)
        renamed = np.argsort(np.array([ids[term] for term in self.vocabulary], np.int64))
        rows = [row for key in distinct for row in key]
        lengths = np.array([len(row) // 4 for row in rows], np.int64)
        values = renamed[np.frombuffer(b"".join(rows), np.int32)]
        floors = np.repeat(np.arange(len(rows)) * len(ids), lengths)
        self.queries = Ragged(
            offsets(lengths), (np.sort(floors + values) - floors).astype(np.int32)
        )
        branches = [len(key) for key in distinct]
        self._firsts = offsets(branches)[:-1]
        self._owners = np.repeat(np.arange(len(distinct)), branches)
        return numbers

    def _order(self, sequence: Ids, repeats: Sequence[int], ordered: bool) -> None:
        """Store the order in which distinct queries came, and how often each came in a row."""
        if sum(repeats) > MOST_TRAFFIC:
            raise ValueError("the log's counts add up to more than 2**52: scale them down")
        self._sequence, self._repeats = sequence, np.array(repeats, np.int64)
        self._ordered = ordered and not self._is_grouped()

    @property
    def total(self) -> int:
        """The number of searches, repeats included."""
        return int(self._repeats.sum())

    @property
    def terms(self) -> list[str]:
        """The distinct terms, sorted."""
        used = np.unique(self.queries.take(self.counts > 0).values)
        return [self.vocabulary[term] for term in used.tolist()]

    @property
    def counts(self) -> Ints:
        """For each row of `queries`, the traffic of its query."""
        traffic = np.bincount(self._sequence, self._repeats, len(self._firsts))
        return traffic.astype(np.int64)[self._owners]

    @property
    def given_counts(self) -> Ints:
        """The traffic of each query, by its position among those that the log was made from."""
        return np.bincount(self._given, self._repeats).astype(np.int64)

    @cached_property
    def inverted(self) -> InvertedIndex:
        """An index from each term to the rows of `queries` that hold it."""
        return InvertedIndex(self.queries.transposed(len(self.vocabulary)), self.queries.rows)

    def split(self, fold: int = 0) -> tuple[Self, Self]:
        """Return the log without its latest fifth, and that fifth. `fold` picks an earlier fifth.

        A log with no order is split at random, with a fixed seed. Both parts keep this log's
        `vocabulary` and `queries`, so some of their counts are zero.
        """
        if self._ordered:
            ends = np.cumsum(self._repeats)
            starts = (self.total - round(self.total * n / FOLDS) for n in (fold + 1, fold))
            held, later = (np.clip(ends - start, 0, self._repeats) for start in starts)
            held -= later
        else:
            random, left, held = np.random.default_rng(0), self._repeats, self._repeats * 0
            for n in range(fold + 1):
                left = left - held
                held = random.binomial(left, 1 / (FOLDS - n))
        return self._with(self._repeats - held), self._with(held)

    def once(self, counts: Ints) -> Ints:
        """Zero all but the first branch of each query, so that `counts` add up to traffic."""
        single = np.zeros_like(counts)
        single[self._firsts] = counts[self._firsts]
        return single

    def across(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each row, `values` reduced by `combine` over all its query's branches."""
        combined: NDArray[Any] = combine.reduceat(values, self._firsts)[self._owners]
        return combined

    def seen(self, rows: Ragged, counts: Ints) -> Ints:
        """Add up `counts` over each set of row numbers in `rows`, counting each query only once."""
        sums = np.zeros(rows.rows, np.int64)
        _add_queries(rows, self._owners, counts, sums)
        return sums

    def spell(self, clauses: Ragged) -> list[Clause]:
        """Turn rows of term ids back into terms."""
        return [tuple([self.vocabulary[term] for term in row]) for row in clauses.tuples()]

    def encode(self, clauses: Iterable[Clause]) -> Ragged:
        """Turn clauses into term ids, leaving out those with a term that no query has."""
        ids = {term: number for number, term in enumerate(self.vocabulary)}
        rows = ({ids.get(term, -1) for term in clause} for clause in clauses)
        return Ragged.of(row for row in rows if -1 not in row)

    def _with(self, repeats: Ints) -> Self:
        """Return a copy of the log in which each entry is repeated this many times."""
        part = copy.copy(self)
        part._sequence, part._repeats = self._sequence[repeats > 0], repeats[repeats > 0]
        part._given = self._given[repeats > 0]
        return part

    def _is_grouped(self) -> bool:
        """Tell whether repeats are adjacent, which shows that the order is not that of time."""
        repeated = self.total - len(self._firsts)
        runs = 1 + int(np.count_nonzero(np.diff(self._sequence)))
        return repeated > 0 and self.total - runs >= _GROUPED * repeated


def _positive(count: int) -> int:
    """Return a count as an int. Raise `ValueError` unless it is a whole number above 0."""
    if not hasattr(count, "__index__") or count < 1:
        raise ValueError(f"a query's count must be a whole number of 1 or more, not {count!r}")
    return index(count)


@kernel
def _add_queries(rows: Ragged, owners: Ints, counts: Ints, sums: Ints) -> None:
    """Do the work of `Log.seen`. `owners` gives the query that each branch belongs to."""
    starts, values = rows
    for clause in range(len(sums)):
        last = -1
        for at in range(starts[clause], starts[clause + 1]):
            if owners[values[at]] != last:
                last = owners[values[at]]
                sums[clause] += counts[values[at]]
