"""Corrects the spelling of a whole query, by a beam search over the candidates for its words.

A *reading* is one text that may have been meant. Its *cost* is the negative logarithm of its
probability, so the cheapest is the likeliest. Words are judged by Tier 2, the index of all
documents. A *full match* is a document that satisfies the whole query.
"""

import re
from collections.abc import Sequence
from functools import cached_property, partial
from itertools import pairwise
from weakref import proxy

from engine.analysis.small_words import small_word_test
from engine.caching import MB, Cache
from engine.queries.request import Request
from engine.results import Hit
from engine.search.correction import candidates
from engine.search.correction.candidates import BEAM, DOUBT, Candidate
from engine.search.correction.language_model import LanguageModel
from engine.search.correction.word_list import LONGEST_WORD
from engine.tiers.tantivy_tier import TantivyTier

_MOST_CHARACTERS, _MOST_WORDS, _MOST_UNKNOWN = 300, 32, 4
"""A text with more characters, words, or words that the corpus lacks, is not corrected."""
_MOST_KEYWORDS = 7
"""A text of more words is a sentence. Its rare words are probably meant, so only unknown ones
change."""
_MOST_READINGS = 3
"""The width of the beam."""
_NO_MATCH = 4.5
"""The extra cost of leaving a word that no document holds, since the text then has no full
match."""

# A letter, a digit or a mark. Python's \w leaves out marks, which many scripts spell with.
_LETTER = r"(?:[^\W_]|[\u0300-\u036f\u0591-\u05c7\u064b-\u065f\u0900-\u0eff\u3099\u309a])"
_WORD = re.compile(rf"{_LETTER}+(?:(?:[-._&'’]|(?<=\d)[,/:](?=\d)){_LETTER}+)*[+#]*")
_SYNTAX = re.compile(
    r"""(?<![^\s(])(?:-|NOT\s+) (?:\(.*\) | [^\s"]*["“][^"”]*["”] | \S+)  # an exclusion
      | [^\s:]+:(?:["“][^"”]*["”] | \S+) | [^\s*]+\*                     # a filter, a prefix
      | \b(?:OR|AND|NOT)\b""",
    re.VERBOSE | re.DOTALL,
)

_Lattice = list[list[tuple[int, Candidate]]]
"""For each typed word, the candidates that end with it, each with the number of its first word."""


