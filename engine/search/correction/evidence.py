"""What the corpus says about a spelling.

Every answer is about the live documents of the whole corpus, so a correction depends neither on
Tier 1, nor on the shards, nor on what was deleted.
"""

from collections.abc import Sequence
from weakref import proxy

from engine.analysis.versions import fold
from engine.caching import CACHED_TERMS, remember
from engine.documents.entries import texts_in
from engine.queries.tree import Node, Phrase
from engine.tiers.lexicon import live_count
from engine.tiers.plan import Term
from engine.tiers.tantivy_tier import TantivyTier

_EXAMPLES, _EXAMPLE_CHARACTERS = 3, 50_000


class Evidence:
    """It serves one snapshot, and keeps what it has learnt about words."""

    def __init__(self, corpus: TantivyTier) -> None:
        self.corpus: TantivyTier = proxy(corpus)  # which holds this, and must close when dropped
        self._planner = corpus.planner
        self.stems = bool(corpus.planner.fields.language)
        self._analyzer = corpus.planner.fields.analyzer
        self.keeps_written = self._analyzer.keeps_written
        self.parts_numbers = self._analyzer.parts_numbers
        self.term = self._analyzer.stem
        self._with_synonyms = corpus.planner.parser.wording.with_synonyms
        self._found: dict[str, int] = {}
        self._together: dict[str, int] = {}
        self.by_initial: dict[str, dict[int, list[str]]] = {}
        """The corpus's words by their first letter and their length, as far as they were read."""

    def matches(self, query: Node) -> int:
        plan = self._planner.plan(query)
        return plan.count if type(plan) is Term else self.corpus.count(plan)

    def found(self, word: str) -> int:
        """The documents that one word finds, however it is written."""
        if (count := self._found.get(word)) is not None:
            return count
        is_term = word.isascii() and word.isalpha()
        if is_term and (term := self.term(word.lower())) not in self._with_synonyms:
            count = live_count(self.corpus.shards, term, [])  # most guesses would crowd a lexicon
        else:
            count = self.matches(self._planner.parser.parse(word, False))
        return remember(self._found, word, count, CACHED_TERMS)

    def begins(self, word: str) -> bool:
        """Whether a word that is still being typed finds anything."""
        return self.matches(self._planner.parser.read(word, False, prefix=True).query) > 0

    def side_by_side(self, words: Sequence[str]) -> int:
        """The documents that hold these words as a phrase."""
        if (count := self._together.get(text := " ".join(words))) is not None:
            return count
        terms = tuple(term for term, _, _ in self._analyzer.locate(text)[0])
        count = self.matches(Phrase(terms)) if len(terms) > 1 else 0
        return remember(self._together, text, count, CACHED_TERMS)

    def written(self, stem: str) -> set[str]:
        """The words that stand for a stem in its best documents."""
        words: set[str] = set()
        best = self.corpus.top(self._planner.plan(stem), _EXAMPLES).ordinals
        for _, document in self.corpus.store.documents(best):
            text = " ".join(texts_in(document))[:_EXAMPLE_CHARACTERS]
            words.update(word for word in fold(text).split() if word[0] == stem[0])
        return {word for word in words if self.term(word) == stem}
