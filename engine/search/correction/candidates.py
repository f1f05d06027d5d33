"""Lists the corrections that are possible for one typed word, or for two neighbouring words.

Each candidate, or *reading*, has a *cost*: the negative logarithm of its probability, so the
cheapest is the likeliest. The cost has two parts. One is for the *slips*, the typing mistakes that
would explain what was typed. The other is the *surprise* of its words: how rare the corpus makes
them.
"""

import math
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from string import ascii_lowercase

from msgspec import Struct

from engine.analysis.analyzer import WRITTEN
from engine.analysis.folding import UNSPACED, fold
from engine.search.correction.gate import RARE
from engine.search.correction.language_model import LanguageModel
from engine.search.correction.slips import slip_cost
from engine.search.correction.word_list import LONGEST_WORD, is_letters

DOUBT = 2.0
"""A change is beyond doubt only if it lowers the cost by more than this."""
_UNKNOWN, _UNKNOWN_PER_LETTER = 10.6, 1.65
"""The cost of leaving alone a word that no document holds: a fixed part, and one for each
letter."""
_SPLIT, _TINY_WORD, _JOINED, _CUT_SHORT = 2.0, 3.0, 2.0, 6.0
"""The costs of adding a space, of a word under three letters, of removing a space or a sign, and of
completing a word."""
_MOST_CANDIDATES, BEAM = 6, 7.0
"""A word keeps at most this many candidates, and none that costs over `BEAM` more than its best."""
_SHORTEST_COMPLETED, _LONGEST_CODE = 4, 16
"""The fewest characters in a word that may be completed, and the most in a code (a word with digits
or signs) that may be changed."""
_MOST_COMPLETIONS, _MOST_PARTS, _LETTERS_PER_SYLLABLE = 32, 4, 4

_SIGNS = "-._/&'’"
_ELISION = re.compile(r"(?i)(?:[cdjlmnst]|qu|un|[dn]?[ae]ll|sull)['’](\w{2,})")
_LETTER_RUN = re.compile(r"[^\W\d_]{3,}")
_has_stray_digit = re.compile(r"(?=.{6})[a-z]+[0-9][a-z]+").fullmatch
_is_syllabic = re.compile(f"{UNSPACED.pattern}|[\uac00-\ud7a3]").match
"""Whether a text starts in Hangul or in a script without spaces, where a character says more."""
_is_roman_number = re.compile("(?i)x{0,3}(?:ix|iv|v?i{0,3})").fullmatch

_Change = tuple[float, str, str]
"""The cost of some slips, the text without them, and the corpus's words that it stands for."""


class Candidate(Struct, frozen=True, gc=False):
    """One reading of what was typed."""

    cost: float
    """The cost of the slips, plus the surprise of the words."""
    text: str
    first: str = ""
    last: str = ""
    """The corpus's words that it starts and ends with. An unknown word has none."""
    is_change: bool = False


def as_typed(model: LanguageModel, typed: str) -> Candidate:
    """Return the reading that leaves a word alone, whether or not the corpus holds it."""
    if model.count(typed):
        return Candidate(model.surprise(typed), typed, typed, typed)
    letters = len(typed) * (_LETTERS_PER_SYLLABLE if _is_syllabic(typed) else 1)
    return Candidate(_UNKNOWN + _UNKNOWN_PER_LETTER * letters, typed)


def for_word(model: LanguageModel, typed: str, *, unfinished: bool = False) -> list[Candidate]:
    """Return the likeliest readings of a word. The typed one is among them if it can win.

    An `unfinished` word is still being typed, so it is corrected to the start of a word.
    """
    kept, count = as_typed(model, typed), model.count(typed)
    is_long_code = len(typed) > _LONGEST_CODE and not is_letters(typed)
    if count > RARE or is_long_code or _is_roman_number(typed):
        return [kept]
    changes = [*_splits(model, typed), *_edits(model, typed, 1 if count else _most_edits(typed))]
    if count:  # another form of the same word would find nothing new
        stem = model.analyzer.stem
        changes = [change for change in changes if stem(change[1]) != stem(fold(typed))]
    else:
        changes += _corrected_prefixes(model, typed) if unfinished else _completions(model, typed)
        changes += _changed_parts(model, typed)
    best = _best(model, typed, changes, kept.cost - DOUBT * bool(count))
    return best if not count and best and best[0].cost + DOUBT < kept.cost else [kept, *best]


