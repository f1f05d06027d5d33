"""What clauses cost in documents (the paper's g), asked of each part of a corpus.

Every question carries all that its answer depends on. A part remembers what it derived for the
last one, but only to save time: it may be reloaded between any two.
"""

import hashlib
from dataclasses import dataclass
from functools import reduce
from typing import NamedTuple

import numpy as np

from tiering.matching import InvertedIndex
from tiering.postings import Corpus, Postings
from tiering.prices import Prices
from tiering.problem import Incidence
from tiering.ragged import Floats, Ints, Mask, Ragged
from tiering.solvers.incremental import Ledger


class Remaining(NamedTuple):
    """What some picks have spent and what each candidate would add, at any prices given."""

    spent: int
    costs: Ints
    weight: int
    """What the picks take of the budget."""


class Outside(NamedTuple):
    """What lies outside Tier 1 at some steps of a selection."""

    frequencies: Ints
    """For each term, its documents in all."""
    postings: Ints
    """For each term and step, its documents outside."""
    tier1_bytes: Ints | None
    documents: int


@dataclass(frozen=True)
class _Subject:
    digest: str
    vocabulary: str  # one string pickles much faster than a list of them
    candidates: Ragged


class CostOracle:
    """A corpus as seen through one list of candidates, whose terms are ids in `vocabulary`."""

    def __init__(self, corpus: Corpus, vocabulary: list[str], candidates: Ragged) -> None:
        text = " ".join(vocabulary)
        digest = hashlib.sha256(text.encode(errors="surrogatepass"))
        for array in candidates:
            digest.update(b"\n" + array.tobytes())
        self._corpus = corpus
        self._subject = _Subject(digest.hexdigest(), text, candidates)
        sizes = corpus.apply(_size)
        if not sizes:
            raise ValueError("a partitioned corpus needs at least one part, even an empty one")
        self.size: int = sum(sizes)

    def edges(self) -> int:
        """Count the pairs of a candidate and a document that holds it: the work of a selection."""
        return sum(self._corpus.apply(_edges, self._subject))

    def incidence(self, local: Postings) -> Incidence:
        return _derive(local, self._subject).incidence

    def charges(self, local: Postings, prices: Prices | None) -> Ints:
        return _derive(local, self._subject).charges(local, prices)

    def matching(self, queries: Ragged) -> Mask:
        """Tell which queries match at least one document."""
        matching: Mask = np.any(self._corpus.apply(_matching, self._subject, queries), axis=0)
        return matching

    def count_matches(self, queries: Ragged) -> Ints:
        counts: Ints = np.sum(self._corpus.apply(_count_matches, self._subject, queries), axis=0)
        return counts

    def remaining_costs(self, picks: Ints, prices: Prices | None = None) -> Remaining:
        answers = self._corpus.apply(_remaining_costs, self._subject, picks, prices)
        spent, costs, weight = zip(*answers, strict=True)
        return Remaining(sum(spent), np.sum(costs, axis=0), sum(weight))

    def marginal_costs(self, picks: Ints) -> Ints:
        costs: Ints = np.sum(self._corpus.apply(_marginal_costs, self._subject, picks), axis=0)
        return costs

    def entries(self, picks: Ints, clauses: Ragged) -> Ints:
        """Count the picks it takes for all matches of each clause to be in Tier 1."""
        entries: Ints = np.max(self._corpus.apply(_entries, self._subject, picks, clauses), axis=0)
        return entries

    def escapes(self, picks: Ints, clauses: Ragged) -> Mask:
        """Tell which clauses match a document that the picks leave outside Tier 1."""
        escapes: Mask = np.any(self._corpus.apply(_escapes, self._subject, picks, clauses), axis=0)
        return escapes

    def outside(self, picks: Ints, steps: Ints) -> Outside:
        """`steps` must rise."""
        answers = self._corpus.apply(_outside, self._subject, picks, steps)
        frequencies, postings, sizes, documents = zip(*answers, strict=True)
        tier1_bytes = None if any(size is None for size in sizes) else np.sum(sizes, axis=0)
        return Outside(
            reduce(np.add, frequencies), reduce(np.add, postings), tier1_bytes, sum(documents)
        )

    def release(self) -> None:
        self._corpus.apply(_release, self._subject.digest)


