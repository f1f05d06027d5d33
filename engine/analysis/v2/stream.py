"""The fast path that analyses whole documents, with as little Python as possible for each word.

A *chunk* is the text between two characters that no word can hold, such as spaces. Each distinct
chunk is analysed once, and then cached. Without stemming, chunks of ASCII letters skip even the
cache, since one `bytes.translate` folds them all.

Besides its terms in order, a text has *extra terms*, such as `wifi` for Wi-Fi, a word as it was
written before stemming, or the *pair* `xbox360` for "Xbox 360". A cached chunk is *marked*: control
bytes set its extra terms apart, so that they can be moved to the end of the text.
"""

import re
from collections.abc import Callable

from engine.analysis.analyzer import GAP, PARTED, WRITTEN
from engine.analysis.folding import unaccent
from engine.analysis.v2.pairs import NUMBER, halves, pairs_in
from engine.analysis.v2.words import JOINERS, SIGNS, SIMPLE, Table
from engine.caching import MB, Cache

Analyse = Callable[[str], tuple[list[str], list[str]]]
"""Gives a chunk's terms, and its extra terms."""

_LONGEST_TERM = 65_530
"""In bytes. Tantivy drops a longer one, and does not count it."""
_SHORT = 100
"""Up to this many bytes, splitting is the fastest way to count terms."""
_CACHE_BYTES = 48 * MB
"""Only a process that writes documents fills this cache."""
# Marks in an analysed chunk. A word as written lies between two of _AS_WRITTEN, and any other extra
# term between two of _EXTRA. _NUMBER precedes each number that may be half of a pair.
_EXTRA, _NUMBER, _AS_WRITTEN = b"\0", b"\1", b"\2"
_GAP = GAP.encode()
_BETWEEN = b" %b " % _GAP


def _role(char: str) -> str:
    """Classify a byte: ! needs analysis, a is a letter, - joins words, and , is another sign."""
    if not char.isascii() or char.isdigit() or char in "+#":
        return "!"
    return "a" if char.isalpha() else "-" if char in JOINERS else "," if char in SIGNS else " "


_NEEDS_ANALYSIS, _JOINER, _SPACE = b"!- "
_ROLES = "".join(_role(chr(code)) for code in range(256)).encode()
_CHUNKS = bytes(32 if role == 32 else code for code, role in enumerate(_ROLES)).lower()
_LETTERS = bytes(code if bytes([code]).isalpha() else 32 for code in range(256)).lower()
_TERM_OR_SPACE = bytes(32 if code in b" " + _GAP else ord("x") for code in range(256))
_INNER_JOINER = re.compile(rb"-(?<=a-)a")
_is_number = re.compile(NUMBER).fullmatch
_is_common = re.compile(
    r"([a-z]+)(?:[-._'&]([a-z]+)|([0-9]+))?|[0-9]+\.0*[1-9][0-9]*|[0-9]{5,}"
).fullmatch
_LATIN = Table(lambda char: unaccent(SIMPLE[ord(char)]) or char)


