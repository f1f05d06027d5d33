"""Estimates from the corpus how likely a word is, alone and after another word.

A *cost* is the negative logarithm of a probability. All counts are of the live documents in Tier 2,
the index of the whole corpus. So a correction does not depend on how the index is divided, or on
what was deleted.
"""

import math
from functools import lru_cache

from engine.analysis.versions import fold
from engine.caching import MB, Cache
from engine.queries.synonyms import rules
from engine.queries.tree import Node, Phrase
from engine.search.correction.word_list import WordList, is_letters
from engine.tiers.lexicon import live_count
from engine.tiers.plan import Term
from engine.tiers.tantivy_tier import TantivyTier

_ADJACENT, _ALONE = 0.4, 0.3
"""A word's probability mixes how often it follows the word before it with how often it occurs."""
_LEAST_SURPRISE = 8.0
"""Words such as `for` are commoner in documents than in queries, and would win every time."""
_VERY_COMMON = 5_000
"""Two words with more documents each earn no bonus, as their phrase is slow to count."""
_FEWEST_TOKENS = 200
"""A smaller corpus counts as this large, or its every word would seem very likely."""
_DISCOUNT = 0.7
"""Taken off every count, since what one document holds may be a slip itself."""


class LanguageModel:
    """A bigram model of one snapshot's documents, with the list of their words."""

    def __init__(self, tier2: TantivyTier) -> None:
        self._tier2 = tier2
        self.planner, fields = tier2.planner, tier2.planner.fields
        self.analyzer = fields.analyzer
        self.has_only_stems = bool(fields.language) and not self.analyzer.keeps_written
        """True of an index of format 1 with a language."""
        mean_length = next((each.totals.mean for each in tier2.shards if each.totals.tokens), 0)
        self._tokens = max(mean_length * self.planner.lexicon.documents, _FEWEST_TOKENS)
        self._in_synonyms = _synonym_words(fields.synonyms)
        folders = [shard.folder for shard in tier2.shards]
        self.words = WordList(folders, self.analyzer, self._in_synonyms)
        self._counts: Cache[str, int] = Cache(MB)
        self._bonuses: Cache[tuple[str, str], float] = Cache(MB)

    def matches(self, query: Node) -> int:
        """Return the number of documents that match a query."""
        plan = self.planner.plan(query)
        return plan.count if type(plan) is Term else self._tier2.count(plan)

    def count(self, word: str) -> int:
        """Return how many documents a word finds. One in a synonym rule counts as found."""
        if (count := self._counts.get(word)) is None:
            parser, term = self.planner.parser, self.analyzer.stem(word.lower())
            if word.isascii() and word.isalpha() and term not in parser.wording.with_synonyms:
                # Bypass the lexicon, or guessed words would crowd real ones out of its cache.
                count = live_count(self._tier2.shards, term, [])
            else:
                count = self.matches(parser.parse(word, False))
            count = count or int(word.lower() in self._in_synonyms)
            self._counts.keep(word, count, len(word))
        return count

    def is_written(self, word: str) -> bool:
        """Return whether a live document has a word, and not only as the stem of another."""
        if word.isascii() and word.isalpha() and not self.has_only_stems:
            word = word.lower()
            return word in self.words and self.count(word) > 0
        return self.count(word) > 0

    def surprise(self, word: str) -> float:
        """Return the cost of a word that the corpus holds, whatever its neighbours."""
        rate = _ALONE * (self.count(word) - _DISCOUNT) / self._tokens
        return max(-math.log(rate), _LEAST_SURPRISE)

    def bonus(self, first: str, second: str) -> float:
        """Return how much less the second word costs after the first: 0 if it never follows it."""
        if (bonus := self._bonuses.get((first, second))) is None:
            terms = self._terms(first)[-1:] + self._terms(second)[:1]
            adjacent = 0
            if len(terms) == 2 and min(self.count(first), self.count(second)) <= _VERY_COMMON:
                adjacent = self._tier2.count(Phrase(tuple(terms)))
            rate = _ADJACENT * max(adjacent - _DISCOUNT, 0) / self.count(first)
            bonus = math.log1p(rate * math.exp(self.surprise(second)))
            self._bonuses.keep((first, second), bonus, 100 + len(first + second))
        return bonus

    def _terms(self, word: str) -> list[str]:
        """Return the indexed terms that a word is made of, in their order."""
        if word.isascii() and word.isalpha():
            return [self.analyzer.stem(word.lower())]
        return [term for term, _, _ in self.analyzer.locate(word)[0]]


@lru_cache(maxsize=2)  # the index is reopened after every write, with the same rules
def _synonym_words(synonyms: str) -> set[str]:
    """Return the words that some synonym rules look for in a query."""
    entries = " ".join(entry for typed, _ in rules(synonyms) for entry in typed)
    return set(filter(is_letters, fold(entries).split()))
