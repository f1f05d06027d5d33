"""What may be put for one word of a query, or for a few neighbours, and at what cost."""

import math
import re
from collections.abc import Iterator
from heapq import nsmallest
from itertools import pairwise

from msgspec import Struct

from engine.analysis.versions import fold
from engine.search.correction.evidence import Evidence
from engine.search.correction.spelling import neighbours, spelled
from engine.search.correction.splitting import into_halves, into_phrases, into_words, is_slight
from engine.search.correction.words import APOSTROPHES, Word

_LONGEST_WORD, _MOST_PARTS, _MOST_PIECES = 40, 12, 4
_MOST_FOR_A_WORD, _MOST_MENDED = 64, 8
_SHORTEST_EDITED = 3
"""Beside other words, which must then match too, a word may be one letter shorter."""
_SHORTEST_TWICE_EDITED = 6
_SLIGHT_PIECE = 2.0
_PLURAL = -8.0
"""The surprise of a missing or extra plural ending, which is the likeliest slip of all."""
_LETTERS = re.compile(r"[^\W\d_]{3,}")
_is_roman = re.compile("x{0,3}(?:ix|iv|v?i{0,3})").fullmatch


class Change(Struct, frozen=True, order=True, gc=False):
    """Changes sort cheapest first, and then most promising first. Adding two joins their texts."""

    cost: int
    """The number of splits, joins and edits."""
    doubt: float
    """The surprise, less the logarithm of how many documents hold the new words."""
    text: str
    surprise: float = 0.0
    """How unlikely it is that this was meant, if it has a match, as a natural logarithm."""

    def __add__(self, other: "Change") -> "Change":
        return Change(
            self.cost + other.cost,
            self.doubt + other.doubt,
            self.text + other.text,
            self.surprise + other.surprise,
        )


def unchanged(text: str) -> Change:
    return Change(0, 0.0, text)


def of_word(evidence: Evidence, word: Word, *, alone: bool) -> list[Change]:
    """Every spelling of a word that some document holds, the typed one among them."""
    text = word.text
    known = evidence.found(text)
    changes = [unchanged(text)] if known or not word.required else []
    if len(text) > _LONGEST_WORD or len(word.parts) > _MOST_PARTS:
        return changes
    if word.shape == "u":
        ways = into_phrases(evidence, text)
        changes += [Change(len(way) - 1, 0.0, " ".join(way)) for way in ways]
    elif word.shape == "a":
        changes += _of_letters(evidence, text, alone=alone)
    elif "a" in word.shape:
        changes += _of_parts(evidence, word)
        is_code = "-" not in word.shape and not any(
            len(part) > 1 and _is_roman(part.lower()) for part in word.parts
        )
        if is_code and not known and len(text) >= _SHORTEST_EDITED:
            # By itself, a code as short as bf3 is another product's once a letter is replaced.
            is_brief = alone and len(text) == _SHORTEST_EDITED
            changes += [c for c in _edits(evidence, text, 1) if not (is_brief and c.surprise)]
    return nsmallest(_MOST_FOR_A_WORD, changes)


def of_neighbours(evidence: Evidence, words: list[Word]) -> list[Change]:
    """Join words that only spaces part: `rock smith`, and with an edit `battle feild`."""
    seams = {one.shape[-1] + two.shape[0] for one, two in pairwise(words)}
    if seams - {"aa", "a0", "0a"} or (evidence.parts_numbers and "aa" not in seams):
        return []
    if _is_roman(words[0].text.lower()) and all(_is_roman(word.text.lower()) for word in words):
        return []
    text, joins = "".join(word.text for word in words), len(words) - 1
    if len(text) > _LONGEST_WORD:
        return []
    if count := evidence.found(text):
        return [Change(joins, -math.log(count), text)]
    halves = [word.text for word in words if word.shape == "a" and not is_slight(word.text)]
    if len(halves) == len(words) == 2 and not all(map(evidence.found, halves)):
        return [Change(1, 0.0, "") + edit for edit in _edits(evidence, text, 1)]
    return []


def written(evidence: Evidence, text: str, typed: str) -> str:
    """Put written words for the bare stems among a text's new words."""
    old = _LETTERS.findall(typed.lower())

    def respelled(run: re.Match[str]) -> str:
        if (stem := run[0].lower()) in old or (word := spelled(evidence, stem, old)) == stem:
            return run[0]
        return _cased(word, run[0])

    return _LETTERS.sub(respelled, text) if evidence.stems else text


