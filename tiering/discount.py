"""Smoothing: estimates how much of a clause's past traffic will come again.

A *clause* is a set of terms, and its *traffic* is the number of searches that hold them all.

A clause seen n times was, on average, lucky to be seen that often. Good and Turing's estimate of
its count in as much new traffic is (n + 1) N(n + 1) / N(n), where N(n) clauses were seen n times.
From n = 2 up that is close to n less a constant, the *discount*, which is pooled over several n.

The discounted share, (n - discount) / n, is the chance that a clause covers each of its queries.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from tiering.ragged import Floats, Ints

_POOLED_UP_TO = 5
_LEAST_CHANCE = 0.05

# Each estimate starts from this many imagined clauses with a discount of a half, so that a tiny
# log gives a moderate one.
_PRIOR_CLAUSES, _PRIOR_DISCOUNT = 10, 0.5


@dataclass(frozen=True)
class Discount:
    """The amounts to subtract from clauses' counts."""

    once: float
    """What a clause seen once loses."""
    more: float
    """What a clause seen more often loses."""

    @classmethod
    def estimate(cls, seen: Ints) -> Self:
        """Estimate the discounts from `seen`, the count of every clause, rare ones included."""
        top = _POOLED_UP_TO + 1
        clauses = np.bincount(seen[seen <= top], minlength=top + 1)
        traffic = clauses * np.arange(top + 1)
        lost = traffic[:-1] - traffic[1:]

        def mean(counts: slice) -> float:
            total = lost[counts].sum() + _PRIOR_CLAUSES * _PRIOR_DISCOUNT
            return max(0.0, float(total / (clauses[counts].sum() + _PRIOR_CLAUSES)))

        return cls(once=mean(slice(1, 2)), more=mean(slice(2, top)))

    def chances(self, seen: Ints) -> Floats:
        """Return (n - discount) / n for each count n."""
        lost = np.where(seen > 1, self.more, self.once)
        return np.maximum(1 - lost / np.maximum(seen, 1), _LEAST_CHANCE)


def persistence(lengths: Ints, seen: Ints, seen_once: Ints) -> Floats:
    """Estimate the share of each clause's future queries that will repeat its logged ones.

    `lengths` is each clause's number of terms, and `seen` its traffic. `seen_once` is the part of
    that traffic from queries that occur once. In that share, its future queries will be new ones,
    with other terms beside it. So choosing the clause should not count those other terms as fully
    covered, and less so the shorter the clause is.
    """
    return lengths / (lengths + seen_once / np.maximum(seen, 1))
