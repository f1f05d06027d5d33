"""Chooses the passage of a document to show for a query, and the spans to highlight in it.

A *part* is one thing that the query asks for, such as a word or a phrase, in any of its spellings.
A *place* is where a part occurs in a text. Sets of parts are bit masks, with bit n for part n.
"""

from collections.abc import Mapping
from itertools import zip_longest
from typing import Any

from engine.analysis.analyzer import Analyzer
from engine.analysis.markup import may_hold_markup
from engine.caching import MB, Memo
from engine.documents.entries import texts_in
from engine.documents.fields import Fields
from engine.highlight.finding import Finder, Part, Place, Spans, find, patterns_for
from engine.highlight.outlines import outline_of
from engine.queries.tree import And, Node, Or, Phrase, Prefix
from engine.results import Snippet

WIDTH, LEAD = 160, 30
"""A passage's length, and how much of it comes before its first match, in characters."""
WINDOW = WIDTH - LEAD
"""A window holds the places that end within this many characters of its start."""
# A table for `bytes.translate` that lowers letters, and turns signs into spaces. It keeps question
# marks, since what is not ASCII is encoded as one, and may be a letter.
_WORDS = bytes(c if chr(c).isalnum() or chr(c) == "?" else 32 for c in range(256)).lower()

_Passage = tuple[str, Spans, int, int]
"""A passage's text, its spans to highlight, the number of parts in it, and the mask of the parts
seen anywhere in the whole text. The first two are empty if an earlier passage was as good."""


class Highlighter:
    """Highlights one parsed query in any number of texts or documents."""

    def __init__(self, query: Node, fields: Fields) -> None:
        self._fields, self._analyzer = fields, fields.analyzer
        self._parts = parts_of(query, self._analyzer)
        self._words = [part[0].plain if part else b"" for part in self._parts]

    def spans(self, text: str) -> Spans:
        """Return the (start, end) of each match in `text`, in order and with overlaps merged."""
        return self._marks(text)[0]

    def snippet(self, document: Mapping[str, Any], skim: bool = True) -> Snippet | None:
        """Return the first passage of a searched field with the most different parts of the query.

        Long texts are first skimmed for words that are written exactly as their terms. If that
        finds every part, other spellings do not affect which passage is chosen.
        """
        best, most, seen, has_skimmed = None, -1, 0, False
        for name, value, _ in self._fields.searched(document):
            for text in (value,) if type(value) is str else texts_in(value):
                if not text or text.isspace():
                    continue
                if len(text) <= WIDTH:
                    spans, present = self._marks(text)
                    held = present.bit_count()
                else:
                    has_skimmed = skim and all(self._words)
                    text, spans, held, present = self._passage(text, most, has_skimmed)
                if held == len(self._parts):
                    return Snippet(name, text, spans)
                if held > most:
                    best, most = Snippet(name, text, spans), held
                seen |= present
        if has_skimmed and seen.bit_count() < len(self._parts):
            return self.snippet(document, skim=False)
        return best

    def _passage(self, text: str, to_beat: int, skim: bool) -> _Passage:
        """Return the best passage of a long text, if it holds more than `to_beat` parts.

        With `skim`, only words that are written exactly as their terms count in choosing it.
        """
        reader = _Skim(self._words, text) if skim else Finder(self._analyzer, self._parts, text)
        held, present, (start, _, at) = _window(reader, len(self._parts), to_beat)
        if held <= to_beat:
            return "", [], held, present
        start, end = bounds(text, start)
        if isinstance(reader, Finder):
            spans = _merged(reader.spans(max(at - WIDTH, 0), at + 2 * WIDTH)[0])
            return text[start:end], _within(spans, start, end), held, present
        # Whole words read the same without the rest of the text, unless a tag is open.
        left = text.rfind(" ", 0, start) + 1
        right = text.find(" ", end + LEAD) % (len(text) + 1)  # past any pair that the end cuts
        if right - left < 2 * WIDTH and "<" not in (head := text[:right]) and "\x1b" not in head:
            spans, marked = self._marks(text[left:right])
            if marked.bit_count() >= held:
                inside = _within(spans, start - left, end - left)
                return text[start:end], inside, held, present | marked
        return self._passage(text, to_beat, skim=False)

    def _marks(self, text: str) -> tuple[Spans, int]:
        """Return the spans to highlight in `text`, and a bit for each part found."""
        if may_hold_markup(text):
            spans, held = Finder(self._analyzer, self._parts, text).spans()
        else:
            text += " "
            spans, held = find(self._parts, text, outline_of(text))
        return _merged(spans) if len(spans) > 1 else spans, held