def for_neighbours(model: LanguageModel, first: str, second: str) -> list[Candidate]:
    """Return the readings of two words as one: `rock smith`, and with a slip `battle feild`."""
    typed, seam = first + second, first[-1] + second[0]
    if seam.isdigit() or (model.analyzer.parts_numbers and not is_letters(seam)):
        return []
    if model.count(typed):
        is_ending = model.analyzer.stem(typed.lower()) == model.analyzer.stem(first.lower())
        if _is_roman_number(typed) or (is_ending and not model.is_written(typed)):
            return []  # `for red` is not `forred`, though that has the stem `for`
        return _best(model, typed, [(_JOINED, typed, typed)])
    if _is_tiny(first) or _is_tiny(second) or (model.count(first) and model.count(second)):
        return []
    return _best(model, typed, [(_JOINED + cost, w, w) for cost, w, _ in _edits(model, typed, 1)])


def _best(
    model: LanguageModel, typed: str, changes: Iterable[_Change], cost_if_kept: float = math.inf
) -> list[Candidate]:
    """Return the cheapest few changes that find documents, and no two with the same stem."""
    found = []
    for cost, text, meant in changes:
        if all(map(model.count, words := meant.split())):
            cost += sum(map(model.surprise, words))
            if len(words) > 1:
                cost -= sum(model.bonus(*pair) for pair in pairwise(words))
            found.append((cost, text, words[0], words[-1]))
    found.sort()
    best: dict[str, Candidate] = {}
    for cost, text, first, last in found:
        if cost > min(cost_if_kept, found[0][0]) + BEAM or len(best) == _MOST_CANDIDATES:
            break
        if text.islower() and typed[0].isupper():
            text = text.upper() if typed.isupper() else text.capitalize()
        best.setdefault(model.analyzer.stem(text.lower()), Candidate(cost, text, first, last, True))
    return list(best.values())


def _most_edits(typed: str) -> int:
    """Return how many edits a word may be from its correction. A longer word is allowed more."""
    return 1 if len(typed) < 5 else 2 if len(typed) < 8 else 3


def _editable(typed: str) -> str:
    """Return a word as the word lists spell it, or nothing if it is too short or a code."""
    word = fold(typed)
    return word if len(word) > 1 and (is_letters(word) or _has_stray_digit(word)) else ""


def _edits(model: LanguageModel, typed: str, most: int) -> Iterator[_Change]:
    """Yield the words within `most` edits that have the same first letter, and any within one."""
    if not (word := _editable(typed)):
        return
    words, near = model.words, {}
    for length in range(len(word) - most, len(word) + most + 1):
        for each, edits, _ in _within_edits(most, word, words.starting_like(word, length)):
            near[each] = edits
    # The first letter may have been added, swapped, dropped or changed.
    others = [each for each in (word[1:], word[1::-1] + word[2:]) if each in words]
    near |= dict.fromkeys(others + words.ending_with(word) + words.ending_with(word[1:]), 1)
    if model.has_only_stems:
        near |= dict.fromkeys(filter(model.count, _one_edit_away(word)), 1)
    near.pop(word, None)
    extra = _TINY_WORD * _is_tiny(word)
    yield from ((slip_cost(word, each, n) + extra, each, each) for each, n in near.items())


def _within_edits(most: int, word: str, words: Sequence[str]) -> list[tuple[str, int, int]]:
    """Return the `words` within `most` edits of `word`, each with its distance and its index."""
    import rapidfuzz  # late, as most searches do not need it

    return rapidfuzz.process.extract(
        word, words, scorer=rapidfuzz.distance.OSA.distance, score_cutoff=most, limit=None
    )


def _one_edit_away(word: str) -> Iterator[str]:
    """Yield the strings within one edit of a word, for an index that lists only stems."""
    for before, after in [(word[:at], word[at:]) for at in range(len(word) + 1)]:
        yield from (before + after[1:], before + after[1::-1] + after[2:])
        for letter in {*ascii_lowercase, *word}:
            yield from (before + letter + after, before + letter + after[1:])


