"""Finds a query's terms in a text, without analysing the whole text.

A text's *outline* has one byte for each character, the same for characters that differ only in case
or accents. In it, `SOFT` marks a sign that a term may leave out, as in Wi-Fi, and `WILD` marks a
character that may stand for several, such as ß. `KINDS` tells letters from digits.

`bytes.find` looks for a term's letters in the outline. Most such spots are plainly a whole word.
The analyzer decides the others, from the *chunk* between two spaces.
"""

import re
from collections.abc import Container

from msgspec import Struct

from engine.analysis.analyzer import Analyzer, Located, Terms
from engine.analysis.markup import Rendering, may_hold_markup
from engine.caching import MB, Memo
from engine.highlight.outlines import BREAKS, KINDS, SOFT, SPACE, WILD, outline_of

Spans = list[tuple[int, int]]
Place = tuple[int, int, int]
"""A start and an end in the text as given, and the start in the visible text."""

_WORD_SEPARATORS = frozenset(c for c in map(chr, range(128)) if not (c.isalnum() or c in "+#"))
_NUMBER_SEPARATORS = _WORD_SEPARATORS - set(".,/")
_find_soft_or_wild = re.compile(b"[%b%c]" % (SOFT, WILD)).search
_STRIDE = 600
"""How many characters of a long text are searched at a time."""
_CHANGED_BY_STEMMING = 2
"""How many of a stem's last letters its word may lack: the possibl of possibility."""
_STRIPS_PREFIXES = ("arabic", "tamil")


class Pattern(Struct, frozen=True, gc=False):
    """A term or a phrase to highlight, and how to spot its first term in an outline."""

    analyzer: Analyzer
    terms: Terms
    is_prefix: bool
    """Whether the last term may go on."""
    needle: bytes
    """What to look for in the outline: the first term, or the part of it that stemming keeps."""
    not_after: int
    not_before: int
    """A spot is inside a longer word, and so no match, if the byte before it is of the kind
    `not_after`, or the byte after it is of the kind `not_before`. -1 rules nothing out."""
    sure_between: Container[str]
    """An ASCII needle between two of these characters is the term, with no need to analyse it."""
    plain: bytes
    """The term between spaces, if a text may hold it as a whole word of ASCII."""


Part = tuple[Pattern, ...]
"""One thing that a query asks for, in each of its spellings."""


def patterns_for(analyzer: Analyzer, terms: Terms, is_prefix: bool) -> Part:
    """Return the patterns that find a term or a phrase. With `is_prefix`, its last term may go on.

    A term that joins two, as `xbox360` does, gets a second pattern for its halves as a phrase.
    """
    first = terms[0]
    written = first[1:] if first.startswith("0.") else first  # 0.25 may be written .25
    if not (needle := outline_of(written).replace(SOFT, b"")):
        return ()
    is_stem = analyzer.language is not None and not first.isdigit()
    if is_stem:  # dying gives die
        needle = needle[: max(2 - (first[1:] == "ie"), len(needle) - _CHANGED_BY_STEMMING)]
    is_whole = not is_stem and not (is_prefix and len(terms) == 1)
    not_after = -1 if analyzer.language in _STRIPS_PREFIXES else KINDS[needle[0]] or -1
    not_before = (KINDS[needle[-1]] or -1) if is_whole else -1
    word = first if is_whole and len(terms) == 1 and first.isascii() and first.isalnum() else ""
    sure = _WORD_SEPARATORS if word.isalpha() else _NUMBER_SEPARATORS if word.isdigit() else ()
    plain = f" {word} ".encode() if word else b""
    whole = Pattern(analyzer, terms, is_prefix, needle, not_after, not_before, sure, plain)
    halves = analyzer.halves(first) if len(terms) == 1 else ()
    return (whole, *patterns_for(analyzer, halves, is_prefix)) if halves else (whole,)


def find(
    parts: list[Part], text: str, outline: bytes, start: int = 0, stop: int | None = None
) -> tuple[Spans, int]:
    """Find the `parts` of a query in `text`, between the offsets `start` and `stop`.

    Return the sorted spans of the matches, and a mask in which bit n is set if part n was found.
    `outline` is that of `text`. `text` must have no markup, and must end with a space, so that
    index -1 reads as a space before its start.
    """
    letters = outline[start:stop].replace(SOFT, b"")
    is_wild, spans, held, bit = WILD in letters, [], 0, 1
    for part in parts:
        for pattern in part:
            needle, sure = pattern.needle, pattern.sure_between
            remaining, end = letters.count(needle), start
            while remaining and (at := outline.find(needle, end, stop)) >= 0:
                remaining, end = remaining - 1, at + len(needle)
                if text[end] in sure and text[at - 1] in sure and text[at:end].isascii():
                    spans.append((at, end))
                    held |= bit
                elif (
                    KINDS[outline[at - 1]] != pattern.not_after
                    and KINDS[outline[end]] != pattern.not_before
                ):
                    found, end = _analysed(pattern, text, outline, at)
                    spans += found
                    held |= bit if found else 0
            if (remaining or is_wild) and (found := _hidden(pattern, text, outline, start, stop)):
                spans += found
                held |= bit
        bit *= 2
    spans.sort()
    return spans, held


