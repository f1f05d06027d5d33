"""Finds a query's terms in a text, without analysing the whole text.

`bytes.find` looks for a term's letters in the text's outline (see `outlines.py`). Most such spots
are plainly a whole word. The analyzer decides the others, from the *chunk* between two spaces.
"""

import re
from collections.abc import Iterable, Iterator

from msgspec import Struct

from engine.analysis.analyzer import Analyzer, Located, Terms
from engine.analysis.markup import Rendering, may_hold_markup
from engine.caching import MB, Memo
from engine.highlight.outlines import KINDS, SOFT, SPACE, WILD, breaks_in, outline_of

Place = tuple[int, int, int]
"""A start and an end in the text as given, and the start in the visible text."""

_WORD_SEPARATORS = frozenset(["", *(c for c in map(chr, range(128)) if not c.isalnum())]) - set(
    "+#"
)
_NUMBER_SEPARATORS = _WORD_SEPARATORS - set(".,/")
_find_soft_or_wild = re.compile(b"[%b%b]" % (SOFT, WILD)).search
_STRIDE = 600
"""How many characters of a long text are searched at a time."""
_CHANGED_BY_STEMMING = 2
"""How many of a stem's last letters its word may lack: the possibl of possibility."""
_STRIPS_PREFIXES = ("arabic", "tamil")


class Pattern(Struct, frozen=True, gc=False):
    """A term or a phrase to highlight, and how to spot its first term in an outline."""

    terms: Terms
    is_prefix: bool
    """Whether the last term may go on."""
    needle: bytes
    """What to look for in the outline: the first term, or the part of it that stemming keeps."""
    not_after: int
    not_before: int
    """The kinds of byte that rule a spot out; -1 for none."""
    sure_between: frozenset[str]
    """An ASCII needle between two of these characters is the term, with no need to analyse it."""
    plain: bytes
    """The term between spaces, if a text may hold it as a whole word of ASCII."""


Part = tuple[Pattern, ...]
"""One thing that a query asks for, in each of its spellings."""


def patterns_for(analyzer: Analyzer, terms: Terms, is_prefix: bool) -> list[Pattern]:
    """Return the patterns that find a run of terms: one, and another if it is a pair."""
    first = terms[0]
    written = first[1:] if first.startswith("0.") else first  # 0.25 may be written .25
    needle = outline_of(written).replace(SOFT, b"")
    if not needle:
        return []
    is_stem = analyzer.language is not None and not first.isdigit()
    if is_stem:  # dying gives die
        needle = needle[: max(2 - (first[1:] == "ie"), len(needle) - _CHANGED_BY_STEMMING)]
    is_whole = not is_stem and not (is_prefix and len(terms) == 1)
    not_after = 0 if analyzer.language in _STRIPS_PREFIXES else KINDS[needle[0]]
    not_before = KINDS[needle[-1]] if is_whole else 0
    word = first if is_whole and len(terms) == 1 and first.isascii() and first.isalnum() else ""
    sure = (
        _WORD_SEPARATORS
        if word.isalpha()
        else _NUMBER_SEPARATORS
        if word.isdigit()
        else frozenset()
    )
    plain = f" {word} ".encode() if word else b""
    found = [Pattern(terms, is_prefix, needle, not_after or -1, not_before or -1, sure, plain)]
    if len(terms) == 1 and (halves := analyzer.halves(first)):
        found += patterns_for(analyzer, halves, is_prefix)
    return found