class Streamer(Cache[bytes, bytes]):
    """Analyses documents' texts, and caches what is indexed for each chunk.

    `analyse` is the slow, complete analysis of a chunk. `stem` is None without a language.
    """

    def __init__(self, analyse: Analyse, stem: Callable[[str], str] | None) -> None:
        super().__init__(_CACHE_BYTES)
        self._analyse, self._stem = analyse, stem

    def indexed(self, text: str) -> tuple[str, int]:
        """Return the terms of visible text between spaces, extra terms last, and their number."""
        data = text.encode(errors="replace")
        if self._stem:
            # Without its comma or full stop, a word is more often in the cache.
            chunks = data.translate(_CHUNKS).replace(b", ", b"  ").replace(b". ", b"  ").split()
            parts = b" ".join(map(self.__getitem__, chunks)).split(_AS_WRITTEN)
            # Only a prefix finds a written form, so its repeats would only add to the length.
            stream, extras = b"".join(parts[::2]), list(dict.fromkeys(parts[1::2]))
        else:
            stream, extras = self._unstemmed(data), []
        if 0 in stream:
            parts = stream.split(_EXTRA)
            stream, extras = b"".join(parts[::2]), parts[1::2] + extras
        if 1 in stream:
            parts = stream.split(_NUMBER)
            stream = b"".join(parts)
            extras += pairs_in(parts)
        if len(stream) < _SHORT:
            count = len(stream.split())
        else:
            if len(stream) > _LONGEST_TERM:
                stream = b" ".join([t if len(t) <= _LONGEST_TERM else _GAP for t in stream.split()])
                extras = [term for term in extras if len(term) <= _LONGEST_TERM]
            shape = stream.translate(_TERM_OR_SPACE)
            count = shape.count(b" x") + shape.startswith(b"x")
        if extras:
            stream = _BETWEEN.join([stream, *extras])
        return stream.decode(), count + len(extras)

    def _unstemmed(self, data: bytes) -> bytes:
        """Return the marked terms of a text, looking up only chunks that are not plain letters."""
        letters, roles = data.translate(_LETTERS), data.translate(_ROLES)
        if _JOINER in roles:
            roles = _INNER_JOINER.sub(b"!a", roles)
        at = roles.find(_NEEDS_ANALYSIS)
        if at < 0:
            return letters
        roles += b" "
        find, rfind = roles.find, roles.rfind
        parts: list[bytes] = []
        end = 0
        while at >= 0:
            start = rfind(_SPACE, 0, at) + 1
            before, end = letters[end:start], find(_SPACE, at)
            parts += before, self[data[start:end].rstrip(b".,")]
            at = find(_NEEDS_ANALYSIS, end)
        parts.append(letters[end:])
        return b"".join(parts)

    def __missing__(self, chunk: bytes) -> bytes:
        """Analyse a chunk that is not in the cache, and cache and return its marked terms."""
        text = chunk.decode()
        marked: str | None
        if self._stem and chunk.isalpha():  # as two in three new chunks are
            marked = _with_written(self._stem(text), text)
        elif (marked := self._common_chunk(text)) is None:
            terms, extras = self._analyse(text)
            marked = " ".join(["\1" + term if _is_number(term) else term for term in terms])
            marked += "".join([f"\2{e}\2" if e.endswith(WRITTEN) else f"\0{e}\0" for e in extras])
        return self.keep(chunk, marked.encode(), len(chunk) + len(marked))

    def _common_chunk(self, chunk: str) -> str | None:
        """Return the marked terms of a chunk such as Dvořák, first-class, DV5084 or 25.4, or None.

        This is a shortcut, several times faster than `analyse`, with which it must agree.
        """
        stem = self._stem
        # Stemmers read accents, so with one a chunk that has any is left to `analyse`.
        chunk = chunk.lower() if chunk.isascii() else chunk.translate(SIMPLE if stem else _LATIN)
        chunk = chunk.lstrip(" '").rstrip(" '.,:")  # none of these joins anything at an end
        if not (found := _is_common(chunk)):
            return None
        first, second, number = found.groups()
        if number:
            return f"{first} \1{number}" if not stem and halves(chunk) else None
        if not second:
            return _with_written(stem(chunk), chunk) if first and stem else chunk
        words = first, second, first + second
        left, right, joined = terms = tuple(map(stem, words)) if stem else words
        extra = "" if joined in (left, right) else f"\0{joined}\0"
        written = [f"\2{w}{WRITTEN}\2" for w, term in zip(words, terms, strict=True) if w != term]
        return f"{left} {right}{extra}\0{joined}{PARTED}\0" + "".join(written)


def _with_written(stem: str, word: str) -> str:
    """Return the marked terms of a word of letters: its stem and, if it differs, the word."""
    return stem if stem == word else f"{stem}\2{word}{WRITTEN}\2"
