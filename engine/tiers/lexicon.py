"""What the whole corpus says about each term, looked up once for each snapshot.

Counts are of live documents, so scores depend on the documents alone and not on past writes.
"""

import math
from collections import Counter
from collections.abc import Sequence
from operator import getitem

from msgspec import structs

from engine.caching import CACHED_TERMS
from engine.errors import StorageError
from engine.tiers import bm25
from engine.tiers.plan import Adjacent, Term, Weight
from engine.tiers.tier import Vocabulary

_UNKNOWN = -1


class Lexicon(dict[str, Term]):
    def __init__(
        self, tier1: Sequence[Vocabulary], tier2: Sequence[Vocabulary], documents: int
    ) -> None:
        self._tier1, self.tier2, self.documents = tier1, tier2, documents
        self._sizes = [shard.totals.documents for shard in (*tier2, *tier1)]
        scales = {size: bm25.Weights(size) for size in (documents, *self._sizes)}
        self.weight_at = scales[documents]
        """The corpus's weight for a term, by the number of documents that hold it."""
        self._own = [scales[size] for size in self._sizes]
        self._weights: dict[tuple[int, ...], Weight] = {}

    def __missing__(self, text: str) -> Term:
        frequencies: list[int] = []
        count = live_count(self.tier2, text, frequencies)
        try:
            in_tier1 = count and live_count(self._tier1, text, frequencies)
        except StorageError:
            in_tier1 = _UNKNOWN
        frequencies += [0] * (len(self._sizes) - len(frequencies))
        key = *frequencies, count  # which most rare terms share with others
        weight = self._weights.get(key)
        if weight is None:
            own = list(map(getitem, self._own, frequencies))
            weight = self._weights[key] = _weight(self.weight_at[count], own)
        if len(self) >= CACHED_TERMS:
            self.clear()
            self._weights.clear()
        term = self[text] = Term(text, weight, key[:-1], count, in_tier1)
        return term

    def phrase(self, terms: list[Term], heaviest: float = math.inf) -> Adjacent:
        by_shard = zip(*(term.frequencies for term in terms), strict=True)
        own = [
            bm25.weight(frequencies, size) if all(frequencies) else 0
            for frequencies, size in zip(by_shard, self._sizes, strict=True)
        ]
        counts = [term.count for term in terms]
        weight = _weight(min(heaviest, bm25.weight(counts, self.documents)), own)
        return Adjacent(tuple(term.text for term in terms), weight, min(counts))

    def lightened(self, part: Term | Adjacent, value: float) -> Term | Adjacent:
        """The same term or phrase, with a lower weight."""
        if isinstance(part, Adjacent):
            return self.phrase([self[text] for text in part.terms], value)
        own = list(map(getitem, self._own, part.frequencies))
        return structs.replace(part, weight=_weight(value, own))

    def completions(self, start: str, most: int) -> list[tuple[str, int]]:
        """At least the `most` commonest, each with a bound from above on its live count."""
        first, *others = self.tier2
        if not others and not first.has_deletions:
            return first.completions(start, most)
        bounds: Counter[str] = Counter()
        for shard in self.tier2:
            bounds.update(dict(shard.completions(start)))
        return sorted(bounds.items(), key=lambda item: (-item[1], item[0]))


def live_count(tier: Sequence[Vocabulary], term: str, frequencies: list[int]) -> int:
    """The live documents with a term. Each shard's own frequency is added to `frequencies`."""
    count = 0
    for shard in tier:
        frequencies.append(frequency := shard.frequency(term))
        count += shard.live(term) if frequency and shard.has_deletions else frequency
    return count


def _weight(value: float, own: Sequence[float]) -> Weight:
    boosts, exact = bm25.boosts(value, own)
    return Weight(boosts, exact, value)