class Corrector:
    """Corrects texts by the words of Tier 2. It reads nothing until the first correction."""

    def __init__(self, tier2: TantivyTier) -> None:
        # The tier may refer to this object, and a cycle would keep it open after it is dropped.
        self._tier2: TantivyTier = proxy(tier2)
        self._cache: Cache[tuple[str, ...], tuple[Candidate, ...]] = Cache(MB)

    def correct(self, request: Request) -> str | None:
        """Return the text to search for in place of the request's, or None to keep that.

        Call it only for a request that has no full match. If the filters alone are to blame, the
        text is kept. The new text has a full match, unless the request has `relax` and the change
        is beyond doubt.
        """
        text, model = request.query, self._model
        if len(text) > _MOST_CHARACTERS:
            return None

        def has_match(text: str) -> bool:
            query = model.planner.parser.read(text, request.syntax, request.prefix).query
            return model.matches(query) > 0

        plain = _SYNTAX.sub(lambda part: "*" * len(part[0]), text) if request.syntax else text
        words = [word for word in _WORD.finditer(plain) if len(word[0]) <= LONGEST_WORD]
        unfinished = bool(request.prefix and words and words[-1].end() == len(text))
        if unfinished and has_match(words[-1][0]):
            words, unfinished = words[:-1], False
        if len(words) > _MOST_WORDS or sum(not model.count(w[0]) for w in words) > _MOST_UNKNOWN:
            return None
        lattice = self._lattice(text, words, unfinished)
        if not any(each.is_change for edges in lattice for _, each in edges):
            return None
        likeliest = self._readings(text, words, lattice, cautious=False)
        safe = []
        if request.relax and likeliest[0] != text:
            safe = self._readings(text, words, lattice, cautious=True)[:1]
        for reading in likeliest + safe:
            if reading == text:
                break
            if request.syntax and _SYNTAX.findall(reading) != _SYNTAX.findall(text):
                continue  # REDORBLUE must not become RED OR BLUE
            if reading in safe or has_match(reading):
                return None if request.filters and has_match(text) else reading
        return None

    @cached_property
    def _model(self) -> LanguageModel:
        return LanguageModel(self._tier2)

    def _lattice(self, text: str, words: list[re.Match[str]], unfinished: bool) -> _Lattice:
        """Return the candidates for each word, alone and joined to the word before it."""
        model, lattice = self._model, []
        own: Sequence[Candidate]
        for at, word in enumerate(words):
            may_join = at > 0 and text[words[at - 1].end() : word.start()].isspace()
            if unfinished and word is words[-1]:
                own = candidates.for_word(model, word[0], unfinished=True)
            elif len(words) > _MOST_KEYWORDS and model.count(word[0]):
                own, may_join = [candidates.as_typed(model, word[0])], False
            else:
                own = self._candidates(word[0])
            if len(words) == 1:  # nobody searches for a small word alone
                is_small = small_word_test(model.analyzer.language)
                kept = [each for each in own if not (each.is_change and is_small(each.text))]
                own = kept or [candidates.as_typed(model, word[0])]
            joined = self._candidates(words[at - 1][0], word[0]) if may_join else []
            lattice.append([(at, each) for each in own] + [(at - 1, each) for each in joined])
        return lattice

    def _candidates(self, *typed: str) -> Sequence[Candidate]:
        """Return the candidates for one word, or for two read as one. They are cached."""
        if (found := self._cache.get(typed)) is None:
            find = candidates.for_neighbours if typed[1:] else candidates.for_word
            found = tuple(find(self._model, *typed))
            self._cache.keep(typed, found, 150 + 250 * len(found))
        return found

    def _readings(
        self, text: str, words: list[re.Match[str]], lattice: _Lattice, *, cautious: bool
    ) -> list[str]:
        """Return the cheapest few texts, cheapest first.

        If `cautious`, each change must be beyond doubt. If not, the caller must check for a match.
        """
        starts = [*(word.start() for word in words), len(text)]
        beams = [[(0.0, text[: starts[0]], "")]]  # for the first n words: cost, text, last word
        for at, edges in enumerate(lattice):
            # Context takes a search, so it is asked for only where there is a choice.
            may_join = at + 1 < len(lattice) and lattice[at + 1][-1][0] == at
            is_choice = len(edges) > 1 or may_join or (at > 0 and len(lattice[at - 1]) > 1)
            found, after = [], text[words[at].end() : starts[at + 1]]
            for first, each in edges:
                penalty = DOUBT * each.is_change if cautious else _NO_MATCH * (not each.first)
                for cost, before, last in beams[first]:
                    if is_choice and last and each.first:
                        cost -= self._model.bonus(last, each.first)
                    cost += each.cost + penalty
                    found.append((cost, before + each.text + after, each.last))
            found.sort()
            beams.append([way for way in found[:_MOST_READINGS] if way[0] < found[0][0] + BEAM])
        return [reading for _, reading, _ in beams[-1]]


def restore_typed_words(hits: list[Hit], typed: str, corrected: str) -> None:
    """Rewrite each hit's `missing` words as the user typed them, and not as they were corrected.

    The parts of a word that was split keep their own names, since a hit may hold some of them.
    """
    import rapidfuzz  # late, as most searches do not need it

    old, new = typed.split(), corrected.split()
    gone = [word for word in old if word not in new]
    split = "".join(gone).casefold()
    parts = {word for pair in pairwise(new) if "".join(pair).casefold() in split for word in pair}
    named = {word for hit in hits for word in hit.missing}.intersection(new).difference(old, parts)
    likeness = rapidfuzz.distance.Indel.normalized_similarity
    was = {word: max(gone, key=partial(likeness, word), default=word) for word in named}
    for hit in hits if was else ():
        hit.missing = list(dict.fromkeys(was.get(word, word) for word in hit.missing))
