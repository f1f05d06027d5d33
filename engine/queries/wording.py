"""Turns a query's plain words into tree nodes, with their spellings, synonyms and completions.

A word *asks for* a node: a document holds the word if it matches that node. An *entry* is one of
the words or phrases that a synonym rule lists. An *unfinished* word is the last one of a text that
is still being typed, so it may be the start of a longer word.
"""

import re
from bisect import bisect_left
from functools import cached_property, lru_cache
from itertools import repeat

from msgspec import Struct

from engine.analysis.analyzer import Terms
from engine.analysis.markup import may_hold_markup
from engine.analysis.versions import fold
from engine.caching import MB, Cache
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
"""Finds a word without the punctuation around it. `.net`, `c++` and `c#` keep their signs."""
_PARTS = re.compile(r"\w+(?:[-.'’&]\w+)*")
"""Finds each word of a text that has several with no space between them, such as `red/blue`."""
_SHORTEST_COMPLETED, _MOST_COMPLETED = 3, 8
"""A synonym is completed from this many letters on, and to this many entries at most."""

Entry = tuple[Node, ...]
"""An entry of a synonym rule, as the nodes of its words."""


class Word(Struct, frozen=True, gc=False):
    """A word outside quotes, or several that make one entry among the synonyms."""

    typed: str
    node: Node
    """What a document must match to hold it."""
    finished: Node | None = None
    """For a word that is still being typed, what it would ask for if it ended here."""
    parts: "tuple[Word, ...]" = ()
    """For several words, each by itself. A document that holds a synonym of all holds each."""


class Wording:
    """Reads runs of plain words, with an index's analyzer and synonyms."""

    def __init__(self, fields: Fields) -> None:
        self._fields, self._analyzer = fields, fields.analyzer
        self._chunks: Cache[str, list[Word]] = Cache(MB)
        self._synonyms = None
        if fields.synonyms:
            self._synonyms = _synonym_table(fields.synonyms, fields.language, fields.analysis)
        self.with_synonyms = self._synonyms.first_words if self._synonyms else frozenset()
        """The nodes that can start an entry. A query that has none of them has no synonyms."""

    def words(self, text: str, unfinished: bool = False) -> list[Word]:
        """Return the words of a text, with their synonyms.

        Where entries overlap, the one that starts first counts, and of those the longest.
        """
        single = self._single_words(text)
        if unfinished and single and (begun := self._prefix_node(text)):
            single[-1] = Word(single[-1].typed, begun, single[-1].node)
        return self._synonyms.applied_to(single) if self._synonyms else single

    def starred(self, text: str) -> list[Word]:
        """Return the words of a text that ends in `*`. The last is a prefix, without synonyms."""
        words = self._single_words(text)
        if begun := self._prefix_node(text.rstrip("*")):
            words[-1] = Word(words[-1].typed, begun)
        return words

    def nodes(self, text: str) -> tuple[Node, ...]:
        """Return what each word asks for by itself, without synonyms."""
        if text.isascii() and (terms := self._analyzer.plain(text)) is not None:
            return tuple(terms)
        return tuple(word.node for word in self._single_words(text))

    def phrase(self, text: str) -> tuple[Node, ...]:
        """Return the one node that a quoted text asks for, or none if it has no words."""
        options = [
            And((*needed, _term_or_phrase(terms))) if needed else self._spelling_node(terms)
            for terms, needed in self._analyzer.phrases(text)
        ]
        return (any_of(options),) if options else ()

    def _spelling_node(self, terms: Terms) -> Node:
        """Return the node for one spelling of a word. A barcode also matches a document's id."""
        if len(terms) == 1 and self._fields.is_barcode(terms[0]):
            return Or((terms[0], OneOf(ID, terms)))
        return _term_or_phrase(terms)

    def _prefix_node(self, text: str) -> Node | None:
        """Return a node for any word that starts with the last word of a text.

        Return None if the text goes on after that word, with a space for example.
        """
        if not (beginnings := self._analyzer.beginnings(text)):
            return None
        options: list[Node] = [
            And((_term_or_phrase(terms[:-1]), Prefix(terms[-1]))) if terms[1:] else Prefix(terms[0])
            for terms in beginnings
        ]
        # The word may be complete, and running* must find "run" as well.
        complete = [each for each in self._analyzer.spellings(text)[-1] if each not in beginnings]
        return any_of([*options, *map(self._spelling_node, complete)])

    def _single_words(self, text: str) -> list[Word]:
        """Return each word of a text by itself, without synonyms."""
        words, known = [], self._chunks
        for chunk in [text] if may_hold_markup(text) else text.split():
            words += known.get(chunk) or self._read_chunk(chunk)
        return words

    def _read_chunk(self, chunk: str) -> list[Word]:
        """Analyse a piece of text, usually one without spaces, and cache its words.

        A word's `typed` leaves out the signs around it. If the words cannot be told apart in the
        chunk, each has the whole chunk.
        """
        nodes = [any_of(map(self._spelling_node, each)) for each in self._analyzer.spellings(chunk)]
        typed = _PARTS.findall(chunk) if len(nodes) > 1 else _BARE.findall(chunk)
        words = list(map(Word, typed if len(typed) == len(nodes) else repeat(chunk), nodes))
        return self._chunks.keep(chunk, words, 4 * len(chunk) + 250 * len(words))


