"""The problem that every solver is given: cover the most traffic within a budget of documents.

A solver makes *picks* among candidate *clauses*, which are sets of terms. A query or a document is
*covered* once it holds all the terms of a pick. The covered documents form Tier 1. *Traffic* is a
number of searches, and a clause's *gain* is the traffic that it would newly cover.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from tiering.compiled import CORES
from tiering.ragged import Floats, Ints, Ragged

UNLIMITED = 1 << 62
NO_PICKS: Ints = np.empty(0, np.int64)


class Incidence(NamedTuple):
    """Which candidate clauses lie inside which items, both ways. Items are queries or documents."""

    items: Ragged
    """A row for each clause."""
    clauses: Ragged
    """A row for each item."""

    @classmethod
    def of(cls, match_sets: Ragged, items: int) -> "Incidence":
        """Build both directions from each clause's match set, among `items` items."""
        return cls(match_sets, match_sets.transposed(items))

    def entries(self, picks: Ints) -> Ints:
        """Return the first pick that covers each item, counting from 1, or `len(picks) + 1`."""
        return self.items.firsts(picks, self.clauses.rows)

    def marginals(self, picks: Ints, weights: Ints) -> Ints:
        """For each pick, add up the `weights` of the items that it is the first to cover."""
        return np.bincount(self.entries(picks), weights, len(picks) + 2)[1:-1].astype(np.int64)


@dataclass(frozen=True)
class Objective:
    """The function to maximise: the traffic that the chosen clauses are expected to cover.

    `counts` is the traffic of each query. A clause covers each of its queries with the probability
    in `chances`, which is 1 unless rare clauses are trusted less. A chance of 0 bars a clause.
    """

    queries: Incidence
    counts: Ints
    chances: Floats

    def traffic(self) -> Ints:
        """Return the counts in fixed point.

        Sums of integers do not depend on their order, so a gain that is kept up to date equals one
        computed afresh, to the last bit, and all solvers meet the same ties.
        """
        return self.counts * max(1, min(1 << 20, (1 << 52) // max(1, int(self.counts.sum()))))


@dataclass(frozen=True)
class Problem:
    """Maximise the objective while the weight of the documents covered stays within the budget."""

    objective: Objective
    documents: Incidence
    weights: Ints
    budget: int
    threads: int = CORES
    """How many a solver may use. The solution does not depend on it."""


Solver = Callable[[Problem], Iterator[Ints]]
"""Yields its solution so far, as candidates in the order chosen, whenever that has changed."""