class Finder:
    """Finds the parts of a query in a text that may hold markup, a stretch at a time."""

    def __init__(self, analyzer: Analyzer, parts: list[Part], text: str) -> None:
        self._parts, self._rendering = parts, None
        if may_hold_markup(text) and analyzer.reads_markup:
            self._rendering = Rendering(text)
            text = self._rendering.text
        self._text = text + " "
        self._outline = outline_of(self._text)
        self._searched = [0] * len(parts)  # how far each part has been looked for
        self._waiting: list[Spans] = [[] for _ in parts]  # what was found there, last first

    def spans(self, start: int = 0, stop: int | None = None) -> tuple[Spans, int]:
        """Do as `find` does, but return the spans' offsets in the text as given."""
        spans, held = find(self._parts, self._text, self._outline, start, stop)
        if self._rendering:
            spans = sorted([self._rendering.as_given(*span) for span in spans])
        return spans, held

    def next_place(self, number: int, offset: int) -> Place | None:
        """Return the first match of part `number` from `offset` on, or None.

        The offset is in the visible text, which is the text without its markup.
        """
        text, outline, waiting = self._text, self._outline, self._waiting[number]
        while waiting or (start := max(self._searched[number], offset)) < len(text) - 1:
            if not waiting:
                stop = outline.find(SPACE, min(start + _STRIDE, len(text) - 1))
                waiting += reversed(find([self._parts[number]], text, outline, start, stop)[0])
                self._searched[number] = stop
            elif (span := waiting.pop())[0] >= offset:
                return *(self._rendering.as_given(*span) if self._rendering else span), span[0]
        return None


def _hidden(pattern: Pattern, text: str, outline: bytes, start: int, stop: int | None) -> Spans:
    """Return the matches that a search for the needle misses, such as Wi-Fi for wifi.

    It analyses each chunk with a `SOFT` or `WILD` byte that could hide the needle.
    """
    spans = []
    while spot := _find_soft_or_wild(outline, start, stop or len(outline)):
        left, start = _chunk(outline, spot.start())
        letters = outline[left:start].replace(SOFT, b"")
        if WILD in letters or pattern.needle in letters:
            spans += _analysed(pattern, text, outline, spot.start())[0]
    return spans


def _analysed(pattern: Pattern, text: str, outline: bytes, offset: int) -> tuple[Spans, int]:
    """Analyse the chunk around `offset`. Return the matches that start in it, and its end."""
    start, end = _chunk(outline, offset)
    located, extras = _LOCATED[pattern.analyzer, text[start:end]]
    *head, last = pattern.terms
    is_last = str.startswith if pattern.is_prefix else str.__eq__
    if not head:
        terms = located + extras
        return [(start + a, start + b) for term, a, b in terms if is_last(term, last)], end
    firsts = [at for at, (term, _, _) in enumerate(located) if term == head[0]]
    run = [(term, start + left, start + right) for term, left, right in located]
    reached, spans = end, []
    while firsts and len(run) <= firsts[-1] + len(head) and reached < len(text) - 1:
        start, reached = _chunk(outline, reached)
        located = _LOCATED[pattern.analyzer, text[start:reached]][0]
        run += [(term, start + left, start + right) for term, left, right in located]
    for at in firsts:
        *before, final = [term for term, _, _ in run[at : at + len(head) + 1]]
        if before == head and is_last(final, last):
            spans.append((run[at][1], run[at + len(head)][2]))
    return spans, end


def _chunk(outline: bytes, offset: int) -> tuple[int, int]:
    """Return the stretch from the last break at or before `offset` to the next one."""
    start, end = offset, offset + 1
    while start and outline[start] not in BREAKS:
        start -= 1
    while outline[end] not in BREAKS:
        end += 1
    return start, end


def _located(key: tuple[Analyzer, str]) -> tuple[list[Located], list[Located]]:
    """Return a chunk's terms in order, and its words' extra terms, each with its start and end."""
    analyzer, chunk = key
    return analyzer.locate(chunk)


_LOCATED = Memo(_located, MB, lambda key, found: 250 + len(key[1]) + 130 * sum(map(len, found)))
"""What the analyzer finds in each chunk of text."""