class _Skim:
    """A quick stand-in for `Finder`, which finds only words written exactly as their terms."""

    def __init__(self, words: list[bytes], text: str) -> None:
        self._words = words
        self._text = (b" %b " % text.encode("ascii", "replace")).translate(_WORDS)

    def next_place(self, number: int, offset: int) -> Place | None:
        """Return the first place of part `number` from `offset` on, or None."""
        word = self._words[number]
        at = self._text.find(word, offset)
        return None if at < 0 else (at, at + len(word) - 2, at)


def _window(reader: Finder | _Skim, parts: int, to_beat: int) -> tuple[int, int, Place]:
    """Find the first window with the most parts, if that is more than `to_beat`.

    Return that number, a bit for each part found anywhere, and the window's first place. Only each
    part's next place is known. A better window must start near enough to that many of them, so most
    places of a common word are skipped.
    """
    heads, present, most, best, to_beat = [], 0, 0, (0, 0, 0), max(to_beat, 0)
    for number in range(parts):
        if place := reader.next_place(number, 0):
            heads.append((place, number))
            present |= 1 << number
    while len(heads) > to_beat:
        heads.sort()
        first, number = heads[0]
        limit = first[0] + WINDOW
        if heads[to_beat][0][0] <= limit:
            held = 1 + sum([place[1] <= limit for place, _ in heads[1:]])
            if held > to_beat:
                most, best, to_beat = held, first, held
                if len(heads) == to_beat:
                    break
        earliest = max(first[2] + 1, heads[to_beat][0][2] - WINDOW)
        if place := reader.next_place(number, earliest):
            heads[0] = place, number
        else:
            del heads[0]
    return most, present, best


def _merged(found: Spans) -> Spans:
    """Return sorted spans with those that overlap merged."""
    spans, reached = [], 0
    for start, end in found:
        if start >= reached:
            spans.append((start, reached := end))
        elif end > reached:
            spans[-1] = spans[-1][0], (reached := end)
    return spans


def _within(spans: Spans, start: int, end: int) -> Spans:
    """Return the spans that begin from `start` to `end`, as offsets from `start`."""
    return [(a - start, min(b, end) - start) for a, b in spans if start <= a < end]


def bounds(text: str, first: int) -> tuple[int, int]:
    """Return the start and end of the passage around offset `first`, cut between words."""
    start = max(0, min(first - LEAD, len(text) - WIDTH))
    if start:
        start = text.find(" ", start - 1, first) + 1 or start
    end = start + WIDTH
    if end < len(text):
        end = max(text.rfind(" ", max(end - LEAD, min(first + WINDOW, end)), end + 1), 0) or end
    return start, end


def parts_of(node: Node, analyzer: Analyzer) -> list[Part]:
    """Return the parts of a query to highlight. Excluded words are not among them."""
    match node:
        case str() | Phrase() | Prefix():
            return [_PARTS[node, analyzer]]
        case And(required):
            return [part for child in required for part in parts_of(child, analyzer)]
        case Or(options):
            # A match needs one option, so the options' parts stand in for each other.
            each = [parts_of(_unguarded(option, options[0]), analyzer) for option in options]
            return [sum(parts, ()) for parts in zip_longest(*each, fillvalue=())]
        case _:
            return []


def _unguarded(option: Node, first: Node) -> Node:
    """Return the bare phrase of an alternative spelling, without the terms that guard it.

    The parser adds those terms only to narrow the match, so they are not highlighted.
    """
    match first, option:
        case Phrase(terms), And((str(word), str(), Phrase() as spelling)) if word in terms:
            return spelling
        case _:
            return option


def _part(key: tuple[str | Phrase | Prefix, Analyzer]) -> Part:
    """Return the patterns that find one term, phrase or prefix in a text."""
    leaf, analyzer = key
    if isinstance(leaf, Prefix):
        return patterns_for(analyzer, (leaf.start,), is_prefix=True)
    return patterns_for(analyzer, (leaf,) if isinstance(leaf, str) else leaf.terms, is_prefix=False)


_PARTS = Memo(_part, MB, lambda key, part: 300 * len(part) + 10 * len(str(key[0])))
