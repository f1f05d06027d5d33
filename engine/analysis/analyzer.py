"""The interface that each version of analysis gives to writers, the parser and the highlighter.

*Analysis* turns text into the terms that are indexed and searched. One word may have several
*spellings*, each a run of terms: Wi-Fi matches both `wi fi` and `wifi`.
"""

import zlib
from abc import ABC, abstractmethod
from collections.abc import Callable

from engine.analysis.stemming import Stemmer

# Analysis turns these signs into spaces, so no query can name these terms.
GAP = "|"
"""Takes up a position without being a term, so no phrase crosses it."""
FILLER = "_"
"""The term in filler documents, which exist only to correct a shard's mean document length."""
WRITTEN = "="
"""Ends the term for a word as it was written, where that is not its stem."""
PARTED = "-"
"""Ends the term that says that a word was written in parts: Wi-Fi gives `wifi-` too."""

Terms = tuple[str, ...]
"""Terms that stand side by side."""
Spellings = tuple[Terms, ...]
"""The ways in which a document may hold one word of a query."""
Located = tuple[str, int, int]
"""A term, with the start and end of the characters that it came from."""

PROBE = (
    "Running generously added universities' organizations skies; Häuser chevaux corriendo "
    "ÉCOLE e\u0301cole Straße Øre İz X™ 3½ ｆｕｌｌ книгами βιβλία الكتاب "
    "東京タワー हिन्दी ที่นี่ 한국어"
)
"""A sample text, whose terms `Analyzer.fingerprint` takes its checksum of."""


class Analyzer(ABC):
    """Turns text into terms, stemmed for `language` if one is given."""

    reads_markup = False
    """Whether HTML and terminal codes are left out of the text."""
    keeps_written = False
    """Whether a word is indexed as it was written too, beside its stem."""
    parts_numbers = False
    """Whether letters and digits are indexed apart, so that `ps 4` finds PS4."""

    def __init__(self, language: str | None) -> None:
        self.language = language
        stemmer = Stemmer(language) if language else None
        self.stem: Callable[[str], str] = stemmer.stem if stemmer else str
        self.stem_once: Callable[[str], str] = stemmer.stem_once if stemmer else str
        """As `stem`, but without its cache: faster for a pass over a whole vocabulary."""

    @abstractmethod
    def indexed(self, text: str) -> tuple[str, int]:
        """Return a document's terms as one string for Tantivy to split, and their number."""

    @abstractmethod
    def plain(self, text: str) -> list[str] | None:
        """Return the terms of ASCII text in which each word is one term, or else None."""

    @abstractmethod
    def spellings(self, text: str) -> list[Spellings]:
        """Return, for each word of a query, the runs of terms that would match it."""

    @abstractmethod
    def phrases(self, text: str) -> list[tuple[Terms, Terms]]:
        """Return the runs of terms that match a quoted text.

        Each comes with other terms that the document must also hold somewhere.
        """

    @abstractmethod
    def beginnings(self, text: str) -> list[Terms]:
        """Return the runs of terms that match the unfinished last word of `text`.

        The last term of each run is a prefix.
        """

    @abstractmethod
    def locate(self, text: str) -> tuple[list[Located], list[Located]]:
        """Return the terms of a text without markup, with their offsets, as two lists.

        The first has the terms in order. The second has the extra ones, such as `wifi` for Wi-Fi.
        """

    def halves(self, term: str) -> Terms:
        """Return the two terms that `term` joins, as `xbox360` does; or () if it is no pair."""
        return ()

    def terms(self, text: str) -> list[str]:
        """Return the terms of each word's first spelling."""
        return [term for spellings in self.spellings(text) for term in spellings[0]]

    def fingerprint(self) -> str:
        """Return a checksum that changes whenever a library changes folding or stemming."""
        return f"{zlib.crc32(self._probe_terms().encode()):08x}"

    @abstractmethod
    def _probe_terms(self) -> str:
        """Return the terms of `PROBE` as one string."""
