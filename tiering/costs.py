"""Computes how much clauses would add to Tier 1, over a corpus that may be in parts.

A *clause* is a set of terms, and Tier 1 is the documents that hold a chosen clause. The
*candidates* are the clauses to choose from, and the *picks* are those chosen so far. A clause's
*cost* is the weight (1, or the size) of the documents that it adds. With `Prices`, each document is
charged a price in place of its weight, to favour some documents. The budget always counts weight.

Each method of `CostOracle` runs the method of the same name in every part's `_PartCosts`, and
combines the answers. A call carries all that its answer depends on. A part caches its `_PartCosts`,
but only to save time: it may be reloaded between any two calls.
"""

import hashlib
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tiering.postings import Corpus, Postings, T
from tiering.prices import Prices
from tiering.problem import Incidence
from tiering.ragged import Floats, Ints, Mask, Ragged
from tiering.solvers.incremental import Ledger


class Remaining(NamedTuple):
    """What the picks have `spent`, and the `costs` that each candidate would add.

    Both are in prices if prices were given, and otherwise in weight.
    """

    spent: int
    costs: Ints
    weight: int
    """What the picks take of the budget."""


class Outside(NamedTuple):
    """Counts of what lies outside Tier 1 at some *steps*, each of which is a number of picks."""

    frequencies: Ints
    """For each term, its documents in all."""
    postings: Ints
    """For each term and step, its documents outside."""
    tier1_bytes: Ints | None
    """For each step, the bytes of Tier 1. None if the documents' sizes are unknown."""
    documents: int


@dataclass(frozen=True)
class _Candidates:
    """The candidate clauses and their vocabulary, as sent to each part."""

    digest: str
    vocabulary: str  # one string pickles much faster than a list of them
    clauses: Ragged


class CostOracle:
    """Answers questions about the documents that candidate clauses match.

    The candidates' terms are ids in `vocabulary`. `picks` are always positions among the
    candidates, in the order chosen.
    """

    def __init__(self, corpus: Corpus, vocabulary: list[str], candidates: Ragged) -> None:
        text = " ".join(vocabulary)
        digest = hashlib.sha256(text.encode(errors="surrogatepass"))
        for array in candidates:
            digest.update(b"\n" + array.tobytes())
        self._corpus = corpus
        self._candidates = _Candidates(digest.hexdigest(), text, candidates)
        sizes = corpus.apply(attrgetter("size"))
        if not sizes:
            raise ValueError("a partitioned corpus needs at least one part, even an empty one")
        self.size: int = sum(sizes)

    def edges(self) -> int:
        """Count the pairs of a candidate and a document that holds it: the work of a selection."""
        return sum(self._ask(_PartCosts.edges))

    def documents(self, prices: Prices | None) -> tuple[Incidence, Ints]:
        """Return which candidates match which documents, and each document's price or weight.

        The corpus must be in one piece.
        """
        [answer] = self._ask(_PartCosts.documents, prices)
        return answer

    def count_matches(self, queries: Ragged) -> Ints:
        """Count the documents that each query matches."""
        return reduce(np.add, self._ask(_PartCosts.count_matches, queries))

    def remaining_costs(self, picks: Ints, prices: Prices | None = None) -> Remaining:
        """Return what `picks` cost, and what each candidate would add to that."""
        answers = self._ask(_PartCosts.remaining_costs, picks, prices)
        spent, costs, weight = zip(*answers, strict=True)
        return Remaining(sum(spent), np.sum(costs, axis=0), sum(weight))

    def marginal_costs(self, picks: Ints) -> Ints:
        """Return what each pick adds to Tier 1, after those before it."""
        return reduce(np.add, self._ask(_PartCosts.marginal_costs, picks))

    def entries(self, picks: Ints, clauses: Ragged) -> Ints:
        """Count the picks it takes for all matches of each clause to be in Tier 1."""
        return reduce(np.maximum, self._ask(_PartCosts.entries, picks, clauses))

    def match_outside(self, picks: Ints, clauses: Ragged) -> Mask:
        """Tell which clauses match a document that the picks leave outside Tier 1."""
        return reduce(np.logical_or, self._ask(_PartCosts.match_outside, picks, clauses))

    def outside(self, picks: Ints, steps: Ints) -> Outside:
        """Count what lies outside Tier 1 after each number of picks in `steps`, which must rise."""
        answers = self._ask(_PartCosts.outside, picks, steps)
        frequencies, postings, sizes, documents = zip(*answers, strict=True)
        tier1_bytes = None if any(size is None for size in sizes) else np.sum(sizes, axis=0)
        return Outside(
            reduce(np.add, frequencies), reduce(np.add, postings), tier1_bytes, sum(documents)
        )

    def release(self) -> None:
        """Let the parts free what they cached for these candidates."""
        self._corpus.apply(_release, self._candidates.digest)

    def _ask(self, method: Callable[..., T], *arguments: object) -> Sequence[T]:
        """Return every part's answer to a method of `_PartCosts`."""
        return self._corpus.apply(_answer, self._candidates, method, *arguments)


