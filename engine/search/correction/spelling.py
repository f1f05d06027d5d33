"""The corpus's words that lie an edit or two from one that it lacks."""

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import groupby, islice
from operator import attrgetter

from msgspec import Struct
from rapidfuzz import process
from rapidfuzz.distance import OSA

from engine.analysis.analyzer import PARTED, WRITTEN
from engine.analysis.versions import fold
from engine.caching import remember
from engine.search.correction.evidence import Evidence

_MOST_NEIGHBOURS = 24
"""At each distance."""
_KEPT_INITIALS = 256
# A wrong letter is one of about e³, so it is that much less likely than a slip that needs none.
_STRAY_LETTER, _REPEATED_LETTER = 3.0, 2.0
# Numbers, and the signs of terms that are no words, such as ballast's.
_all_but_letters = re.compile(r"[\d+#_=.,/]+").findall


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
    """`typed` is folded. An edit adds, drops or changes a letter, or swaps two.

    With stemming, a neighbour may be a bare stem, for `spelled` to make a word of.
    """
    fixed, found = _all_but_letters(typed), dict[str, Neighbour]()
    for word, edits in _near_words(evidence, typed, most_edits):
        if _all_but_letters(word) == fixed and (count := evidence.found(word)):
            new, term = Neighbour(word, edits, _surprise(typed, word), count), evidence.term(word)
            found[term] = min(new, found.get(term, new), key=_rank)
    ranked = groupby(sorted(found.values(), key=_rank), attrgetter("edits"))
    return [each for _, group in ranked for each in islice(group, _MOST_NEIGHBOURS)]


def spelled(evidence: Evidence, word: str, typed: list[str]) -> str:
    """If a word is a bare stem, the written word for it that is most like a typed one."""
    if not evidence.stems or not word.isalpha() or evidence.term(word) != word:
        return word
    written = sorted(evidence.written(word))
    if word in written or not written:
        return word
    return min(written, key=lambda each: min(OSA.distance(each, old) for old in typed))


def _rank(each: Neighbour) -> tuple[int, float, str]:
    return each.edits, each.doubt, each.word


def _near_words(evidence: Evidence, typed: str, most_edits: int) -> Iterator[tuple[str, int]]:
    """Words and their distances, with those that only deleted documents hold.

    Only the words with the same initial are read, which keeps a first correction quick in a large
    vocabulary. A slip in the first letter is guessed at, and so found if it is the only one.
    """
    by_length, stem = _words_from(evidence, typed[0]), evidence.term(typed)
    for length in range(len(typed) - most_edits, len(typed) + most_edits + 1):
        words = by_length.get(length, ())
        close = process.extract(
            typed, words, scorer=OSA.distance, score_cutoff=most_edits, limit=None
        )
        yield from ((word, int(edits)) for word, edits, _ in close)
    guesses = set(_slips(stem, [0]))
    for shard in evidence.corpus.shards:
        yield from ((term + typed[len(stem) :], 1) for term in filter(shard.frequency, guesses))
    if evidence.stems and not evidence.keeps_written:
        yield from ((word, 1) for word in _slips(typed, range(1, len(typed) + 1)))


def _words_from(evidence: Evidence, initial: str) -> dict[int, list[str]]:
    """Beside the stems, an index holds the words as they were written."""
    kept, corpus = evidence.by_initial, evidence.corpus
    if (by_length := kept.get(initial)) is None:
        by_length = defaultdict(list)
        lists, marks = [shard.completions(initial) for shard in corpus.shards], WRITTEN + PARTED
        for word in {term.rstrip(marks) for terms in lists for term, _ in terms}:
            by_length[len(word)].append(word)
        remember(kept, initial, by_length, _KEPT_INITIALS)
    return by_length


def _slips(word: str, places: Iterable[int]) -> Iterator[str]:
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
