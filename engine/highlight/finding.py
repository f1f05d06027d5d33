"""Where terms stand in a text, found without analysing the rest of it."""

import re
from bisect import bisect_right
from collections.abc import Iterator
from functools import lru_cache
from heapq import merge
from itertools import accumulate

from msgspec import Struct, structs

from engine.analysis.analyzer import Analyzer, Located, Terms
from engine.analysis.markup import Rendering, may_hold_markup, visible
from engine.highlight.shadows import ASCII_SHADOWS, KINDS, SOFT, SPACE, WILD, breaks_in, shadow_of

Place = tuple[int, int, int]
"""A start and an end in the text as given, and a position in the hay that is not past the start."""

_PARTS_ANY = frozenset(["", *(c for c in map(chr, range(128)) if not c.isalnum())]) - set("+#")
_PARTS_NUMBERS = _PARTS_ANY - set(".,/")
_ENDS_OF_CLAUSES = frozenset([".", ",", ". ", ", "])
_ENTITY = re.compile(r"&#?\w{1,8};")
_inside_words = re.compile(b"%b(?! )" % SOFT).split
# What is not ASCII is encoded as a question mark, and may be a letter.
_WORDS = bytes(c if chr(c).isalnum() or chr(c) == "?" else 32 for c in range(256)).lower()
_CACHED_CHUNKS, _LONGEST_CACHED = 2**15, 64
_CHANGED_BY_STEMMING = 2
"""How many of a stem's last letters its word may lack: the possibl of possibility."""
_STRIPS_PREFIXES = ("arabic", "tamil")


class Sought(Struct, frozen=True, gc=False):
    """Terms side by side, and how to spot the first of them in a shadow."""

    terms: Terms
    is_prefix: bool
    """Whether the last term may go on."""
    needle: bytes
    not_after: int
    not_before: int
    """The kinds of byte that rule a place out; -1 for none."""
    sure_between: frozenset[str]
    """Between two of these characters, a needle in ASCII is the term for certain."""
    alone: tuple[bytes, ...]
    """Spellings between spaces that hold the needle, and are the term for certain."""
    plain: bytes
    """The term between spaces, if a text may hold it as a whole word of ASCII."""


Part = tuple[Sought, ...]
"""One thing that a query asks for, in each of its spellings."""


def sought(analyzer: Analyzer, terms: Terms, is_prefix: bool) -> list[Sought]:
    first = terms[0]
    written = first[1:] if first.startswith("0.") else first  # 0.25 may be written .25
    needle = shadow_of(written).replace(SOFT, b"")
    if not needle:
        return []
    is_stem = analyzer.language is not None and not first.isdigit()
    if is_stem:  # dying gives die
        needle = needle[: max(2 - (first[1:] == "ie"), len(needle) - _CHANGED_BY_STEMMING)]
    is_whole = not is_stem and not (is_prefix and len(terms) == 1)
    not_after = 0 if analyzer.language in _STRIPS_PREFIXES else KINDS[needle[0]]
    not_before = KINDS[needle[-1]] if is_whole else 0
    sure: frozenset[str] = frozenset()
    plain = b""
    if is_whole and len(terms) == 1 and first.isascii():
        plain = SPACE + needle + SPACE if first.isalnum() else plain
        sure = _PARTS_ANY if first.isalpha() else _PARTS_NUMBERS if first.isdigit() else sure
    alone: tuple[bytes, ...] = (SPACE + needle + SPACE,) if sure else ()
    found = [
        Sought(terms, is_prefix, needle, not_after or -1, not_before or -1, sure, alone, plain)
    ]
    if len(terms) == 1 and (halves := analyzer.halves(first)):
        found += sought(analyzer, halves, is_prefix)
        if plain:
            alone = plain, f" {' '.join(halves)} ".encode()
            return [structs.replace(each, alone=alone) for each in found]
    return found