class Finder:
    """Finds the parts of a query in one text, which may hold markup and any script."""

    __slots__ = ("_analyzer", "_breaks", "_outline", "_rendering", "_text", "floor")

    def __init__(self, analyzer: Analyzer, text: str) -> None:
        self._analyzer, self._rendering = analyzer, None
        if may_hold_markup(text) and analyzer.reads_markup:
            self._rendering = Rendering(text)
            text = self._rendering.text
        self._text = text
        # The added space ends the last chunk and, read at -1, stands before the first.
        self._outline = self._breaks = outline_of(text) + SPACE
        self.floor = 0
        """`places`, even once under way, may skip to this offset in the visible text."""

    def find(
        self, parts: Iterable[Part], start: int = 0, stop: int | None = None
    ) -> tuple[list[Place], int]:
        """Return the sorted places of `parts` from `start` to `stop`, and a bit for each found."""
        outline, text = self._outline, self._text
        letters = outline[start:stop].translate(None, SOFT)
        is_wild = WILD[0] in letters
        places: list[Place] = []
        held, bit = 0, 1
        for part in parts:
            before = len(places)
            for pattern in part:
                needle, sure = pattern.needle, pattern.sure_between
                remaining, end, done = letters.count(needle), start, 0
                while remaining and (at := outline.find(needle, end, stop)) >= 0:
                    remaining, end = remaining - 1, at + len(needle)
                    if (
                        text[end : end + 1] in sure
                        and text[at - 1 : at] in sure
                        and text[at:end].isascii()
                    ):
                        places.append((at, end, at))
                    elif (
                        at >= done
                        and KINDS[outline[at - 1]] != pattern.not_after
                        and KINDS[outline[end]] != pattern.not_before
                    ):
                        done = self._confirm(pattern, at, places)
                if remaining or is_wild:
                    self._confirm_hidden(pattern, start, stop or len(text), places)
            if len(places) > before:
                held |= bit
            bit <<= 1
        if self._rendering:
            places = [(*self._rendering.as_given(a, b), a) for a, b, _ in places]
        places.sort()
        return places, held

    def places(self, part: Part) -> Iterator[Place]:
        """Yield a part's places from `floor` on, searching the text a stretch at a time."""
        stop = 0
        while (start := max(stop, self.floor)) < len(self._text):
            stop = self._outline.find(SPACE, min(start + _STRIDE, len(self._text)))
            yield from self.find([part], start, stop)[0]

    def _confirm_hidden(self, pattern: Pattern, start: int, stop: int, places: list[Place]) -> None:
        """Analyse the chunks whose outline may hide the needle, as Wi-Fi hides wifi and ß ss."""
        while spot := _find_soft_or_wild(self._outline, start, stop):
            left, start = self._chunk(spot.start())
            letters = self._outline[left:start].translate(None, SOFT)
            if WILD[0] in letters or pattern.needle in letters:
                self._confirm(pattern, spot.start(), places)

    def _confirm(self, pattern: Pattern, offset: int, places: list[Place]) -> int:
        """Analyse the chunk around `offset`, add its matches to `places`, and return its end."""
        start, end = self._chunk(offset)
        located, extras = _LOCATED[self._analyzer, self._text[start:end]]
        *head, last = pattern.terms
        is_last = str.startswith if pattern.is_prefix else str.__eq__
        if not head:
            for term, left, right in located + extras:
                if is_last(term, last):
                    places.append((start + left, start + right, start + left))
        elif firsts := [at for at, (term, _, _) in enumerate(located) if term == head[0]]:
            run = [(term, start + left, start + right) for term, left, right in located]
            reached = end
            while len(run) <= firsts[-1] + len(head) and reached < len(self._text):
                start, reached = self._chunk(reached)
                located = _LOCATED[self._analyzer, self._text[start:reached]][0]
                run += [(term, start + left, start + right) for term, left, right in located]
            for at in firsts:
                *terms, final = [term for term, _, _ in run[at : at + len(head) + 1]]
                if terms == head and is_last(final, last):
                    places.append((run[at][1], run[at + len(head)][2], run[at][1]))
        return end

    def _chunk(self, offset: int) -> tuple[int, int]:
        """Return the stretch from the last break at or before `offset` to the next one."""
        breaks = self._breaks
        start, end = max(breaks.rfind(SPACE, 0, offset + 1), 0), breaks.find(SPACE, offset + 1)
        if breaks is self._outline and not breaks[start:end].isascii():
            # Only now is it worth a pass over the text to part the scripts without spaces.
            self._breaks = breaks_in(breaks) + SPACE  # a new object, even if nothing parts
            return self._chunk(offset)
        return start, end


_LOCATED: Memo[tuple[Analyzer, str], tuple[list[Located], list[Located]]] = Memo(
    lambda key: key[0].locate(key[1]),
    MB,
    lambda key, found: 250 + len(key[1]) + 130 * (len(found[0]) + len(found[1])),
)
"""What the analyzer finds in each chunk of text."""
