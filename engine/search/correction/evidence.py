"""What the corpus says about a spelling.

Every answer is about the live documents of the whole corpus, so a correction depends neither on
Tier 1, nor on the shards, nor on what was deleted.
"""

from collections.abc import Sequence

from engine.analysis.versions import fold
from engine.documents.entries import texts_in
from engine.queries.tree import NOTHING, Node, Phrase
from engine.search.snapshot import Snapshot
from engine.tiers.page import Request

_COUNT, _EXAMPLES = Request("", limit=0), Request("", limit=3)
_EXAMPLE_CHARACTERS = 50_000


class Evidence:
    """It serves one correction, and asks nothing twice."""

    def __init__(self, snapshot: Snapshot) -> None:
        self.snapshot, self.stems = snapshot, bool(snapshot.fields.language)
        self._analyzer = snapshot.fields.analyzer
        self.term = self._analyzer.stem
        self._shards = snapshot.planner.tier2
        self._holding: dict[str, int] = {}
        self._found: dict[str, int] = {}

    def matches(self, query: Node) -> int:
        plan = self.snapshot.planner.plan(query)
        return 0 if plan is NOTHING else self.snapshot.tier2.find(plan, _COUNT).total

    def holding(self, term: str) -> int:
        """The documents with a term. Most guesses have none, and would only crowd the planner."""
        count = self._holding.get(term)
        if count is None:
            count = 0
            for shard in self._shards:
                frequency = shard.frequency(term)
                count += shard.live(term) if frequency and shard.has_deletions else frequency
            self._holding[term] = count
        return count

    def found(self, word: str) -> int:
        """The documents that one word finds, however it is written."""
        if word.isascii() and word.isalpha():
            return self.holding(self.term(word.lower()))
        if word not in self._found:
            self._found[word] = self.matches(self.snapshot.parser.parse(word, None, False))
        return self._found[word]

    def side_by_side(self, words: Sequence[str]) -> int:
        """The documents that hold these words as a phrase."""
        terms = tuple(term for term, _, _ in self._analyzer.locate(" ".join(words))[0])
        return self.matches(Phrase(terms)) if len(terms) > 1 else 0

    def written(self, stem: str) -> set[str]:
        """The words that stand for a stem in its best documents."""
        tier, words = self.snapshot.tier2, set[str]()
        page = tier.find(self.snapshot.planner.plan(stem), _EXAMPLES)
        for hit in tier.fetch(page, _EXAMPLES):
            text = " ".join(texts_in(hit.document))[:_EXAMPLE_CHARACTERS]
            words.update(word for word in fold(text).split() if word[0] == stem[0])
        return {word for word in words if self.term(word) == stem}
