"""Analysis 1, which format 1 indexes keep: a word is a run of letters and digits, and one term."""

import re
import unicodedata
from collections.abc import Iterator

from engine.analysis.analyzer import PROBE, Analyzer, Located, Spellings, Terms
from engine.analysis.folding import fold

_CHUNK = re.compile(r"[^\x00-/:-@\[-`{-\x7f]+")


class AnalyzerV1(Analyzer):
    def terms(self, text: str) -> list[str]:
        words = fold(text).split()
        return list(map(self.stem, words)) if self.language else words

    def plain(self, text: str) -> list[str] | None:
        return self.terms(text) if text.replace(" ", "").isalnum() else None

    def indexed(self, text: str) -> tuple[str, int]:
        folded = " ".join(self.terms(text)) if self.language else fold(text)
        return folded, len(folded.split())

    def spellings(self, text: str) -> list[Spellings]:
        return [(tuple(map(self.stem, word.split())),) for word in fold(text).split(" ") if word]

    def phrases(self, text: str) -> list[tuple[Terms, Terms]]:
        terms = tuple(self.terms(text))
        return [(terms, ())] if terms else []

    def beginnings(self, text: str) -> list[Terms]:
        last = fold(text).rpartition(" ")[2].split()
        return [(last[0],)] if len(last) == 1 else []

    def locate(self, text: str) -> tuple[list[Located], list[Located]]:
        located = []
        for chunk in _CHUNK.finditer(text):
            spans = [chunk.span()] if chunk[0].isascii() else _word_spans(text, *chunk.span())
            for start, end in spans:
                located += [(term, start, end) for term in self.terms(text[start:end])]
        return located, []

    def _probed(self) -> str:
        return " ".join(self.terms(PROBE))


def _word_spans(text: str, start: int, end: int) -> Iterator[tuple[int, int]]:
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
