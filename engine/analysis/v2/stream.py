"""A document's text to the terms of analysis 2, with as little Python for each word as can be.

A *chunk* is what lies between characters that no word holds. Most are letters alone, and one
`translate` folds all of those at once. The rest are found by a search for one byte, and each is
analysed only when it is first met.
"""

import re
from collections.abc import Callable

from engine.analysis.analyzer import GAP, PARTED, WRITTEN
from engine.analysis.folding import unaccent
from engine.analysis.v2.pairs import NUMBER, halves, pairs_in
from engine.analysis.v2.words import JOINERS, SIGNS, SIMPLE, Table
from engine.caching import remember

Analyse = Callable[[str], tuple[list[str], list[str]]]
"""Gives a chunk's terms, and its extra terms."""

_LONGEST_TERM = 65_530
"""In bytes. Tantivy drops a longer one, and does not count it."""
_SHORT = 100
"""Up to this many bytes, splitting is the fastest way to count terms."""
_CACHED_CHUNKS, _LONGEST_CACHED = 2**18, 64
# In an analysed chunk, each extra term lies between two of _ASIDE, and _CUT precedes each number
# that may be half of a pair.
_ASIDE, _CUT = b"\0", b"\1"
_GAP, _PARTED, _WRITTEN = GAP.encode(), PARTED.encode(), WRITTEN.encode()
_BETWEEN = b" %b " % _GAP


def _role(char: str) -> str:
    if not char.isascii() or char.isdigit() or char in "+#":
        return "!"
    return "a" if char.isalpha() else "-" if char in JOINERS else "," if char in SIGNS else " "


_ROLES = "".join(_role(chr(code)) for code in range(256)).encode()
_CHUNKS = bytes(32 if role == 32 else code for code, role in enumerate(_ROLES)).lower()
_LETTERS = bytes(code if bytes([code]).isalpha() else 32 for code in range(256)).lower()
_INK = bytes(32 if code in b" " + _GAP else ord("x") for code in range(256))
_INNER_JOINER = re.compile(rb"-(?<=a-)a")
_is_number = re.compile(NUMBER).fullmatch
_is_common = re.compile(
    rb"([a-z]+)(?:[-._'&]([a-z]+)|([0-9]+))|[0-9]+\.0*[1-9][0-9]*|[0-9]{5,}"
).fullmatch
_LATIN = Table(lambda char: unaccent(SIMPLE[ord(char)]) or char)


class Streamer(dict[bytes, bytes]):
    """Maps each chunk that it has met to what is indexed for it."""

    def __init__(self, analyse: Analyse, *, stems: bool) -> None:
        self._analyse, self._stems = analyse, stems

    def indexed(self, text: str) -> tuple[str, int]:
        data = text.encode(errors="replace")
        if self._stems:
            stream = b" ".join(map(self.__getitem__, data.translate(_CHUNKS).split()))
        else:
            stream = self._unstemmed(data)
        extras = []
        if 0 in stream:
            parts = stream.split(_ASIDE)
            stream, extras = b"".join(parts[::2]), parts[1::2]
            if self._stems:
                extras = _each_written_once(extras)
        if 1 in stream:
            parts = stream.split(_CUT)
            stream = b"".join(parts)
            extras += pairs_in(parts)
        if len(stream) < _SHORT:
            count = len(stream.split())
        else:
            if len(stream) > _LONGEST_TERM:
                stream = b" ".join([t if len(t) <= _LONGEST_TERM else _GAP for t in stream.split()])
                extras = [term for term in extras if len(term) <= _LONGEST_TERM]
            ink = stream.translate(_INK)
            count = ink.count(b" x") + ink.startswith(b"x")
        if extras:
            stream = _BETWEEN.join([stream, *extras])
        return stream.decode(), count + len(extras)

    def _unstemmed(self, data: bytes) -> bytes:
        letters, roles = data.translate(_LETTERS), data.translate(_ROLES)
        if 45 in roles:
            roles = _INNER_JOINER.sub(b"!a", roles)
        at = roles.find(33)
        if at < 0:
            return letters
        roles += b" "
        find, rfind = roles.find, roles.rfind
        parts: list[bytes] = []
        end = 0
        while at >= 0:
            start = rfind(32, 0, at) + 1
            before, end = letters[end:start], find(32, at)
            parts += before, self[data[start:end].rstrip(b".,")]
            at = find(33, end)
        parts.append(letters[end:])
        return b"".join(parts)

    def __missing__(self, chunk: bytes) -> bytes:
        analysed = None if self._stems else _at_a_glance(chunk)
        if analysed is None:
            terms, extras = self._analyse(chunk.decode())
            marked = ["\1" + term if _is_number(term) else term for term in terms]
            analysed = (" ".join(marked) + "".join([f"\0{term}\0" for term in extras])).encode()
        if len(chunk) > _LONGEST_CACHED:
            return analysed
        return remember(self, chunk, analysed, _CACHED_CHUNKS)


def _at_a_glance(chunk: bytes) -> bytes | None:
    """Analyse the commonest new chunks several times faster: Dvořák, first-class, DV5084, 25.4."""
    chunk = chunk.lower() if chunk.isascii() else chunk.decode().translate(_LATIN).encode()
    if chunk.isalpha():
        return chunk
    if not (found := _is_common(chunk)):
        return None
    first, second, number = found.groups()
    if second:
        joined = first + second
        return b"%b %b\0%b\0\0%b%b\0" % (first, second, joined, joined, _PARTED)
    if number:
        return b"%b \1%b" % (first, number) if halves(chunk.decode()) else None
    return chunk


def _each_written_once(extras: list[bytes]) -> list[bytes]:
    """Only a prefix finds a written form, so its repeats would only add to the length."""
    written = dict.fromkeys(term for term in extras if term.endswith(_WRITTEN))
    return [*(term for term in extras if term not in written), *written]