def glance(text: str, parts: list[Part]) -> tuple[list[tuple[int, int]], int] | None:
    """Return the places in a short text, and a bit for each part with one; None if in any doubt.

    Most titles are plain ASCII, in which the analyzer has nothing to settle.
    """
    if "&" in text:
        text = _ENTITY.sub(_blanked, text)
    if not text.isascii() or "<" in text or "\x1b" in text or ("&" in text and ";" in text):
        return None
    shadow = f" {text} ".encode().translate(ASCII_SHADOWS)
    count, find = shadow.translate(None, SOFT).count, shadow.find
    spans: list[tuple[int, int]] = []
    held = 0
    bit = 1
    for part in parts:
        for wanted in part:
            needle = wanted.needle
            if not (times := count(needle)):
                continue
            if times == 1:
                start = -1
                for spelling in wanted.alone:
                    if (start := find(spelling)) >= 0:
                        spans.append((start, start + len(spelling) - 2))
                        held |= bit
                        break
                if start >= 0:
                    continue
            end, sure = 0, wanted.sure_between
            for _ in range(times):
                if (start := find(needle, end + 1) - 1) < 0:  # so a sign parts it
                    return None
                end = start + len(needle)
                before, after = KINDS[shadow[start]], KINDS[shadow[end + 1]]
                if before == wanted.not_after or after == wanted.not_before:
                    continue
                if text[start - 1 : start] not in sure:
                    return None
                following = text[end : end + 2]
                if following[:1] not in sure and not (sure and following in _ENDS_OF_CLAUSES):
                    return None
                spans.append((start, end))
                held |= bit
        bit <<= 1
    return merged(spans) if len(spans) > 1 else spans, held


def merged(spans: list[tuple[int, int]]) -> list[tuple[int, int]]:
    """Sort spans, and join those that overlap."""
    spans.sort()
    joined = []
    reached = 0
    for span in spans:
        if span[0] >= reached:
            joined.append(span)
            reached = span[1]
        elif span[1] > reached:
            joined[-1] = joined[-1][0], (reached := span[1])
    return joined


def _blanked(entity: re.Match[str]) -> str:
    return " " * len(entity[0]) if _parts_words(entity[0]) else entity[0]


@lru_cache(maxsize=256)
def _parts_words(entity: str) -> bool:
    return shadow_of(visible(entity)) == SPACE


class Skimmer:
    """Finds only words that are written just as their terms are, and may be wrong about a few.

    That is enough to choose a passage, and several times faster than a `Finder` on a long text.
    """

    __slots__ = ("_find", "floor")

    def __init__(self, text: str) -> None:
        self._find = (b" %b " % text.encode("ascii", "replace")).translate(_WORDS).find
        self.floor = 0

    def places(self, part: Part) -> Iterator[Place]:
        find, needle = self._find, part[0].plain
        at, size = -1, len(needle) - 2
        while (at := find(needle, at + 1 if at >= self.floor else self.floor)) >= 0:
            yield at, at + size, at


