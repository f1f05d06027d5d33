"""Finds which documents hold each term, in one compiled pass over their analysed text.

An analysed text is terms with spaces between them. A `Ragged` is a table whose rows differ in
length. A function marked `@kernel` is compiled by Numba.
"""

from array import array
from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyroaring import BitMap

from engine.analysis.versions import GAP
from tiering.compiled import kernel
from tiering.matching import InvertedIndex
from tiering.postings import Postings
from tiering.ragged import Ragged, spans

_CHUNK_BYTES = 2**24
_LEAST_ROOM = _PIECE = 2**10
# A term is common if this share of the first chunk's texts hold it, and this many more.
_COMMON_SHARE, _COMMON_MARGIN = 0.002, 100
_FNV_BASIS, _FNV_PRIME = 2166136261, 16777619
_SPACE, _NEWLINE = 32, 10

Ints = NDArray[Any]


class MatchSets(Mapping[str, BitMap]):
    """Numbers the texts from 0, and maps each term to the texts that hold it.

    It has the `wanted` terms and, with `others`, the rest of the vocabulary. The `common` terms
    have bitmaps. Each of the others has one of the `rows` of the table `rare`, which is smaller.
    """

    def __init__(self, texts: Iterable[str], wanted: Sequence[str], *, others: bool) -> None:
        table = _TermTable(wanted)
        bitmaps: dict[int, BitMap] = {}
        rest = array("i"), array("i")  # a list of pieces would leave as many holes in the heap
        first = 0
        for chunk in _chunks(texts):
            pairs = table.scan(_joined(chunk), first, others)[:2]
            if not first:  # the first chunk decides which terms are common
                least = len(chunk) * _COMMON_SHARE + _COMMON_MARGIN
                common = np.flatnonzero(np.bincount(pairs[0]) > least)
                bitmaps = {term: BitMap() for term in common.tolist()}
            has_bitmap = np.zeros(len(table), bool)
            has_bitmap[list(bitmaps)] = True
            is_ready = has_bitmap[pairs[0]]
            for kept, row in zip(rest, pairs, strict=True):
                kept.frombytes(row[~is_ready].tobytes())
            ready = _grouped(pairs.compress(is_ready, axis=1), len(table))
            for term, documents in filled_rows(ready):
                bitmaps[term].update(documents)
            first += len(chunk)
        self.rare, names = _grouped(rest, len(table)), table.terms()
        filled = np.flatnonzero(self.rare.lengths).tolist()
        self.common = {names[n]: each for n, each in bitmaps.items() if names[n] != GAP}
        self.rows = {names[n]: n for n in filled if names[n] != GAP}

    def __getitem__(self, term: str) -> BitMap:
        if term in self.common:
            return self.common[term]
        return BitMap(array("I", self.rare.row(self.rows[term]).tobytes()))

    def __iter__(self) -> Iterator[str]:
        return chain(self.common, self.rows)

    def __len__(self) -> int:
        return len(self.common) + len(self.rows)


class ScannedPostings(Postings):
    """`Postings` over `MatchSets`, whose methods make no bitmap for a rare term."""

    bitmaps: MatchSets

    def census(self, among: BitMap) -> tuple[list[str], Ints, Ints]:
        """List every term, its number of documents, and how many of those are `among` these."""
        sets, mask = self.bitmaps, np.zeros(self.documents, np.int64)
        mask[np.array(among.to_array())] = 1
        rows = np.fromiter(sets.rows.values(), np.int64, len(sets.rows))
        common = [(len(b), among.intersection_cardinality(b)) for b in sets.common.values()]
        rare = np.column_stack([sets.rare.lengths, sets.rare.sums(mask)])[rows]
        counts = np.concatenate([np.array(common, np.int64).reshape(-1, 2), rare])
        return list(sets), counts[:, 0], counts[:, 1]

    def inverted(self, vocabulary: Sequence[str]) -> InvertedIndex:
        """Lay the postings of `vocabulary` out flat, for matching clauses in bulk."""
        sets = self.bitmaps
        rows = np.fromiter(map(sets.rows.get, vocabulary, repeat(-1)), np.int64, len(vocabulary))
        common = {at: sets[term] for at, term in enumerate(vocabulary) if term in sets.common}
        lengths = np.append(sets.rare.lengths, 0)[rows]
        lengths[list(common)] = list(map(len, common.values()))
        flat = Ragged.allocate(lengths)
        for at, bitmap in common.items():
            flat.row(at)[:] = np.frombuffer(bitmap.to_array(), np.int32)
        rare = np.flatnonzero(rows >= 0)
        # In pieces, since copying rows takes several times their size.
        for piece in np.split(rare, range(_PIECE, len(rare), _PIECE)):
            places = spans(flat.starts[piece], lengths[piece])
            flat.values[places] = sets.rare.take(rows[piece]).values
        return InvertedIndex(flat, self.documents)