def _answer(part: Postings, candidates: _Candidates, method: Callable[..., T], *args: object) -> T:
    """Call a method of the part's `_PartCosts`, which is made first if it is not cached."""
    # It leaves the cache while it is in use, so that a retry beside this call, or after its
    # failure, cannot see it half changed.
    costs = part.memo.pop(candidates.digest, None)
    if costs is None:
        part.memo.clear()
        costs = _PartCosts(part, candidates)
    answer = method(costs, *args)
    part.memo[candidates.digest] = costs
    return answer


def _release(part: Postings, digest: str) -> None:
    part.memo.pop(digest, None)


class _RunningCosts(NamedTuple):
    """The state that one call of `remaining_costs` leaves for the next.

    `ledger` has the cost of each document and candidate after `picks`. `total` is the cost of all
    documents, and `price_key` identifies the prices used.
    """

    price_key: tuple[str, float] | None
    total: int
    picks: Ints
    ledger: Ledger


class _PartCosts:
    """Answers the questions of `CostOracle` for one part, from the candidates' match sets in it."""

    def __init__(self, part: Postings, candidates: _Candidates) -> None:
        self._weights, self._sizes = part.weights, part.sizes
        self._index = part.inverted(candidates.vocabulary.split())
        self._incidence = Incidence.of(self._index.match_sets(candidates.clauses), part.documents)
        self._order: Ints = np.arange(part.documents)
        """The document that each item of `_index` is. They start alike, and `entries` reorders."""
        self._interests: dict[str, Floats] = {}
        self._running: _RunningCosts | None = None

    def edges(self) -> int:
        return len(self._incidence.items.values)

    def documents(self, prices: Prices | None) -> tuple[Incidence, Ints]:
        if prices is None:
            return self._incidence, self._weights
        if prices.digest not in self._interests:
            interest = np.empty(self._index.items)
            interest[self._order] = prices.interest(self._index, self._weights[self._order])
            self._interests[prices.digest] = interest
        return self._incidence, prices.of_documents(self._interests[prices.digest], self._weights)

    def count_matches(self, queries: Ragged) -> Ints:
        return self._index.count_matches(queries)

    def remaining_costs(self, picks: Ints, prices: Prices | None) -> Remaining:
        # Most calls add a few picks to those of the last call, whose ledger then goes on.
        key, last = (prices.digest, prices.strength) if prices else None, self._running
        if last and last.price_key == key and np.array_equal(last.picks, picks[: len(last.picks)]):
            total, ledger = last.total, last.ledger
            ledger.cover(picks[len(last.picks) :])
        else:
            incidence, charges = self.documents(prices)
            outside = incidence.entries(picks) > len(picks)
            total, ledger = int(charges.sum()), Ledger.open(incidence, charges * outside)
        self._running = _RunningCosts(key, total, picks.copy(), ledger)
        weight = int(self._weights[ledger.left == 0].sum())
        return Remaining(total - int(ledger.left.sum()), ledger.sums.copy(), weight)

    def marginal_costs(self, picks: Ints) -> Ints:
        return self._incidence.marginals(picks, self._weights)

    def entries(self, picks: Ints, clauses: Ragged) -> Ints:
        entries = self._incidence.entries(picks)[self._order]
        # With the last documents to enter Tier 1 numbered first, a clause's first match decides.
        order, names = np.argsort(-entries, kind="stable"), np.empty(len(entries), np.int32)
        names[order] = np.arange(len(entries), dtype=np.int32)
        self._index.renumber(names)
        self._order = self._order[order]
        return np.append(entries[order], 0)[self._index.first_matches(clauses)]

    def match_outside(self, picks: Ints, clauses: Ragged) -> Mask:
        outside = self._incidence.entries(picks) > len(picks)
        return self._index.first_matches(clauses, outside[self._order]) < self._index.items

    def outside(self, picks: Ints, steps: Ints) -> Outside:
        # The first of the steps at which each document is inside.
        stages, bins = np.searchsorted(steps, self._incidence.entries(picks)), len(steps) + 1
        postings = self._index.postings
        entering = postings.histograms(stages[self._order], bins)
        outside = np.cumsum(entering[:, :0:-1], axis=1)[:, ::-1]
        sizes = None
        if self._sizes is not None:
            sizes = np.cumsum(np.bincount(stages, self._sizes, bins)[:-1]).astype(np.int64)
        return Outside(postings.lengths, outside, sizes, self._index.items)