class _SynonymTable:
    """An index's synonym rules, by the entries that they look for in a query.

    An entry is found as its words are. One that stands in for another is searched as a phrase,
    which is worked out on first use, so that opening an index with many rules is quick.
    """

    def __init__(self, synonyms: str, language: str | None, analysis: int) -> None:
        self._wording = Wording(Fields(language=language, analysis=analysis))
        self._meant: dict[Entry, list[str]] = {}
        self._entries: dict[str, Entry] = {}
        self._nodes: dict[Entry, Node | None] = {}
        for typed, meant in rules(synonyms):
            for text in typed:
                if entry := self._wording.nodes(text):
                    self._meant.setdefault(entry, []).extend(meant)
                    self._entries[text] = entry
        self._longest = max(map(len, self._meant), default=0)
        self.first_words = frozenset(entry[0] for entry in self._meant)

    def applied_to(self, single: list[Word]) -> list[Word]:
        """Return the words with each entry among them replaced by all that it means."""
        whole, words, at = tuple(word.finished or word.node for word in single), [], 0
        while at < len(single):
            ends = range(min(at + self._longest, len(single)), at, -1)
            end = next((each for each in ends if self._meaning(whole[at:each])), at + 1)
            if completions := self._completions(single[at:]):
                end = len(single)
            words.append(self._joined(single[at:end], whole[at:end], completions))
            at = end
        return words

    def _joined(self, words: list[Word], entry: Entry, completions: list[Node]) -> Word:
        """Merge the words of one entry into a single `Word` that also matches their synonyms.

        `completions` are the meanings of the entries that the words may be the start of. A word
        that has neither those nor a synonym is returned as it is.
        """
        meaning, last = self._meaning(entry), words[-1]
        if meaning is None:
            if not completions:
                return last
            words = [*self.applied_to(words[:-1]), last]
        node = own = all_of(word.node for word in words)
        if last.finished:
            node = any_of([own, *([meaning] if meaning else []), *completions], Synonyms)
            meaning = meaning or all_of(word.finished or word.node for word in words)
        elif meaning:
            node = meaning
        options = node.options if isinstance(node, Synonyms) else (node,)
        others = [option for option in options if option != own]
        parts = [Word(w.typed, any_of([w.node, *others], Synonyms), w.finished) for w in words]
        typed, has_parts = " ".join(word.typed for word in words), words[1:] and own in options
        return Word(typed, node, last.finished and meaning, tuple(parts) if has_parts else ())

    def _meaning(self, entry: Entry) -> Node | None:
        """Return the node for everything that an entry stands for, or None if no rule has it."""
        if entry in self._meant and entry not in self._nodes:
            put = [(self._wording.nodes(text), text) for text in self._meant[entry]]
            found = [all_of(entry) for nodes, _ in put if nodes == entry]
            others = [text for nodes, text in put if nodes and nodes != entry]
            found += [all_of(self._wording.phrase(text)) for text in others]
            self._nodes[entry] = any_of(found, Synonyms) if found else None
        return self._nodes.get(entry)

    def _completions(self, words: list[Word]) -> list[Node]:
        """Return the meanings of the entries that start with `words`, if the last is unfinished."""
        if not words[-1].finished or len(words) > self._longest:
            return []
        start = _folded(" ".join(word.typed for word in words))
        if len(start) < _SHORTEST_COMPLETED:
            return []
        at = bisect_left(self._sorted, (start, ""))
        near = self._sorted[at : at + _MOST_COMPLETED]
        entries = [self._entries[text] for folded, text in near if folded.startswith(start)]
        return list(filter(None, map(self._meaning, entries)))

    @cached_property
    def _sorted(self) -> list[tuple[str, str]]:
        """The entries' texts, each after its folded form, in order for finding them by prefix."""
        return sorted((_folded(text), text) for text in self._entries)


_synonym_table = lru_cache(maxsize=4)(_SynonymTable)  # the index is reopened after each write


def _folded(text: str) -> str:
    return " ".join(fold(text).split())


def _term_or_phrase(terms: Terms) -> Node:
    return Phrase(terms) if len(terms) > 1 else terms[0]
