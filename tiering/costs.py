"""Computes what clauses cost in documents (the paper's g), over a corpus that may be in parts.

Each method of `CostOracle` runs the private function of the same name on every part, and combines
the answers. A call carries all that its answer depends on. A part caches what it derived for the
last call, but only to save time: it may be reloaded between any two.
"""

import hashlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from tiering.matching import InvertedIndex
from tiering.postings import Corpus, Postings, T
from tiering.prices import Prices
from tiering.problem import Incidence
from tiering.ragged import Floats, Ints, Mask, Ragged
from tiering.solvers.incremental import Ledger


class Remaining(NamedTuple):
    """What the picks have `spent`, and the `costs` that each candidate would add, at any prices."""

    spent: int
    costs: Ints
    weight: int
    """What the picks take of the budget."""


class Outside(NamedTuple):
    """Counts of what lies outside Tier 1, at some steps of a selection."""

    frequencies: Ints
    """For each term, its documents in all."""
    postings: Ints
    """For each term and step, its documents outside."""
    tier1_bytes: Ints | None
    documents: int


@dataclass(frozen=True)
class _Candidates:
    """The candidate clauses and their vocabulary, as sent to each part."""

    digest: str
    vocabulary: str  # one string pickles much faster than a list of them
    candidates: Ragged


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
        self._asked = _Candidates(digest.hexdigest(), text, candidates)
        sizes = corpus.apply(attrgetter("size"))
        if not sizes:
            raise ValueError("a partitioned corpus needs at least one part, even an empty one")
        self.size: int = sum(sizes)

    def edges(self) -> int:
        """Count the pairs of a candidate and a document that holds it: the work of a selection."""
        return sum(self._corpus.apply(_edges, self._asked))

    def incidence(self, local: Postings) -> Incidence:
        """Return which candidates match which documents, for a corpus in this process."""
        return _derive(local, self._asked).incidence

    def charges(self, local: Postings, prices: Prices | None) -> Ints:
        """Return what the greedy rule pays for each document of a corpus in this process."""
        return _derive(local, self._asked).charges(local, prices)

    def count_matches(self, queries: Ragged) -> Ints:
        """Count the documents that each query matches."""
        return self._combined(np.add, _count_matches, queries)

    def remaining_costs(self, picks: Ints, prices: Prices | None = None) -> Remaining:
        """Return what `picks` cost, and what each candidate would add to that."""
        answers = self._corpus.apply(_remaining_costs, self._asked, picks, prices)
        spent, costs, weight = zip(*answers, strict=True)
        return Remaining(sum(spent), np.sum(costs, axis=0), sum(weight))

    def marginal_costs(self, picks: Ints) -> Ints:
        """Return what each pick adds to Tier 1, after those before it."""
        return self._combined(np.add, _marginal_costs, picks)

    def entries(self, picks: Ints, clauses: Ragged) -> Ints:
        """Count the picks it takes for all matches of each clause to be in Tier 1."""
        return self._combined(np.maximum, _entries, picks, clauses)

    def match_outside(self, picks: Ints, clauses: Ragged) -> Mask:
        """Tell which clauses match a document that the picks leave outside Tier 1."""
        return self._combined(np.logical_or, _match_outside, picks, clauses)

    def outside(self, picks: Ints, steps: Ints) -> Outside:
        """Count what lies outside Tier 1 after each number of picks in `steps`, which must rise."""
        answers = self._corpus.apply(_outside, self._asked, picks, steps)
        frequencies, postings, sizes, documents = zip(*answers, strict=True)
        tier1_bytes = None if any(size is None for size in sizes) else np.sum(sizes, axis=0)
        return Outside(
            reduce(np.add, frequencies), reduce(np.add, postings), tier1_bytes, sum(documents)
        )

    def release(self) -> None:
        """Let the parts free what they cached for these candidates."""
        self._corpus.apply(_release, self._asked.digest)

    def _combined(self, combine: np.ufunc, function: Callable[..., T], *arguments: object) -> T:
        """Run `function` on every part, and reduce the parts' answers with `combine`."""
        return reduce(combine, self._corpus.apply(function, self._asked, *arguments))


_PriceKey = tuple[str, float] | None


def _price_key(prices: Prices | None) -> _PriceKey:
    return (prices.digest, prices.strength) if prices else None


