"""Looks up each term's document counts and BM25 weight in the whole corpus, and caches them.

Tier 2 holds every document, and Tier 1 is a small part of it. Each is made of *shards*, which are
Tantivy indexes. A shard weighs a term by its *own* counts, so a `Weight` has a boost for each shard
that turns that into the corpus's weight.

A term's *count* is of live documents, so scores do not depend on past writes. Its *frequency* in a
shard is Tantivy's figure, which includes deleted documents.
"""

from collections import Counter
from collections.abc import Sequence
from functools import partial
from operator import getitem

from msgspec import structs

from engine.caching import MB, Cache, Memo
from engine.errors import StorageError
from engine.tiers import bm25
from engine.tiers.plan import Term, Weight, WeightedPhrase
from engine.tiers.tier import Vocabulary

Weighted = Term | WeightedPhrase

LISTED_COMPLETIONS = 64
"""How many completions of a prefix are asked for. A shorter list than this is complete."""
UNKNOWN = -1
"""A term's count in a Tier 1 that cannot be read."""


class Lexicon(Cache[str, Term]):
    """Maps the text of any term to its counts and its weight."""

    def __init__(
        self, tier1: Sequence[Vocabulary], tier2: Sequence[Vocabulary], documents: int
    ) -> None:
        super().__init__(3 * MB)
        self._tier1, self.tier2, self.documents = tier1, tier2, documents
        self._sizes = [shard.totals.documents for shard in (*tier2, *tier1)]
        scales = {size: bm25.Weights(size) for size in (documents, *self._sizes)}
        self.weight_at = scales[documents]
        """The corpus's weight for a term, by the number of documents that hold it."""
        self._own = [scales[size] for size in self._sizes]
        self._weights: Cache[tuple[int, ...], Weight] = Cache(MB)
        self.commonest_completions = Memo(
            partial(self.completions, most=LISTED_COMPLETIONS),
            MB,
            lambda start, found: len(start) + 150 * len(found),
        )
        """Maps a prefix to its commonest completions, as `completions` gives them."""

    def __missing__(self, text: str) -> Term:
        frequencies: list[int] = []
        count = live_count(self.tier2, text, frequencies)
        try:
            in_tier1 = count and live_count(self._tier1, text, frequencies)
        except StorageError:
            in_tier1 = UNKNOWN
        frequencies += [0] * (len(self._sizes) - len(frequencies))
        key = *frequencies, count  # most rare terms have the same figures as others
        weight = self._weights.get(key)
        if weight is None:
            own = list(map(getitem, self._own, frequencies))
            weight = self._weights.keep(key, _weight(self.weight_at[count], own), 100 * len(key))
        term = Term(text, weight, key[:-1], count, in_tier1)
        return self.keep(text, term, 100 + len(text) + 8 * len(key))

    def phrase(self, terms: list[Term]) -> WeightedPhrase:
        """Return the plan of a phrase."""
        counts, texts = [term.count for term in terms], tuple(term.text for term in terms)
        weight = _weight(bm25.weight(counts, self.documents), self._own_weights(texts))
        return WeightedPhrase(texts, weight, min(counts))

    def reweighed(self, parts: Sequence[Weighted], value: float) -> list[Weighted]:
        """Return the same terms or phrases, all with another weight.

        If they can, they get the very same float. Documents that hold different ones then tie,
        however the index is cut into shards.
        """
        value, shards = bm25.f32(value), len(self._sizes)
        own = [self._own_weights((p.text,) if isinstance(p, Term) else p.terms) for p in parts]
        boosts, exact = bm25.boosts(value, [weight for each in own for weight in each])
        weights = [
            Weight(boosts[at * shards :][:shards], exact, value) if exact else _weight(value, each)
            for at, each in enumerate(own)
        ]
        return [structs.replace(p, weight=weight) for p, weight in zip(parts, weights, strict=True)]

    def _own_weights(self, texts: tuple[str, ...]) -> list[float]:
        """Return the weight that each shard by itself gives a term or a phrase."""
        by_shard = zip(*(self[text].frequencies for text in texts), strict=True)
        return [
            bm25.weight(frequencies, size) if all(frequencies) else 0
            for frequencies, size in zip(by_shard, self._sizes, strict=True)
        ]

    def completions(self, start: str, most: int | None = None) -> list[tuple[str, int]]:
        """Return the terms with a prefix, commonest first: all, or at least the `most` commonest.

        Each comes with its stored frequency, which is no less than its live count.
        """
        first, *others = self.tier2
        if not others and not first.has_deletions:
            return first.completions(start, most)
        bounds: Counter[str] = Counter()
        for shard in self.tier2:
            bounds.update(dict(shard.completions(start)))
        return sorted(bounds.items(), key=lambda item: (-item[1], item[0]))


def live_count(tier: Sequence[Vocabulary], term: str, frequencies: list[int]) -> int:
    """Count the live documents with a term, and append each shard's frequency to a list."""
    count = 0
    for shard in tier:
        frequencies.append(frequency := shard.frequency(term))
        count += shard.live(term) if frequency and shard.has_deletions else frequency
    return count


def _weight(value: float, own: Sequence[float]) -> Weight:
    """Return the `Weight` that brings each shard's `own` weight to `value`."""
    boosts, exact = bm25.boosts(value, own)
    return Weight(boosts, exact, value)
