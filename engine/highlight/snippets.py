"""Where a query's words stand in a document, and the passage that shows them best."""

from collections.abc import Mapping
from functools import lru_cache
from itertools import zip_longest
from typing import Any

from engine.analysis.analyzer import Analyzer
from engine.documents.entries import texts_in
from engine.documents.fields import Fields
from engine.highlight.finding import Finder, Part, Place, Skimmer, glance, merged, sought
from engine.queries.tree import And, Node, Or, Phrase, Prefix
from engine.results import Snippet

WIDTH, LEAD = 160, 30
REACH = WIDTH - LEAD
"""A window holds the places that end within this many characters of its start."""
_LONG = 2_000
"""A longer text seldom lacks a part, so it is not first searched for their letters."""

_Spans = list[tuple[int, int]]


class Highlighter:
    def __init__(self, query: Node, fields: Fields) -> None:
        self._fields = fields
        self._analyzer = fields.analyzer
        self._parts = parts_of(query, self._analyzer)
        self._every_part = (1 << len(self._parts)) - 1
        self._can_skim = all(part and part[0].plain for part in self._parts)

    def spans(self, text: str) -> _Spans:
        return self._spans(Finder(self._analyzer, text))[0]

    def snippet(self, document: Mapping[str, Any]) -> Snippet | None:
        """The first passage with the most different parts of the query.

        Other spellings decide nothing if a skim for plainly written words finds every part.
        """
        if self._can_skim:
            best, seen = self._best(document, skim=True)
            if seen == self._every_part:
                return best
        return self._best(document, skim=False)[0]

    def _best(self, document: Mapping[str, Any], skim: bool) -> tuple[Snippet | None, int]:
        """Also return a bit for each part that was seen anywhere."""
        best, most, seen = None, -1, 0
        for name, value, _ in self._fields.searched(document):
            for text in (value,) if type(value) is str else texts_in(value):
                if not text or text.isspace():
                    continue
                if skim and best and len(text) < _LONG and self._adds_nothing(text, most, seen):
                    continue
                if len(text) <= WIDTH:
                    spans, present = self._marked(text)
                    if (held := present.bit_count()) > most:
                        best, most = Snippet(name, text, spans), held
                else:
                    found, held, present = (self._skimmed if skim else self._read)(name, text, most)
                    if found:
                        best, most = found, held
                seen |= present
                if most == len(self._parts):
                    return best, seen
        return best, seen

    def _adds_nothing(self, text: str, most: int, seen: int) -> bool:
        lowered, possible, bit = text.lower(), 0, 1
        for part in self._parts:
            if part[-1].terms[0] in lowered:  # of a pair, the first half
                possible |= bit
            bit <<= 1
        return possible.bit_count() <= most and not possible & ~seen

    def _marked(self, short: str) -> tuple[_Spans, int]:
        found = (self._analyzer.reads_markup or "&" not in short) and glance(short, self._parts)
        return found or self._spans(Finder(self._analyzer, short))

    def _spans(self, finder: Finder, stop: int | None = None) -> tuple[_Spans, int]:
        """Return all places, with those that overlap merged, and a bit for each part with one."""
        places: list[Place] = []
        held = 0
        for number, part in enumerate(self._parts):
            before = len(places)
            places += finder.places(part, stop)
            held |= (len(places) > before) << number
        return merged([place[:2] for place in places]), held

    def _skimmed(self, name: str, text: str, beat: int) -> tuple[Snippet | None, int, int]:
        """Return a passage with over `beat` parts, if any; their number; and bits for all seen."""
        held, present, (start, _, _) = self._window(Skimmer(text), max(beat, 0))
        if held <= beat:
            return None, held, present
        start, end = bounds(text, start)
        # Whole words read the same without the rest of the text, unless a tag is open.
        left = text.rfind(" ", 0, start) + 1
        right = text.find(" ", end + LEAD) % (len(text) + 1)  # past any pair that the end cuts
        if right - left < 2 * WIDTH and "<" not in (head := text[:right]) and "\x1b" not in head:
            spans, marked = self._marked(text[left:right])
            if marked.bit_count() >= held:
                inside = _within(spans, start - left, end - left)
                return Snippet(name, text[start:end], inside), held, present | marked
        return self._read(name, text, beat)

    def _read(self, name: str, text: str, beat: int) -> tuple[Snippet | None, int, int]:
        finder = Finder(self._analyzer, text)
        held, present, (start, _, at) = self._window(finder, max(beat, 0))
        if held <= beat:
            return None, held, present
        start, end = bounds(text, start)
        finder.floor = max(at - WIDTH, 0)
        spans = self._spans(finder, at + 2 * WIDTH)[0]
        return Snippet(name, text[start:end], _within(spans, start, end)), held, present

    def _window(self, finder: Finder | Skimmer, beat: int) -> tuple[int, int, Place]:
        """Return the most parts in a window, if above `beat`; bits for all found; its start.

        Only each part's next place is known. To hold one part more than the best so far,
        a window must start within reach of that many, so a common word is skipped over.
        """
        searches = [finder.places(part) for part in self._parts]
        heads = [(place, n) for n, search in enumerate(searches) if (place := next(search, None))]
        present, most, best = sum([1 << n for _, n in heads]), 0, (0, 0, 0)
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
