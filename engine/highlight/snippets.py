"""Where a query's words stand in a document, and the passage that shows them best."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from engine.analysis.analyzer import Analyzer
from engine.documents.entries import texts_in
from engine.documents.fields import Fields
from engine.highlight.finding import Finder, Part, Place, sought
from engine.queries.tree import And, Node, Or, Phrase, Prefix
from engine.results import Snippet

WIDTH, LEAD = 160, 30
REACH = WIDTH - LEAD
"""A window holds the places that end within this many characters of its start."""
# What is not ASCII is encoded as a question mark, and may be a letter.
_WORDS = bytes(c if chr(c).isalnum() or chr(c) == "?" else 32 for c in range(256)).lower()

_Spans = list[tuple[int, int]]
_Passage = tuple[str, _Spans, int, int]
"""Its text and marks, unless it is no better than one before; how many parts it holds; and a bit
for each part seen anywhere in the text."""


class Highlighter:
    def __init__(self, query: Node, fields: Fields) -> None:
        self._fields = fields
        self._analyzer = fields.analyzer
        self._parts = parts_of(query, self._analyzer)
        self._can_skim = all(part and part[0].plain for part in self._parts)

    def spans(self, text: str) -> _Spans:
        return self._marks(text)[0]

    def snippet(self, document: Mapping[str, Any]) -> Snippet | None:
        """The first passage with the most different parts of the query.

        Other spellings decide nothing if a skim for plainly written words finds every part.
        """
        if self._can_skim:
            best, seen = self._best(document, skim=True)
            if seen.bit_count() == len(self._parts):
                return best
        return self._best(document, skim=False)[0]

    def _best(self, document: Mapping[str, Any], skim: bool) -> tuple[Snippet | None, int]:
        """Also return a bit for each part that was seen anywhere."""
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

    def _read(self, text: str, beat: int) -> _Passage:
        finder = Finder(self._analyzer, text)
        held, present, (start, _, at) = _window(finder, self._parts, beat)
        if held <= beat:
            return "", [], held, present
        start, end = bounds(text, start)
        spans = _joined(finder.find(self._parts, max(at - WIDTH, 0), at + 2 * WIDTH)[0])
        return text[start:end], _within(spans, start, end), held, present

    def _skimmed(self, text: str, beat: int) -> _Passage:
        """Have the finder read only the passage that a skim suggests, which is far faster."""
        held, present, (start, _, _) = _window(_Skim(text), self._parts, beat)
        if held <= beat:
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
        return self._read(text, beat)

    def _marks(self, text: str) -> tuple[_Spans, int]:
        places, held = Finder(self._analyzer, text).find(self._parts)
        return _joined(places), held


class _Skim:
    """Guesses where words stand that are written just as their terms are. It marks nothing."""

    def __init__(self, text: str) -> None:
        self._words = (b" %b " % text.encode("ascii", "replace")).translate(_WORDS)
        self.floor = 0

    def places(self, part: Part) -> Iterator[Place]:
        at, word = -1, part[0].plain
        while (at := self._words.find(word, max(at + 1, self.floor))) >= 0:
            yield at, at + len(word) - 2, at


def _window(finder: Finder | _Skim, parts: list[Part], beat: int) -> tuple[int, int, Place]:
    """Return the most parts in a window, if above `beat`; bits for all found; its start.

    Only each part's next place is known. To hold one part more than the best so far,
    a window must start within reach of that many, so a common word is skipped over.
    """
    searches = [finder.places(part) for part in parts]
    heads = [(place, n) for n, search in enumerate(searches) if (place := next(search, None))]
    present, most, best, beat = sum([1 << n for _, n in heads]), 0, (0, 0, 0), max(beat, 0)
    while len(heads) > beat:
        heads.sort()
        first = heads[0][0]
        limit = first[0] + REACH
        if heads[beat][0][0] <= limit:
            held = 1 + sum([place[1] <= limit for place, _ in heads[1:]])
            if held > beat:
                most, best, beat = held, first, held
                if len(heads) == beat:
                    break
        finder.floor = max(finder.floor, heads[beat][0][2] - REACH)
        if place := next(searches[heads[0][1]], None):
            heads[0] = place, heads[0][1]
        else:
            del heads[0]
    return most, present, best


def _joined(places: list[Place]) -> _Spans:
    """Join those that overlap."""
    spans, reached = [], 0
    for start, end, _ in places:
        if start >= reached:
            spans.append((start, reached := end))
        elif end > reached:
            spans[-1] = spans[-1][0], (reached := end)
    return spans


def _within(spans: _Spans, start: int, end: int) -> _Spans:
    return [(a - start, min(b, end) - start) for a, b in spans if start <= a < end]


def bounds(text: str, first: int) -> tuple[int, int]:
    """Return the passage that shows a window from `first`, cut between words where it can be."""
    start = max(0, min(first - LEAD, len(text) - WIDTH))
    if start:
        start = text.find(" ", start - 1, first) + 1 or start
    end = start + WIDTH
    if end < len(text):
        end = max(text.rfind(" ", max(end - LEAD, min(first + REACH, end)), end + 1), 0) or end
    return start, end


def parts_of(node: Node, analyzer: Analyzer) -> list[Part]:
    if type(node) is And and all(type(child) is str for child in node.required):  # as most are
        return [_part(child, analyzer) for child in node.required]
    match node:
        case str() | Phrase() | Prefix():
            return [_part(node, analyzer)]
        case And(required):
            return [part for child in required for part in parts_of(child, analyzer)]
        case Or(options):
            # A match needs one option, so the options' parts stand in for each other.
            each = [parts_of(_unguarded(option, options[0]), analyzer) for option in options]
            return [sum(parts, ()) for parts in zip_longest(*each, fillvalue=())]
        case _:
            return []


def _unguarded(option: Node, first: Node) -> Node:
    """A phrase's other spellings require terms for one of its words, which are no parts."""
    match first, option:
        case Phrase(terms), And((str(word), str(), Phrase() as spelling)) if word in terms:
            return spelling
        case _:
            return option


@lru_cache(maxsize=2**14)
def _part(leaf: str | Phrase | Prefix, analyzer: Analyzer) -> Part:
    if isinstance(leaf, Prefix):
        return tuple(sought(analyzer, (leaf.start,), is_prefix=True))
    terms = (leaf,) if isinstance(leaf, str) else leaf.terms
    return tuple(sought(analyzer, terms, is_prefix=False))
