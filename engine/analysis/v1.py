"""Turns text into search terms as the first release did, for the indexes that it built (format 1).

A word is a run of letters and digits, and each word gives one term.
"""

import re
import unicodedata
from collections.abc import Iterator

from engine.analysis.analyzer import PROBE, Analyzer, Located, Spellings, Terms
from engine.analysis.folding import fold

_CHUNK = re.compile(r"[^\x00-/:-@\[-`{-\x7f]+")


class AnalyzerV1(Analyzer):
    """Folds text and splits it at anything but letters and digits. It reads no markup."""

    def terms(self, text: str) -> list[str]:
        """Return the text's words, without case or accents, and stemmed if there is a language."""
        words = fold(text).split()
        return list(map(self.stem, words)) if self.language else words

    def plain(self, text: str) -> list[str] | None:
        """Return the terms of a text of only letters, digits and spaces, or else None."""
        return self.terms(text) if text.replace(" ", "").isalnum() else None

    def indexed(self, text: str) -> tuple[str, int]:
        """Return a document's terms as one string for Tantivy to split, and their number."""
        folded = " ".join(self.terms(text)) if self.language else fold(text)
        return folded, len(folded.split())

    def spellings(self, text: str) -> list[Spellings]:
        """Return the terms that match each word of a query. Here a word has just one spelling."""
        return [(tuple(map(self.stem, word.split())),) for word in fold(text).split(" ") if word]

    def phrases(self, text: str) -> list[tuple[Terms, Terms]]:
        """Return the one run of terms that matches a quoted text, paired with no other terms."""
        terms = tuple(self.terms(text))
        return [(terms, ())] if terms else []

    def beginnings(self, text: str) -> list[Terms]:
        """Return the unfinished last word of a text, unstemmed, to be searched as a prefix."""
        last = fold(text).rpartition(" ")[2].split()
        return [(last[0],)] if len(last) == 1 else []

    def locate(self, text: str) -> tuple[list[Located], list[Located]]:
        """Return each term with its start and end in the text, and an empty list of extra terms."""
        located = []
        for chunk in _CHUNK.finditer(text):
            spans = [chunk.span()] if chunk[0].isascii() else _word_spans(text, *chunk.span())
            for start, end in spans:
                located += [(term, start, end) for term in self.terms(text[start:end])]
        return located, []

    def _probe_terms(self) -> str:
        return " ".join(self.terms(PROBE))


def _word_spans(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
    """Yield the start and end of each word in a stretch of non-ASCII text."""
    closed = False
    for position in range(start, end):
        folded = fold(text[position])
        if not folded or unicodedata.category(folded[0])[0] == "M":
            continue
        if position > start and (closed or folded[0] == " "):
            yield start, position
            start = position
        closed = folded[-1] == " "
    yield start, end