def _of_letters(evidence: Evidence, run: str, *, alone: bool) -> list[Change]:
    if _is_roman(run.lower()):
        return []
    known = evidence.found(run)
    changes = list(_splits(evidence, run, known=bool(known)))
    length = len(run) + (not alone)
    if not known and length >= _SHORTEST_EDITED:
        changes += _edits(evidence, run, 2 if length >= _SHORTEST_TWICE_EDITED else 1)
    return changes


def _splits(evidence: Evidence, run: str, *, known: bool) -> Iterator[Change]:
    """A split is cheapest where some document writes its pieces side by side."""
    for pieces in into_halves(evidence, run) if known else into_words(evidence, run, _MOST_PIECES):
        slight = any(map(is_slight, pieces))
        text, rarest = " ".join(pieces), min(map(evidence.found, pieces))
        if together := evidence.side_by_side(pieces):
            # "x" and "men" mostly come together, and "for" and "a" by chance.
            surprise = _SLIGHT_PIECE + math.log(rarest / together) if slight else 0.0
            yield Change(1, surprise - math.log(together), text, surprise)
        elif not known and not slight:
            yield Change(len(pieces), -math.log(rarest), text)


def _edits(evidence: Evidence, run: str, most: int) -> Iterator[Change]:
    folded = fold(run).split()
    if len(folded) != 1 or "+" in run or "#" in run:
        return
    for word in _other_number(folded[0]):
        if count := evidence.found(word):
            yield Change(1, _PLURAL - math.log(count), _cased(word, run), _PLURAL)
    for each in neighbours(evidence, folded[0], most):
        if not each.word.isdigit():  # m300 is not the number 300
            yield Change(each.edits, each.doubt, _cased(each.word, run), each.surprise)


def _other_number(word: str) -> Iterator[str]:
    """The word with a plural ending put on or taken off."""
    for one, many in [("", "s"), ("", "es"), ("y", "ies")] if word.isalpha() else []:
        for old, new in (one, many), (many, one):
            base = word.removesuffix(old)
            fits = many != "es" or base.endswith(("s", "x", "z", "ch", "sh", "o"))
            if fits and word.endswith(old) and len(base + one) >= _SHORTEST_EDITED:
                yield base + new


def _cased(word: str, typed: str) -> str:
    if sum(map(str.isupper, typed)) > max(1, sum(map(str.islower, typed))) or typed.isupper():
        return word.upper()
    return word.capitalize() if typed[0].isupper() else word


def _of_parts(evidence: Evidence, word: Word) -> Iterator[Change]:
    """Part or join `fifa12` and `x-box` where they change kind, and mend their runs of letters."""
    mended = [unchanged("")]
    for part, kind in zip(word.parts, word.shape, strict=True):
        options = [unchanged(part)]
        if kind == "a" and not evidence.found(part):
            options += _of_letters(evidence, part, alone=True)
        both = (so_far + option + unchanged("\0") for so_far in mended for option in options)
        mended = nsmallest(_MOST_MENDED, both)
    for change in mended:
        parts = change.text.split("\0")[:-1]
        for cost, text in _regrouped(parts, word.shape):
            pieces = text.split()
            if not (cost or change.cost) or not all(map(evidence.found, pieces)):
                continue
            is_risky = len(pieces) > 1 and "-" not in word.shape and any(map(is_slight, pieces))
            if not is_risky or evidence.side_by_side(pieces):
                yield Change(change.cost + cost, change.doubt, text, change.surprise)


def _regrouped(parts: list[str], shape: str) -> set[tuple[int, str]]:
    """The parts as they stand, without their signs, and with a space at one seam or at all."""
    seams = [
        at for at in range(1, len(parts)) if shape[at - 1] != "-" and parts[at] not in APOSTROPHES
    ]

    def spaced(where: list[int]) -> str:
        return "".join(
            part if at not in where else " " + part * (shape[at] != "-")
            for at, part in enumerate(parts)
        )

    ways = {(0, spaced([])), *((1, spaced([at])) for at in seams)}
    if len(seams) > 1:
        ways.add((2, spaced(seams)))
    if "-" in shape:
        ways.add((1, "".join(part for part, kind in zip(parts, shape, strict=True) if kind != "-")))
    return ways
