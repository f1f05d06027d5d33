"""What the corpus says about a spelling.

Every answer is about the live documents of the whole corpus, so a correction depends neither on
Tier 1, nor on the shards, nor on what was deleted.
"""

from collections.abc import Sequence

from engine.analysis.versions import fold
from engine.documents.entries import texts_in
from engine.queries.tree import Node, Phrase
from engine.tiers.lexicon import live_count
from engine.tiers.tantivy_tier import TantivyTier

_EXAMPLES, _EXAMPLE_CHARACTERS = 3, 50_000


class Evidence:
    """It serves one correction, and asks nothing twice."""

    def __init__(self, corpus: TantivyTier) -> None:
        self.corpus, self._planner = corpus, corpus.planner
        self.stems = bool(corpus.planner.fields.language)
        self._analyzer = corpus.planner.fields.analyzer
        self.term = self._analyzer.stem
        self._with_synonyms = corpus.planner.parser.wording.with_synonyms
        self._holding: dict[str, int] = {}
        self._found: dict[str, int] = {}

    def matches(self, query: Node) -> int:
        return self.corpus.count(self._planner.plan(query))

    def holding(self, term: str) -> int:
        """The documents with a term. Most guesses have none, and would only crowd the planner."""
        count = self._holding.get(term)
        if count is None:
            count = self._holding[term] = live_count(self.corpus.shards, term, [])
        return count

    def found(self, word: str) -> int:
        """The documents that one word finds, however it is written."""
        if word.isascii() and word.isalpha():
            term = self.term(word.lower())
            if term not in self._with_synonyms:
                return self.holding(term)
        if word not in self._found:
            self._found[word] = self.matches(self._planner.parser.parse(word, False))
        return self._found[word]

    def begins(self, word: str) -> bool:
        """Whether a word that is still being typed finds anything."""
        return self.matches(self._planner.parser.read(word, False, prefix=True).query) > 0

    def side_by_side(self, words: Sequence[str]) -> int:
        """The documents that hold these words as a phrase."""
        terms = tuple(term for term, _, _ in self._analyzer.locate(" ".join(words))[0])
        return self.matches(Phrase(terms)) if len(terms) > 1 else 0

    def written(self, stem: str) -> set[str]:
        """The words that stand for a stem in its best documents."""
        words: set[str] = set()
        best = self.corpus.top(self._planner.plan(stem), _EXAMPLES).ordinals
        for _, document in self.corpus.store.documents(best):
            text = " ".join(texts_in(document))[:_EXAMPLE_CHARACTERS]
            words.update(word for word in fold(text).split() if word[0] == stem[0])
        return {word for word in words if self.term(word) == stem}