def holders_and_scores(
    texts: Iterable[str], ordinals: Ints, norms: Ints, terms: Sequence[str]
) -> tuple[list[Ragged], Ints]:
    """Return the ordinals of the texts that hold each term, and each term's best score in them.

    The ordinals come as a table for each run of texts, with a row for each term. A score is
    `tf / (tf + norm)`, which is a share of the term's weight. `ordinals` gives each text's document
    number, and `norms` its BM25 length norm.
    """
    table, holders, best, first = _TermTable(terms), [], np.zeros(len(terms)), 0
    for chunk in _chunks(texts):
        held, documents, times = table.scan(_joined(chunk), first, False)
        np.maximum.at(best, held, times / (times + norms[documents]))
        holders.append(_grouped((held, ordinals.view(np.int32)[documents]), len(terms)))
        first += len(chunk)
    return holders, best


def filled_rows(table: Ragged) -> Iterator[tuple[int, "array[int]"]]:
    """Yield the number and the values of each row that has any, in the form that bitmaps take."""
    values, starts = array("I", table.values.tobytes()), table.starts.tolist()
    for row in np.flatnonzero(table.lengths).tolist():
        yield row, values[starts[row] : starts[row + 1]]


class _TermTable:
    """A hash table that numbers terms, in arrays that compiled code can use.

    It uses open addressing on FNV-1a. Its size is a power of two, and it is under half full.
    """

    def __init__(self, terms: Sequence[str]) -> None:
        self._words = _joined([term.encode() for term in terms])
        self._starts = np.concatenate([[0], np.flatnonzero(self._words == _NEWLINE) + 1])
        self._last_found = np.empty(0, np.int64)
        self._count = len(terms)
        self._enlarge(0)

    def scan(self, text: Ints, document: int, grow: bool) -> Ints:
        """Return three rows: a term, a document that holds it, and how often it does.

        Each line of `text` is a document, numbered from `document`. With `grow`, unknown terms are
        added to the table. Otherwise they are skipped.
        """
        found = np.empty((3, len(text) // 2 + 1), np.int32)
        state = np.array([0, 0, document, self._count])
        while needed := _scan(
            text, state, grow, self._slots, self._words, self._starts, self._last_found, found
        ):
            self._count = int(state[3])
            self._enlarge(needed)
        self._count = int(state[3])
        return found[:, : state[1]]

    def __len__(self) -> int:
        return self._count

    def terms(self) -> list[str]:
        """Return the terms in the order of their numbers."""
        return self._words[: self._starts[self._count]].tobytes().decode().split("\n")[:-1]

    def _enlarge(self, letters: int) -> None:
        """Make room for twice as many terms, and for a new term that is `letters` bytes long."""
        room = 2 * self._count + _LEAST_ROOM
        used = int(self._starts[self._count])
        self._words = _padded(self._words[:used], 2 * used + letters + 8 * _LEAST_ROOM, 0)
        self._starts = _padded(self._starts[: self._count + 1], room + 1, 0)
        self._last_found = _padded(self._last_found[: self._count], room, -1)
        self._slots = np.full(2 ** (2 * room).bit_length(), -1, np.int32)
        _fill(self._slots, self._words, self._starts[: self._count + 1])


def _padded(values: Ints, length: int, filler: int) -> Ints:
    return np.pad(values, (0, length - len(values)), constant_values=filler)


def _chunks(texts: Iterable[str]) -> Iterator[list[bytes]]:
    """Yield the texts, encoded, in runs of about `_CHUNK_BYTES`."""
    chunk, size = [], 0
    for text in texts:
        chunk.append(text.encode())
        size += len(text) + 1
        if size >= _CHUNK_BYTES:
            yield chunk
            chunk, size = [], 0
    yield chunk


def _joined(lines: list[bytes]) -> Ints:
    """Return the lines as one array of bytes, with a newline after each."""
    return np.frombuffer(b"\n".join([*lines, b""]), np.uint8)


def _grouped(pairs: Iterable[Any], terms: int) -> Ragged:
    """Return each term's documents in order, given a row of terms and a row of documents."""
    owners, documents = map(np.asarray, pairs)
    grouped = Ragged.allocate(np.bincount(owners, minlength=terms))
    _group(owners, documents, grouped.starts.copy(), grouped.values)
    return grouped


@kernel
def _fill(slots: Ints, words: Ints, starts: Ints) -> None:
    """Enter every term of `words` into an empty hash table."""
    mask = len(slots) - 1
    for term in range(len(starts) - 1):
        code = _FNV_BASIS
        for at in range(starts[term], starts[term + 1] - 1):
            code = ((code ^ words[at]) * _FNV_PRIME) & 0xFFFFFFFF
        while slots[code & mask] >= 0:
            code += 1
        slots[code & mask] = term


@kernel
def _scan(
    text: Ints,
    state: Ints,
    grow: bool,
    slots: Ints,
    words: Ints,
    starts: Ints,
    last_found: Ints,
    found: Ints,
) -> int:
    """Do the work of `_TermTable.scan`, from `state` on, which is updated in place.

    Return 0 at the end of the text, or the length of a new term that the table has no room for.
    `last_found` is where in `found` each term was last put.
    """
    start, size, document, terms = state[0], state[1], state[2], state[3]
    mask, code, needed = len(slots) - 1, _FNV_BASIS, 0
    for at in range(start, len(text)):
        if text[at] > _SPACE:
            code = ((code ^ text[at]) * _FNV_PRIME) & 0xFFFFFFFF
            continue
        length, term = at - start, -1
        while length and slots[code & mask] >= 0:
            other = slots[code & mask]
            if starts[other + 1] - starts[other] - 1 == length:
                same = 0
                while same < length and words[starts[other] + same] == text[start + same]:
                    same += 1
                if same == length:
                    term = other
                    break
            code += 1
        if length and term < 0 and grow:
            end = starts[terms] + length
            if terms == len(last_found) or end >= len(words):
                needed = length
                break
            for letter in range(length):
                words[starts[terms] + letter] = text[start + letter]
            words[end], starts[terms + 1] = _NEWLINE, end + 1
            slots[code & mask] = term = terms
            terms += 1
        if term >= 0:
            last = last_found[term]
            if 0 <= last < size and found[0, last] == term and found[1, last] == document:
                found[2, last] += 1
            else:
                last_found[term] = size
                found[0, size], found[1, size], found[2, size] = term, document, 1
                size += 1
        start, code = at + 1, _FNV_BASIS
        if text[at] == _NEWLINE:
            document += 1
    state[0], state[1], state[2], state[3] = start, size, document, terms
    return needed


@kernel
def _group(terms: Ints, documents: Ints, cursors: Ints, grouped: Ints) -> None:
    """Put each document into its term's row of `grouped`. `cursors` starts at each row's start."""
    for pair in range(len(terms)):
        grouped[cursors[terms[pair]]] = documents[pair]
        cursors[terms[pair]] += 1