def _corrected_prefixes(model: LanguageModel, typed: str) -> Iterator[_Change]:
    """Yield the starts of words that are near a half-typed one: `refrig` for `refridg`."""
    if len(word := _editable(typed)) < _SHORTEST_COMPLETED:
        return
    lengths = range(len(word), LONGEST_WORD + 1)
    longer = [each for length in lengths for each in model.words.starting_like(word, length)]
    for length in range(max(len(word) - 1, _SHORTEST_COMPLETED), len(word) + 2):
        starts = [each[:length] for each in longer]
        for start, edits, at in _within_edits(_most_edits(word[2:]), word, starts):
            if edits:
                yield slip_cost(word, start, edits), start, longer[at]


def _completions(model: LanguageModel, typed: str) -> Iterator[_Change]:
    """Yield the commonest words and codes that start with the typed one."""
    start = fold(typed).replace(" ", "")
    if len(start) >= _SHORTEST_COMPLETED and start[0].isalpha():
        terms = model.planner.lexicon.completions(start, _MOST_COMPLETIONS)[:_MOST_COMPLETIONS]
        words = [term.removesuffix(WRITTEN) for term, _ in terms]
        yield from ((_CUT_SHORT, w, w) for w in words if w.isalnum() and model.is_written(w))


def _changed_parts(model: LanguageModel, typed: str) -> Iterator[_Change]:
    """Yield changes to a word with signs or digits: `l'eau`, `x-box`, `xbix360`."""
    if elided := _ELISION.fullmatch(typed):
        yield 0.0, elided[1], elided[1]
    if len(parts := re.split(r"[-._'’](?!\d)", typed)) > 1:
        yield _JOINED, "".join(parts), "".join(parts)
        yield _SPLIT, " ".join(parts), " ".join(parts)
    for run in _LETTER_RUN.finditer(typed):
        if run[0] != typed and not model.count(run[0]):
            before, after = typed[: run.start()], typed[run.end() :]
            edits = sorted(_edits(model, run[0], _most_edits(run[0])))
            for cost, word, _ in edits[:_MOST_CANDIDATES]:
                parted = f"{before.strip(_SIGNS)} {word} {after.strip(_SIGNS)}".strip()
                yield cost, before + word + after, before + word + after
                yield cost + _SPLIT, parted, parted


def _splits(model: LanguageModel, typed: str) -> Iterator[_Change]:
    """Yield the ways to cut a word into as few written words as can be."""
    cuts = [at for at in range(1, len(typed)) if _may_cut(typed[:at], typed[at:])]

    def extended(parts: list[str], start: int, end: int) -> list[str]:
        """Return `parts` with `typed[start:end]` added, or [] if that cannot be a part.

        It must be a word. Almost any one or two letters are one, so only one part may be so short.
        """
        part = typed[start:end].strip(_SIGNS)
        fits = model.is_written(part) and not (_is_tiny(part) and any(map(_is_tiny, parts)))
        return [*parts, part] if fits else []

    ways: dict[int, list[str]] = {0: []}  # the parts so far, by where they end
    most = len(typed) // 2 + 1 if _is_syllabic(typed) else 2 if model.count(typed) else _MOST_PARTS
    for _ in range(most - 1):
        steps = [
            (parts, start, end) for start, parts in ways.items() for end in cuts if end > start
        ]
        ways = {step[-1]: parts for step in steps if (parts := extended(*step))}
        if whole := [
            way for start, parts in ways.items() if (way := extended(parts, start, len(typed)))
        ]:
            for parts in whole:
                cost = _SPLIT * (len(parts) - 1) + _TINY_WORD * any(map(_is_tiny, parts))
                yield cost, " ".join(parts), " ".join(parts)
            return


def _may_cut(before: str, after: str) -> bool:
    """Return whether a cut keeps numbers and sizes (`4x8`) whole, and marks with their letters."""
    if before[-1].isdigit() or after[0].isdigit():
        return any(len(side) == 3 and side.isalpha() for side in (before[-3:], after[:3]))
    return after[0].isalpha()


def _is_tiny(part: str) -> bool:
    return len(part) < 3 and part.isalpha() and not _is_syllabic(part)
