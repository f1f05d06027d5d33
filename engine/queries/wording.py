"""What the words of a query ask for: their spellings, their synonyms and their completions."""

import re
from functools import lru_cache
from itertools import repeat

from msgspec import Struct

from engine.analysis.analyzer import Terms
from engine.analysis.markup import may_hold_markup
from engine.caching import CACHED_QUERIES, remember
from engine.documents.fields import ID, Fields
from engine.queries.synonyms import rules
from engine.queries.tree import (
    And,
    Node,
    OneOf,
    Or,
    Phrase,
    Prefix,
    Synonyms,
    all_of,
    any_of,
)

_BARE = re.compile(r"\.?\w(?:.*[\w+#])?")
_PARTS = re.compile(r"\w+(?:[-.'’&]\w+)*")
_LONGEST_KEPT = 40

_Table = dict[tuple[Node, ...], Node]


class Word(Struct, frozen=True, gc=False):
    """A word outside quotes, or several that make one entry among the synonyms."""

    typed: str
    node: Node
    finished: Node | None = None
    """For a word that is still being typed, what it would ask for if it ended here."""


class Wording:
    def __init__(self, fields: Fields) -> None:
        self._fields, self._analyzer = fields, fields.analyzer
        self._chunks: dict[str, list[Word]] = {}
        self._synonyms: _Table = {}
        if fields.synonyms:
            self._synonyms = _table(fields.synonyms, fields.language, fields.analysis)
        self._longest = max(map(len, self._synonyms), default=0)
        self.with_synonyms = {entry[0] for entry in self._synonyms}
        """What the first word of each entry asks for."""

    def words(self, text: str, unfinished: bool = False) -> list[Word]:
        """Where entries overlap, the first and then the longest counts."""
        single = self._single(text)
        begun = self._begun(text) if unfinished and single else None
        if not (self._synonyms or begun):
            return single
        nodes, words, at = tuple(word.node for word in single), [], 0
        while at < len(nodes):
            ends = range(min(at + self._longest, len(nodes)), at, -1)
            end = next((each for each in ends if nodes[at:each] in self._synonyms), at + 1)
            node, finished = self._synonyms.get(nodes[at:end], nodes[at]), None
            if begun and end == len(nodes):
                node, finished = all_of((*nodes[at:-1], begun)), node
                if nodes[at:] in self._synonyms:
                    node = Synonyms((node, finished))
            words.append(Word(" ".join(word.typed for word in single[at:end]), node, finished))
            at = end
        return words

    def starred(self, text: str) -> list[Word]:
        """The last word is a prefix, and has no synonyms."""
        words = self._single(text)
        if begun := self._begun(text.rstrip("*")):
            words[-1] = Word(words[-1].typed, begun)
        return words

    def nodes(self, text: str) -> tuple[Node, ...]:
        """What each word asks for by itself."""
        return tuple(word.node for word in self._single(text))

    def phrase(self, text: str) -> tuple[Node, ...]:
        options = [
            And((*needed, _side_by_side(terms))) if needed else self._spelled(terms)
            for terms, needed in self._analyzer.phrases(text)
        ]
        return (any_of(options),) if options else ()

    def _spelled(self, terms: Terms) -> Node:
        if len(terms) == 1 and self._fields.is_barcode(terms[0]):
            return Or((terms[0], OneOf(ID, terms)))
        return _side_by_side(terms)

    def _begun(self, text: str) -> Node | None:
        """Any word that begins as the last one of a text. None if the text ends after it."""
        if not (beginnings := self._analyzer.beginnings(text)):
            return None
        options: list[Node] = [
            And((_side_by_side(terms[:-1]), Prefix(terms[-1]))) if terms[1:] else Prefix(terms[0])
            for terms in beginnings
        ]
        # The word may be complete, and running* must find "run" as well.
        complete = [each for each in self._analyzer.spellings(text)[-1] if each not in beginnings]
        return any_of([*options, *map(self._spelled, complete)])

    def _single(self, text: str) -> list[Word]:
        words, known = [], self._chunks
        for chunk in [text] if may_hold_markup(text) else text.split():
            words += known.get(chunk) or self._read(chunk)
        return words

    def _read(self, chunk: str) -> list[Word]:
        """Each word is named without the signs around it, where the chunk shows which those are."""
        nodes = [any_of(map(self._spelled, each)) for each in self._analyzer.spellings(chunk)]
        typed = _PARTS.findall(chunk) if len(nodes) > 1 else _BARE.findall(chunk)
        words = list(map(Word, typed if len(typed) == len(nodes) else repeat(chunk), nodes))
        if len(chunk) <= _LONGEST_KEPT:
            remember(self._chunks, chunk, words, CACHED_QUERIES)
        return words


@lru_cache(maxsize=4)  # every write opens the index anew
def _table(synonyms: str, language: str | None, analysis: int) -> _Table:
    """An entry is found as its words are. One that stands in for another is a phrase."""
    wording = Wording(Fields(language=language, analysis=analysis))
    options: dict[tuple[Node, ...], list[Node]] = {}
    for typed, meant in rules(synonyms):
        put = [(wording.nodes(entry), wording.phrase(entry)) for entry in meant]
        for entry in filter(None, map(wording.nodes, typed)):
            found = [all_of(entry) for nodes, _ in put if nodes == entry]
            found += [all_of(phrase) for nodes, phrase in put if nodes and nodes != entry]
            options.setdefault(entry, []).extend(found)
    return {entry: any_of(found, Synonyms) for entry, found in options.items() if found}


def _side_by_side(terms: Terms) -> Node:
    return Phrase(terms) if len(terms) > 1 else terms[0]
