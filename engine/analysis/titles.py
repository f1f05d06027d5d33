"""Makes the terms that raise a document's score when a query equals its title, or a part of it.

A *key* is a short hash of a whole title. A word's *written form* is the word before stemming.
"""

import re
from base64 import b64encode
from hashlib import blake2b
from itertools import pairwise

from engine.analysis.analyzer import GAP, PARTED, WRITTEN, Analyzer
from engine.analysis.folding import fold, unaccent
from engine.analysis.markup import visible
from engine.analysis.v2.words import SIMPLE

_IGNORED = bytes(code for code in range(128) if not chr(code).isalnum() and chr(code) not in "+#")
_PLURAL_LETTERS = "aeinosxy"
"""The letters that plural endings are made of: lamps, batteries, Lampen, tavoli, jeux."""
_FOR_OR_WITH = {
    "danish": "til|med", "dutch": "voor|met", "french": "pour|avec", "german": "für|mit",
    "italian": "per|con", "norwegian": "til|med", "portuguese": "para|com",
    "russian": "для", "spanish": "para|con", "swedish": "för|med",
}  # fmt: skip


def title_key(text: str) -> str:
    """Return the key of a whole title. Case, accents, spaces and signs do not count."""
    text = visible(text)
    if not text.isascii():
        text = unaccent(text.translate(SIMPLE))
    return _short_hash(text.encode(errors="replace").translate(None, _IGNORED).lower())


def plural_key(text: str, analyzer: Analyzer) -> str:
    """Return a key that a title shares with its plural, but not with other words of its stems.

    `iron` and `irons` have one key, and `ironing` has another.
    """
    stem = analyzer.stem
    words = [stem(word) + word.rstrip(_PLURAL_LETTERS) for word in fold(visible(text)).split()]
    return _short_hash(" ".join(words).encode())


def title_terms(title: str, analyzer: Analyzer) -> str:
    """Return a title's words, their written forms and its pairs of neighbours, between spaces.

    Words after the first "for" or "with" count only in pairs, since "Sleeve for laptop" names a
    sleeve. A document that has a word here has it among its searched terms too.
    """
    title = visible(title)
    indexed = analyzer.indexed(title)[0]
    terms = list(map(pair_term, pairwise(indexed.partition(GAP)[0].split())))
    splitters = _FOR_OR_WITH.get(analyzer.language or "", "for|with")
    head, *rest = re.split(rf"(?i)(?<=\S)\s+(?:{splitters})\s", title, maxsplit=1)
    words = set((analyzer.indexed(head)[0] if rest else indexed).split())
    terms += [word for word in words if word != GAP and not word.endswith(PARTED)]
    if analyzer.language:  # analysis leaves out a written form that is its own stem
        terms += [word + WRITTEN for word in words.intersection(fold(head).split())]
    return " ".join(terms)


def pair_term(neighbours: tuple[str, str]) -> str:
    """Return the title term for two terms that stand side by side."""
    return GAP.join(neighbours)


def _short_hash(letters: bytes) -> str:
    """Return a hash of 36 bits, which is enough: a key only lifts documents that match anyway."""
    return b64encode(blake2b(letters, digest_size=6).digest())[:6].decode()
