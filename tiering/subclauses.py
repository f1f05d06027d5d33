"""Lists every short *clause* (set of terms) inside a logged query. The list has two uses.

One is to estimate the *discount*: how much the count of a rare clause overstates its future count.
The other is to find *free* clauses. Those were not chosen to define Tier 1, but have all their
matches in it, so a query that holds one can be routed there too.

`counts` is always the *traffic*, or number of searches, of each row of the log.
"""

from dataclasses import dataclass
from itertools import combinations
from typing import Self

import numpy as np

from tiering.discount import Discount
from tiering.log import Log
from tiering.mining import apriori, occurrences
from tiering.problem import Incidence
from tiering.ragged import Ints, Mask, Ragged

MOST_FREE_CLAUSES = 500_000
"""Only this many clauses of two or more terms, the most frequent, are tried as free clauses."""

# Past this many occurrences, clauses seen once take too much memory to list.
_MOST_OCCURRENCES = 30_000_000


@dataclass(frozen=True)
class Subclauses:
    """The clauses seen in `log` at least `min_count` times, and the queries that hold each."""

    log: Log
    clauses: Ragged
    """All single terms in the order of their ids, then the longer clauses."""
    queries: Incidence
    min_count: int

    @classmethod
    def of(cls, log: Log, max_length: int) -> Self:
        """Mine the clauses of up to `max_length` terms. A huge log omits those seen once."""
        min_count = 1 if occurrences(log, max_length) <= _MOST_OCCURRENCES else 2
        clauses = with_all_terms(log, apriori(log, min_count, max_length))
        queries = Incidence.of(log.inverted.match_sets(clauses), log.queries.rows)
        return cls(log, clauses, queries, min_count)

    def seen(self, counts: Ints) -> Ints:
        """Return the traffic, out of `counts`, that holds each clause."""
        return self.log.seen(self.queries.items, counts)

    def discounts(self, counts: Ints) -> tuple[Discount, Discount]:
        """Estimate the discount of single terms, and that of longer clauses."""
        seen, single = self.seen(counts), self.clauses.lengths == 1
        return Discount.estimate(seen[single]), Discount.estimate(seen[~single])

    def known(self, counts: Ints) -> Mask:
        """Tell which clauses a router that has seen only `counts` would try as free clauses.

        It tries every single term, since it tests those as queries bring them.
        """
        seen = self.seen(counts)
        known: Mask = self.clauses.lengths == 1
        longer = np.flatnonzero(~known & (seen >= self.min_count))
        # A stable sort keeps shorter clauses first, so a known clause's subsets are known too.
        known[longer[np.argsort(-seen[longer], kind="stable")[:MOST_FREE_CLAUSES]]] = True
        return known

    def minimal(self, free: Mask, chosen: Ragged) -> Ragged:
        """Return the `free` clauses that are worth storing.

        That leaves out single terms, `chosen` clauses, and those that hold a shorter free clause.
        """
        free_terms = free[self.clauses.lengths == 1].astype(np.int64)
        rows = self.clauses.take(free & (self.clauses.sums(free_terms) == 0)).tuples()
        selected = set(chosen.tuples())
        routing = selected.union(rows)
        return Ragged.of(
            row
            for row in rows
            if row not in selected and routing.isdisjoint(combinations(row, len(row) - 1))
        )


def with_all_terms(log: Log, clauses: Ragged) -> Ragged:
    """Put every term of the vocabulary in place of the single terms among mined clauses."""
    terms = len(log.vocabulary)
    singles = Ragged(np.arange(terms + 1), np.arange(terms, dtype=np.int32))
    return Ragged.stack(singles, clauses.take(clauses.lengths > 1))
