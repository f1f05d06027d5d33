"""The match set of each of some terms, found in one pass over analysed text."""

from array import array
from collections.abc import Iterable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyroaring import BitMap

from tiering.compiled import kernel

_CHUNK_BYTES = 2**26
_FNV_BASIS, _FNV_PRIME = 2166136261, 16777619
_SPACE, _NEWLINE = 32, 10

Ints = NDArray[Any]


def match_sets(texts: Iterable[str], terms: Sequence[str]) -> dict[str, BitMap]:
    """Number the texts from 0, and map each term to the texts that hold it."""
    bitmaps = [BitMap() for _ in terms]
    words = _joined([term.encode() for term in terms])
    starts = np.concatenate([[0], np.flatnonzero(words == _NEWLINE) + 1])
    table = np.full(2 ** (2 * len(terms)).bit_length(), -1, np.int32)
    _fill(table, words, starts)
    first = 0
    for chunk in _chunks(texts):
        text = _joined(chunk)
        found = np.empty((2, len(text) // 2 + 1), np.uint32)
        holder = np.full(len(terms), -1, np.int64)
        size = _scan(text, first, table, words, starts, holder, found)
        ends = np.concatenate([[0], np.cumsum(np.bincount(found[0, :size], minlength=len(terms)))])
        grouped = np.empty(size, np.uint32)
        _group(found, ends.copy(), grouped)
        documents, bounds = array("I", grouped.tobytes()), ends.tolist()
        for term in np.flatnonzero(holder >= 0).tolist():
            bitmaps[term].update(documents[bounds[term] : bounds[term + 1]])
        first += len(chunk)
    return {term: bitmap for term, bitmap in zip(terms, bitmaps, strict=True) if bitmap}


def _chunks(texts: Iterable[str]) -> Iterator[list[bytes]]:
    chunk, size = [], 0
    for text in texts:
        chunk.append(text.encode())
        size += len(text) + 1
        if size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    yield chunk


def _joined(lines: list[bytes]) -> Ints:
    return np.frombuffer(b"\n".join([*lines, b""]), np.uint8)


@kernel
def _fill(table: Ints, words: Ints, starts: Ints) -> None:
    """Open addressing on FNV-1a. The table is a power of two, and less than half full."""
    mask = len(table) - 1
    for term in range(len(starts) - 1):
        code = _FNV_BASIS
        for at in range(starts[term], starts[term + 1] - 1):
            code = ((code ^ words[at]) * _FNV_PRIME) & 0xFFFFFFFF
        while table[code & mask] >= 0:
            code += 1
        table[code & mask] = term


@kernel
def _scan(
    text: Ints, document: int, table: Ints, words: Ints, starts: Ints, holder: Ints, found: Ints
) -> int:
    """Write each (term, document) pair once. `holder` is the last document seen for each term."""
    mask = len(table) - 1
    size = start = 0
    code = _FNV_BASIS
    for at in range(len(text)):
        if text[at] > _SPACE:
            code = ((code ^ text[at]) * _FNV_PRIME) & 0xFFFFFFFF
            continue
        length = at - start
        while length and table[code & mask] >= 0:
            term = table[code & mask]
            if starts[term + 1] - starts[term] - 1 == length:
                same = 0
                while same < length and words[starts[term] + same] == text[start + same]:
                    same += 1
                if same == length:
                    if holder[term] != document:
                        holder[term] = document
                        found[0, size] = term
                        found[1, size] = document
                        size += 1
                    break
            code += 1
        start, code = at + 1, _FNV_BASIS
        if text[at] == _NEWLINE:
            document += 1
    return size


@kernel
def _group(found: Ints, cursors: Ints, grouped: Ints) -> None:
    """A counting sort by term, which keeps each term's documents in order."""
    for pair in range(len(grouped)):
        grouped[cursors[found[0, pair]]] = found[1, pair]
        cursors[found[0, pair]] += 1
