"""What the whole corpus says about each term, looked up once for each snapshot.

Counts are of live documents, so scores depend on the documents alone and not on past writes.
"""

from bisect import insort
from collections import Counter
from collections.abc import Iterator, Sequence
from operator import attrgetter, getitem

from engine.caching import CACHED_TERMS, remember
from engine.documents.fields import ID
from engine.errors import StorageError
from engine.queries.tree import NOTHING, And, Node, OneOf, Or, Phrase, Prefix
from engine.tiers import bm25
from engine.tiers.plan import (
    MOST_WORDS,
    Adjacent,
    Best,
    Completed,
    Either,
    Every,
    Named,
    Plan,
    Term,
    Weight,
    Words,
)
from engine.tiers.tier import Vocabulary

_SCORED_COMPLETIONS = 16
_UNKNOWN = -1
_rarity = attrgetter("count", "text")


class Planner(dict[str, Term]):
    def __init__(
        self, tier1: Sequence[Vocabulary], tier2: Sequence[Vocabulary], documents: int
    ) -> None:
        self._tier1, self.tier2, self._documents = tier1, tier2, documents
        self._sizes = [shard.totals.documents for shard in (*tier2, *tier1)]
        scales = {size: bm25.Weights(size) for size in (documents, *self._sizes)}
        self._wanted, self._own = scales[documents], [scales[size] for size in self._sizes]
        self._weights: dict[tuple[int, ...], Weight] = {}
        self._prefixes: dict[str, Plan] = {}

    def __missing__(self, text: str) -> Term:
        frequencies = []
        count = in_tier1 = 0
        for shard in self.tier2:
            frequencies.append(frequency := shard.frequency(text))
            count += shard.live(text) if frequency and shard.has_deletions else frequency
        try:
            for shard in self._tier1:
                frequencies.append(frequency := count and shard.frequency(text))
                in_tier1 += shard.live(text) if frequency and shard.has_deletions else frequency
        except StorageError:
            in_tier1 = _UNKNOWN
            frequencies += [0] * (len(self._sizes) - len(frequencies))
        key = *frequencies, count  # which most rare terms share with others
        weight = self._weights.get(key)
        if weight is None:
            own = list(map(getitem, self._own, frequencies))
            weight = self._weights[key] = Weight(*bm25.boosts(self._wanted[count], own))
        if len(self) >= CACHED_TERMS:
            self.clear()
            self._weights.clear()
        term = self[text] = Term(text, weight, key[:-1], count, in_tier1)
        return term

    def plan(self, node: Node) -> Plan:
        """Give each scoring part its weight. Return NOTHING if a required term is absent."""
        if type(node) is not And:
            return self._part(node)
        terms, others = [], []
        for part in node.required:
            if type(part) is not str:
                others.append(self._part(part))
            elif (term := self[part]).count:
                terms.append(term)
            else:
                return NOTHING
        if len(terms) > 1:
            terms.sort(key=_rarity)
            if not others and not node.excluded and len(terms) <= MOST_WORDS:
                return Words(terms)
        parts = *terms, *others
        if not parts or NOTHING in others:
            return NOTHING
        return parts[0] if len(parts) == 1 and not node.excluded else Every(parts, node.excluded)

    def _part(self, node: Node) -> Plan:
        match node:
            case str():
                return self[node] if self[node].count else NOTHING
            case And():
                return self.plan(node)
            case Or(options):
                plans = tuple(plan for plan in map(self._part, options) if plan is not NOTHING)
                return Either(plans) if len(plans) > 1 else plans[0] if plans else NOTHING
            case Phrase(words):
                return self._phrase(words)
            case Prefix(start):
                return self._prefixes.get(start) or self._prefix(start)
            case OneOf(column) if column == ID and self._documents:
                return Named(node, self._wanted[1])  # more than any term can score
            case _:
                return node

    def _phrase(self, words: tuple[str, ...]) -> Plan:
        terms = [self[word] for word in words]
        if not all(term.count for term in terms):
            return NOTHING
        by_shard = zip(*(term.frequencies for term in terms), strict=True)
        own = [
            bm25.weight(frequencies, size) if all(frequencies) else 0
            for frequencies, size in zip(by_shard, self._sizes, strict=True)
        ]
        wanted = bm25.weight([term.count for term in terms], self._documents)
        return Adjacent(words, Weight(*bm25.boosts(wanted, own)))

    def _prefix(self, start: str) -> Plan:
        """Score by the commonest completions. Stored frequencies bound live ones from above."""
        best: list[tuple[int, str]] = []
        living, whole = 0, True
        for word, bound in self._completions(start):
            if len(best) == _SCORED_COMPLETIONS and (-bound, word) > best[-1]:
                whole = False
                break
            if count := self[word].count:
                living += 1
                insort(best, (-count, word))
                del best[_SCORED_COMPLETIONS:]
        plan: Plan = NOTHING
        if best:
            common = Best(tuple(self[word] for _, word in best))
            plan = common if whole and living == len(best) else Completed(Prefix(start), common)
        return remember(self._prefixes, start, plan, CACHED_TERMS)

    def _completions(self, start: str) -> Iterator[tuple[str, int]]:
        first, *others = self.tier2
        if not others and not first.has_deletions:
            return iter(first.completions(start, _SCORED_COMPLETIONS + 1))
        bounds: Counter[str] = Counter()
        for shard in self.tier2:
            bounds.update(dict(shard.completions(start)))
        return iter(sorted(bounds.items(), key=lambda item: (-item[1], item[0])))
