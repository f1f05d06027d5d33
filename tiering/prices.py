"""The *document bias*: makes some documents look cheaper when Tier 1 is chosen.

The solver picks the sets of terms that cover the most logged queries for the documents they add to
Tier 1. A document normally costs its *weight*: 1, or its size. Here it gets a *price* instead.

The engine can often prove that a new query has all its matches in Tier 1. On most logs, new queries
tend to match the documents that narrow queries matched before. So the solver pays less for those
documents, though the size budget still counts their full weight.
"""

import hashlib
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tiering.matching import InvertedIndex
from tiering.ragged import Floats, Ints, Ragged

# Added to every relative interest, so that a document that no query matched still has a price.
_FLOOR = 0.1
# Prices are integers, as weights are. This is about what a corpus of average documents costs.
_WHOLE = 1 << 44
_EDGES_AT_ONCE = 1 << 25


@dataclass(frozen=True)
class Prices:
    """Computes each document's price: its weight over its *interest* to the power `strength`.

    Each distinct query of m matches adds 1 / √m to the interest of each. Interest is taken per
    unit of weight, and against the corpus's mean.
    """

    queries: Ragged
    matches: Ints
    """How many documents each query matches, in the whole corpus."""
    strength: float
    size: int
    """The weight of the whole corpus."""

    @cached_property
    def digest(self) -> str:
        """A hash of the queries and their counts of matches, under which interest is cached."""
        arrays = *self.queries, self.matches
        return hashlib.sha256(b"\n".join(array.tobytes() for array in arrays)).hexdigest()

    def of_cheap(self, weight: int) -> int:
        """Estimate the total price of the cheapest documents that weigh `weight` together.

        The solver takes those first. Their interest is taken to differ tenfold from the mean.
        """
        return int(weight * _WHOLE / self.size / 10 ** abs(self.strength))

    def of_documents(self, interest: Floats, weights: Ints) -> Ints:
        """Return each document's price, as an integer."""
        prices = weights * (_WHOLE / self.size) / (interest + _FLOOR) ** self.strength
        rounded: Ints = np.ceil(prices).astype(np.int64)
        return rounded

    def interest(self, index: InvertedIndex, weights: Ints) -> Floats:
        """Return the interest of each document in `index`, relative to the corpus's mean."""
        shares = ((1 << 20) / np.sqrt(self.matches)).astype(np.int64)
        interest = np.zeros(index.items + 1, np.int64)
        batches = np.flatnonzero(np.diff(np.cumsum(self.matches) // _EDGES_AT_ONCE)) + 1
        for start, end in pairwise([0, *batches.tolist(), len(shares)]):
            rows = np.arange(start, end)
            match_sets = index.padded_match_sets(self.queries.take(rows), self.matches[rows])
            match_sets.spread(shares[rows], interest)
        mean = max(int(shares @ self.matches), 1) / self.size
        relative: Floats = interest[:-1] / np.maximum(weights, 1) / mean
        return relative