class _Derived:
    """What one part caches for a list of candidates: its postings, and their match sets."""

    def __init__(self, part: Postings, asked: _Candidates) -> None:
        self.digest = asked.digest
        self.index: InvertedIndex = part.inverted(asked.vocabulary.split())
        self.incidence = Incidence.of(self.index.match_sets(asked.candidates), part.documents)
        self.order: Ints = np.arange(part.documents)
        """The document that each item of `index` is. They start alike, and `_entries` reorders."""
        self.ledgers: dict[_PriceKey, tuple[Ints, Ledger]] = {}
        self._interests: dict[str, Floats] = {}
        self._priced: tuple[_PriceKey, Ints] | None = None

    def charges(self, part: Postings, prices: Prices | None) -> Ints:
        """Return what the greedy rule pays for each document: its weight, or else its price."""
        if prices is None:
            return part.weights
        priced = self._priced
        if priced is None or priced[0] != _price_key(prices):
            if prices.digest not in self._interests:
                interest = np.empty(part.documents)
                interest[self.order] = prices.interest(self.index, part.weights[self.order])
                self._interests[prices.digest] = interest
            charges = prices.of_documents(self._interests[prices.digest], part.weights)
            priced = self._priced = _price_key(prices), charges
        return priced[1]


def _derive(part: Postings, asked: _Candidates) -> _Derived:
    derived: _Derived | None = part.memo.get("derived")
    if derived is None or derived.digest != asked.digest:
        derived = part.memo["derived"] = _Derived(part, asked)
    return derived


def _edges(part: Postings, asked: _Candidates) -> int:
    return len(_derive(part, asked).incidence.items.values)


def _count_matches(part: Postings, asked: _Candidates, queries: Ragged) -> Ints:
    return _derive(part, asked).index.count_matches(queries)


def _remaining_costs(
    part: Postings, asked: _Candidates, picks: Ints, prices: Prices | None
) -> Remaining:
    derived = _derive(part, asked)
    charges, key = derived.charges(part, prices), _price_key(prices)
    # Taken out while it changes, so that a retry beside this call cannot see it half done.
    done, ledger = derived.ledgers.pop(key, (picks[:0], None))
    if ledger is not None and np.array_equal(done, picks[: len(done)]):
        ledger.cover(picks[len(done) :])
    else:
        outside = derived.incidence.entries(picks) > len(picks)
        ledger = Ledger.open(derived.incidence, charges * outside)
    spent, weight = charges.sum() - ledger.left.sum(), part.weights[ledger.left == 0].sum()
    answer = Remaining(int(spent), ledger.sums.copy(), int(weight))
    derived.ledgers = {key: (picks.copy(), ledger)}
    return answer


def _marginal_costs(part: Postings, asked: _Candidates, picks: Ints) -> Ints:
    return _derive(part, asked).incidence.marginals(picks, part.weights)


def _entries(part: Postings, asked: _Candidates, picks: Ints, clauses: Ragged) -> Ints:
    derived = _derive(part, asked)
    entries = derived.incidence.entries(picks)[derived.order]
    # With the last documents to enter Tier 1 numbered first, a clause's first match decides.
    order, names = np.argsort(-entries, kind="stable"), np.empty(part.documents, np.int32)
    names[order] = np.arange(part.documents, dtype=np.int32)
    part.memo.pop("derived", None)  # as with a ledger, a retry must not see it half done
    derived.index.renumber(names)
    derived.order = derived.order[order]
    firsts = derived.index.first_matches(clauses)
    part.memo["derived"] = derived
    return np.append(entries[order], 0)[firsts]


def _match_outside(part: Postings, asked: _Candidates, picks: Ints, clauses: Ragged) -> Mask:
    derived = _derive(part, asked)
    outside = derived.incidence.entries(picks) > len(picks)
    return derived.index.first_matches(clauses, outside[derived.order]) < part.documents


def _outside(part: Postings, asked: _Candidates, picks: Ints, steps: Ints) -> Outside:
    derived = _derive(part, asked)
    # The first of the steps at which each document is inside.
    stages, bins = np.searchsorted(steps, derived.incidence.entries(picks)), len(steps) + 1
    postings = derived.index.postings
    entering = postings.histograms(stages[derived.order], bins)
    outside = np.cumsum(entering[:, :0:-1], axis=1)[:, ::-1]
    sizes = None
    if part.sizes is not None:
        sizes = np.cumsum(np.bincount(stages, part.sizes, bins)[:-1]).astype(np.int64)
    return Outside(postings.lengths, outside, sizes, part.documents)


def _release(part: Postings, digest: str) -> None:
    if (derived := part.memo.get("derived")) and derived.digest == digest:
        part.memo.pop("derived", None)