class Finder:
    """Searches the *hay*: a shadow without what is soft inside words, so Wi-Fi reads `wifi`."""

    __slots__ = ("_analyzer", "_breaks", "_cuts", "_rendering", "_shadow", "_text", "floor", "hay")

    def __init__(self, analyzer: Analyzer, text: str) -> None:
        self._analyzer = analyzer
        self._rendering = None
        if may_hold_markup(text) and analyzer.reads_markup:
            self._rendering = Rendering(text)
            text = self._rendering.text
        self._text = text
        # The added space ends the last chunk and, read at -1, stands before the first.
        self._shadow = shadow = shadow_of(text) + SPACE
        self._breaks = shadow
        stretches = _inside_words(shadow)
        self._cuts = list(accumulate(map(len, stretches))) if len(stretches) > 1 else None
        self.hay = b"".join(stretches)
        self.floor = 0
        """Searches under way skip to this position in the hay."""

    def places(self, part: Part, stop: int | None = None) -> Iterator[Place]:
        """Return the places of a part in their order, up to `stop` in the hay."""
        is_wild = WILD[0] in self.hay
        if len(part) == 1 and not is_wild:
            return self._places(part[0], part[0].needle, stop)
        searches = [self._places(wanted, wanted.needle, stop) for wanted in part]
        return merge(*searches, *[self._places(wanted, WILD, stop) for wanted in part if is_wild])

    def _places(self, wanted: Sought, needle: bytes, stop: int | None) -> Iterator[Place]:
        find, text, shadow, cuts = self.hay.find, self._text, self._shadow, self._cuts
        size, sure, rendering = len(needle), wanted.sure_between, self._rendering
        not_after, not_before = (
            (-1, -1) if needle is WILD else (wanted.not_after, wanted.not_before)
        )
        at, done, floor = -1, 0, self.floor
        while (at := find(needle, at + 1 if at >= floor else floor, stop)) >= 0:
            start = at + bisect_right(cuts, at) if cuts else at
            if KINDS[shadow[start - 1]] == not_after or start < done:
                continue
            end = at + size + bisect_right(cuts, at + size - 1) if cuts else at + size
            if KINDS[shadow[end]] == not_before:
                continue
            if (
                text[end : end + 1] in sure
                and text[start - 1 : start] in sure
                and end - start == size
                and text[start:end].isascii()
            ):
                spans = [(start, end)]
            else:
                spans, done = self._confirmed(wanted, start)
            for left, right in spans:
                early = at - start + left if left < start else at
                yield (
                    (*rendering.as_given(left, right), early) if rendering else (left, right, early)
                )
            floor = self.floor

    def _confirmed(self, wanted: Sought, offset: int) -> tuple[list[tuple[int, int]], int]:
        """Return the places that start in the chunk around `offset`, and where that chunk ends."""
        start, end = self._chunk(offset)
        located, extras = _located(self._analyzer, self._text[start:end])
        *head, last = wanted.terms
        is_last = str.startswith if wanted.is_prefix else str.__eq__
        if not head:
            found = [
                (start + a, start + b) for term, a, b in located + extras if is_last(term, last)
            ]
            return sorted(found), end
        firsts = [at for at, (term, _, _) in enumerate(located) if term == head[0]]
        if not firsts:
            return [], end
        run = [(term, start + a, start + b) for term, a, b in located]
        reached = end
        while len(run) <= firsts[-1] + len(head) and reached < len(self._text):
            start, reached = self._chunk(reached)
            located = _located(self._analyzer, self._text[start:reached])[0]
            run += [(term, start + a, start + b) for term, a, b in located]
        terms = [term for term, _, _ in run]
        return [
            (run[at][1], run[at + len(head)][2])
            for at in firsts
            if at + len(head) < len(run)
            and terms[at : at + len(head)] == head
            and is_last(terms[at + len(head)], last)
        ], end

    def _chunk(self, offset: int) -> tuple[int, int]:
        """Return the stretch from the last break at or before `offset` to the next one."""
        breaks = self._breaks
        start, end = max(breaks.rfind(SPACE, 0, offset + 1), 0), breaks.find(SPACE, offset + 1)
        if breaks is self._shadow and not breaks[start:end].isascii():
            # Only now is it worth a pass over the text to part the scripts without spaces.
            self._breaks = breaks_in(breaks) + SPACE  # a new object, even if nothing parts
            return self._chunk(offset)
        return start, end


def _located(analyzer: Analyzer, chunk: str) -> tuple[list[Located], list[Located]]:
    return _cached(analyzer, chunk) if len(chunk) <= _LONGEST_CACHED else analyzer.locate(chunk)


@lru_cache(maxsize=_CACHED_CHUNKS)
def _cached(analyzer: Analyzer, chunk: str) -> tuple[list[Located], list[Located]]:
    return analyzer.locate(chunk)
