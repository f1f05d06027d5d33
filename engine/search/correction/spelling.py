"""The corpus's words that lie an edit or two from one that it lacks."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator
from functools import cache
from heapq import nsmallest
from weakref import WeakKeyDictionary

from msgspec import Struct
from rapidfuzz import process
from rapidfuzz.distance import OSA

from engine.analysis.versions import fold
from engine.caching import remember
from engine.search.correction.evidence import Evidence
from engine.tiers.tantivy_tier import TantivyTier

_MOST_NEIGHBOURS, _MOST_STEMS = 24, 8
"""At each distance. A stem costs more, since documents must be read to spell it."""
_KEPT_INITIALS = 256
_LONGEST_ENDING = 6
# A wrong letter is one of about e³, so it is that much less likely than a slip that needs none.
_STRAY_LETTER, _REPEATED_LETTER = 3.0, 2.0
# Numbers, and the signs of terms that are no words, such as ballast's.
_all_but_letters = re.compile(r"[\d+#_=.,/]+").findall

_ByLength = dict[int, list[str]]
_by_initial: WeakKeyDictionary[TantivyTier, dict[str, _ByLength]] = WeakKeyDictionary()


class Neighbour(Struct, frozen=True, gc=False):
    word: str
    edits: int
    surprise: float
    """How unlikely the slip is, as a natural logarithm."""
    documents: int

    @property
    def doubt(self) -> float:
        return self.surprise - math.log(self.documents)


def neighbours(evidence: Evidence, typed: str, most_edits: int) -> list[Neighbour]:
    """`typed` is folded. An edit adds, drops or changes a letter, or swaps two."""
    fixed, best = _all_but_letters(typed), []
    near = _near_terms(evidence, typed, most_edits)
    for edits in range(1, most_edits + 1):
        found = [
            Neighbour(term, edits, _surprise(typed, term), count)
            for term, distance in near.items()
            if distance == edits
            and _all_but_letters(term) == fixed
            and (count := evidence.holding(term))
        ]
        most = _MOST_STEMS if evidence.stems else _MOST_NEIGHBOURS
        best += nsmallest(most, found, key=lambda each: (each.doubt, each.word))
    return [_spelled(evidence, each, typed) for each in best] if evidence.stems else best


def _near_terms(evidence: Evidence, typed: str, most_edits: int) -> dict[str, int]:
    """Terms and their distances, with those that only deleted documents hold.

    Only the terms with the same initial are read, which keeps a first correction quick in a large
    vocabulary. A slip in the first letter is guessed at, and so found if it is the only one.
    """
    near: dict[str, int] = {}
    by_length = _terms_from(evidence.corpus, typed[0])
    for form in {typed, evidence.term(typed)}:
        terms: list[str] = []
        for length in range(len(form) - most_edits, len(form) + most_edits + 1):
            terms += by_length.get(length, ())
        close = process.extract(
            form, terms, scorer=OSA.distance, score_cutoff=most_edits, limit=None
        )
        for term, edits, _ in close:
            near[term] = min(int(edits), near.get(term, most_edits))
    places = [0]
    if evidence.stems:  # a slip in an ending keeps the stemmer from taking it off
        places += range(max(1, len(typed) - _LONGEST_ENDING), len(typed) + 1)
    guesses = set(map(evidence.term, _slips(typed, places)))
    for shard in evidence.corpus.shards:
        near.update(dict.fromkeys(filter(shard.frequency, guesses), 1))
    return near


def _terms_from(corpus: TantivyTier, initial: str) -> _ByLength:
    kept = _by_initial.setdefault(corpus, {})
    if (by_length := kept.get(initial)) is None:
        by_length = defaultdict(list)
        for term in {t for shard in corpus.shards for t, _ in shard.completions(initial)}:
            by_length[len(term)].append(term)
        remember(kept, initial, by_length, _KEPT_INITIALS)
    return by_length


def _slips(word: str, places: list[int]) -> Iterator[str]:
    letters = _alphabet(ord(max(word)) // 128)
    for at in places:
        before, after = word[:at], word[at:]
        yield before + after[1:]
        yield before + after[1:2] + after[:1] + after[2:]
        for rest in after, after[1:]:
            yield from [before + letter + rest for letter in letters]


@cache
def _alphabet(block: int) -> list[str]:
    """The folded letters among 128 code points, which is room for most scripts."""
    chars = map(chr, range(128 * block, 128 * (block + 1)))
    return [char for char in chars if char.isalpha() and fold(char) == char]


def _surprise(typed: str, word: str) -> float:
    surprise = 0.0
    for letter in set(typed):
        meant = word.count(letter)
        if (extra := typed.count(letter) - meant) > 0:
            surprise += extra * _REPEATED_LETTER if meant else _STRAY_LETTER
    return surprise


def _spelled(evidence: Evidence, stem: Neighbour, typed: str) -> Neighbour:
    """Put for a stem the written word that is most like the typed one."""
    words = sorted(evidence.written(stem.word)) or [stem.word]
    word = min(words, key=lambda each: OSA.distance(each, typed))
    return Neighbour(word, stem.edits, _surprise(typed, word), stem.documents)
