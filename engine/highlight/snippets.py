"""Chooses the passage of a document to show for a query, and the spans to highlight in it."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from typing import Any

from engine.analysis.analyzer import Analyzer
from engine.caching import MB, Memo
from engine.documents.entries import texts_in
from engine.documents.fields import Fields
from engine.highlight.finding import Finder, Part, Place, patterns_for
from engine.queries.tree import And, Node, Or, Phrase, Prefix
from engine.results import Snippet

WIDTH, LEAD = 160, 30
WINDOW = WIDTH - LEAD
"""A window holds the places that end within this many characters of its start."""
# What is not ASCII is encoded as a question mark, and may be a letter.
_WORDS = bytes(c if chr(c).isalnum() or chr(c) == "?" else 32 for c in range(256)).lower()

_Spans = list[tuple[int, int]]
_Passage = tuple[str, _Spans, int, int]
"""Its text and marks, unless it is no better than one before; how many parts it holds; and a bit
for each part seen anywhere in the text."""


class Highlighter:
    """Highlights one parsed query in any number of texts or documents."""

    def __init__(self, query: Node, fields: Fields) -> None:
        self._fields = fields
        self._analyzer = fields.analyzer
        self._parts = parts_of(query, self._analyzer)
        self._can_skim = all(part and part[0].plain for part in self._parts)

    def spans(self, text: str) -> _Spans:
        """Return the (start, end) of each match in `text`, in order and with overlaps merged."""
        return self._marks(text)[0]

    def snippet(self, document: Mapping[str, Any]) -> Snippet | None:
        """Return the first passage of a searched field with the most different parts of the query.

        Long texts are first skimmed for words that are written exactly as their terms. If that
        finds every part, other spellings do not affect which passage is chosen.
        """
        if self._can_skim:
            best, seen = self._best(document, skim=True)
            if seen.bit_count() == len(self._parts):
                return best
        return self._best(document, skim=False)[0]

    def _best(self, document: Mapping[str, Any], skim: bool) -> tuple[Snippet | None, int]:
        """Return the best snippet, and a bit for each part that was seen in any field."""
        best, most, seen = None, -1, 0
        for name, value, _ in self._fields.searched(document):
            for text in (value,) if type(value) is str else texts_in(value):
                if not text or text.isspace():
                    continue
                if len(text) <= WIDTH:
                    spans, present = self._marks(text)
                    held = present.bit_count()
                else:
                    text, spans, held, present = (self._skimmed if skim else self._read)(text, most)
                seen |= present
                if held > most:
                    best, most = Snippet(name, text, spans), held
                    if most == len(self._parts):
                        return best, seen
        return best, seen

    def _read(self, text: str, to_beat: int) -> _Passage:
        """Return the best passage of a long text, if it holds more than `to_beat` parts."""
        finder = Finder(self._analyzer, text)
        held, present, (start, _, at) = _window(finder, self._parts, to_beat)
        if held <= to_beat:
            return "", [], held, present
        start, end = bounds(text, start)
        spans = _merged(finder.find(self._parts, max(at - WIDTH, 0), at + 2 * WIDTH)[0])
        return text[start:end], _within(spans, start, end), held, present

    def _skimmed(self, text: str, to_beat: int) -> _Passage:
        """Do as `_read` does, but analyse only the passage that a skim suggests."""
        held, present, (start, _, _) = _window(_Skim(text), self._parts, to_beat)
        if held <= to_beat:
            return "", [], held, present
        start, end = bounds(text, start)
        # Whole words read the same without the rest of the text, unless a tag is open.
        left = text.rfind(" ", 0, start) + 1
        right = text.find(" ", end + LEAD) % (len(text) + 1)  # past any pair that the end cuts
        if right - left < 2 * WIDTH and "<" not in (head := text[:right]) and "\x1b" not in head:
            spans, marked = self._marks(text[left:right])
            if marked.bit_count() >= held:
                inside = _within(spans, start - left, end - left)
                return text[start:end], inside, held, present | marked
        return self._read(text, to_beat)

    def _marks(self, text: str) -> tuple[_Spans, int]:
        """Return the spans to highlight in `text`, and a bit for each part found."""
        places, held = Finder(self._analyzer, text).find(self._parts)
        return _merged(places), held


class _Skim:
    """A quick stand-in for `Finder`, which finds only words written exactly as their terms."""

    def __init__(self, text: str) -> None:
        self._words = (b" %b " % text.encode("ascii", "replace")).translate(_WORDS)
        self.floor = 0

    def places(self, part: Part) -> Iterator[Place]:
        at, word = -1, part[0].plain
        while (at := self._words.find(word, max(at + 1, self.floor))) >= 0:
            yield at, at + len(word) - 2, at


def _window(finder: Finder | _Skim, parts: list[Part], to_beat: int) -> tuple[int, int, Place]:
    """Find the first window with the most parts, if that is more than `to_beat`.

    Return that number, a bit for each part found anywhere, and the window's first place. Only each
    part's next place is known. A better window must start near enough to that many of them, so most
    places of a common word are skipped.
    """
    searches = [finder.places(part) for part in parts]
    heads = [(place, n) for n, search in enumerate(searches) if (place := next(search, None))]
    present, most, best, to_beat = sum([1 << n for _, n in heads]), 0, (0, 0, 0), max(to_beat, 0)
    while len(heads) > to_beat:
        heads.sort()
        first = heads[0][0]
        limit = first[0] + WINDOW
        if heads[to_beat][0][0] <= limit:
            held = 1 + sum([place[1] <= limit for place, _ in heads[1:]])
            if held > to_beat:
                most, best, to_beat = held, first, held
                if len(heads) == to_beat:
                    break
        finder.floor = max(finder.floor, heads[to_beat][0][2] - WINDOW)
        if place := next(searches[heads[0][1]], None):
            heads[0] = place, heads[0][1]
        else:
            del heads[0]
    return most, present, best


def _merged(places: list[Place]) -> _Spans:
    """Return the spans of sorted places, with those that overlap merged."""
    spans, reached = [], 0
    for start, end, _ in places:
        if start >= reached:
            spans.append((start, reached := end))
        elif end > reached:
            spans[-1] = spans[-1][0], (reached := end)
    return spans


def _within(spans: _Spans, start: int, end: int) -> _Spans:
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
    leaf, analyzer = key
    if isinstance(leaf, Prefix):
        return tuple(patterns_for(analyzer, (leaf.start,), is_prefix=True))
    terms = (leaf,) if isinstance(leaf, str) else leaf.terms
    return tuple(patterns_for(analyzer, terms, is_prefix=False))


_PARTS = Memo(_part, MB, lambda key, part: 300 * len(part) + 10 * len(str(key[0])))