_Tariff = tuple[str, float] | None


def _tariff(prices: Prices | None) -> _Tariff:
    return (prices.digest, prices.strength) if prices else None


class _Derived:
    def __init__(self, part: Postings, subject: _Subject) -> None:
        self.digest = subject.digest
        self.index: InvertedIndex = part.inverted(subject.vocabulary.split())
        self.incidence = Incidence.of(self.index.match_sets(subject.candidates), part.documents)
        self.order: Ints = np.arange(part.documents)
        """The document that each item of `index` is. They start alike, and `_entries` reorders."""
        self.ledgers: dict[_Tariff, tuple[Ints, Ledger]] = {}
        self._interests: dict[str, Floats] = {}
        self._priced: tuple[_Tariff, Ints] | None = None

    def charges(self, part: Postings, prices: Prices | None) -> Ints:
        """What the greedy rule pays for each document."""
        if prices is None:
            return part.weights
        priced = self._priced
        if priced is None or priced[0] != _tariff(prices):
            if prices.digest not in self._interests:
                interest = np.empty(part.documents)
                interest[self.order] = prices.interest(self.index, part.weights[self.order])
                self._interests[prices.digest] = interest
            charges = prices.of_documents(self._interests[prices.digest], part.weights)
            priced = self._priced = _tariff(prices), charges
        return priced[1]


def _derive(part: Postings, subject: _Subject) -> _Derived:
    derived: _Derived | None = part.memo.get("derived")
    if derived is None or derived.digest != subject.digest:
        derived = part.memo["derived"] = _Derived(part, subject)
    return derived


def _size(part: Postings) -> int:
    return part.size


def _edges(part: Postings, subject: _Subject) -> int:
    return len(_derive(part, subject).incidence.items.values)


def _matching(part: Postings, subject: _Subject, queries: Ragged) -> Mask:
    return _derive(part, subject).index.first_matches(queries) < part.documents


def _count_matches(part: Postings, subject: _Subject, queries: Ragged) -> Ints:
    return _derive(part, subject).index.count_matches(queries)


def _remaining_costs(
    part: Postings, subject: _Subject, picks: Ints, prices: Prices | None
) -> Remaining:
    derived = _derive(part, subject)
    charges, key = derived.charges(part, prices), _tariff(prices)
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


def _marginal_costs(part: Postings, subject: _Subject, picks: Ints) -> Ints:
    return _derive(part, subject).incidence.marginals(picks, part.weights)


def _entries(part: Postings, subject: _Subject, picks: Ints, clauses: Ragged) -> Ints:
    derived = _derive(part, subject)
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


def _escapes(part: Postings, subject: _Subject, picks: Ints, clauses: Ragged) -> Mask:
    derived = _derive(part, subject)
    outside = derived.incidence.entries(picks) > len(picks)
    return derived.index.first_matches(clauses, outside[derived.order]) < part.documents


def _outside(part: Postings, subject: _Subject, picks: Ints, steps: Ints) -> Outside:
    derived = _derive(part, subject)
    # The first of the steps at which each document is inside.
    stages, bins = np.searchsorted(steps, derived.incidence.entries(picks)), len(steps) + 1
    postings = derived.index.postings
    if len(steps) == 1:
        outside = postings.sums(stages[derived.order])[:, None]
    else:
        entering = postings.histograms(stages[derived.order], bins)
        outside = np.cumsum(entering[:, :0:-1], axis=1)[:, ::-1]
    sizes = None
    if part.sizes is not None:
        sizes = np.cumsum(np.bincount(stages, part.sizes, bins)[:-1]).astype(np.int64)
    return Outside(postings.lengths, outside, sizes, part.documents)


def _release(part: Postings, digest: str) -> None:
    if (derived := part.memo.get("derived")) and derived.digest == digest:
        part.memo.pop("derived", None)
