"""Reads and writes the residue: some terms' documents outside Tier 1, and their best scores.

The residue is used to prove that Tier 1, the small index, can answer a query alone. It names
documents by *ordinal*, their position in the store. A *level* is a score in `LEVELS` steps.

It is stored in layers. The first names every kept term, and each later one adds documents to some.
A layer is a hash table in a pair of record files. Its first `Part.count` records are the buckets,
each a map from a term to its few ordinals, or to the number of a later record with its bitmap.
From index format 4, the level of the term's best score may come first, in a pair with either.

Every record ends with a CRC-32 that starts from the layer's name and the record's number. So a
lookup checks just what it reads, and notices a wrong offset or file as it does a wrong byte.
"""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from zlib import crc32

from msgspec import Struct, msgpack
from pyroaring import BitMap

from engine.documents.records import Records, RecordWriter
from engine.documents.store import Part, new_part_name
from engine.errors import StorageError

if TYPE_CHECKING:
    from engine.storage.generation import Generation

RESIDUE = "residue"

_TERMS_PER_BUCKET = 4
# Up to this many ordinals are stored in the bucket. `tiering.residue.stored_bytes` assumes so too.
_MOST_INLINE = 16
# The CRC-32 of any bytes that end with their own CRC-32.
_CRC_OF_INTACT_RECORD = 0x2144DF1C

LEVELS = 127
"""A score is stored in this many steps, rounded up."""

_Entry = bytes | int | tuple[int, bytes | int]
_Bucket = dict[str, _Entry]
_unpack = msgpack.Decoder(_Bucket).decode


class Kept(Struct, gc=False):
    """The residue's entry for one term: its documents outside Tier 1, and their best score."""

    holders: BitMap
    """The ordinals of the documents outside Tier 1 that hold it. Deleted ones may linger."""
    level: int = LEVELS
    """None of them scores more than `level / LEVELS` of the term's weight."""

    def add(self, more: "Kept") -> None:
        """Merge in another layer's entry for the same term."""
        self.holders |= more.holders
        self.level = max(self.level, more.level)


class Residue:
    """Looks up terms in a residue, whose layers it reads as one."""

    def __init__(self, folder: Path, layers: Sequence[Part]) -> None:
        opened = [Layer(folder, part) for part in layers]
        self._first, self._later = opened[0] if opened else None, opened[1:]

    @classmethod
    def open(cls, generation: "Generation") -> "Residue | None":
        """Open a generation's residue, or return None if it has none."""
        layers = generation.manifest.summary.residue
        return None if layers is None else cls(generation.folder / RESIDUE, layers)

    def get(self, term: str) -> Kept | None:
        """Return a term's entry, merged over all layers, or None if the term is not kept."""
        found = self._first.get(term) if self._first else None
        if found is not None:
            for layer in self._later:
                if more := layer.get(term):
                    found.add(more)
        return found

    def terms(self) -> Iterator[str]:
        """Iterate over the terms that are kept."""
        return self._first.terms() if self._first else iter(())


class Layer:
    """Looks up terms in one layer of a residue. Damage raises `StorageError`."""

    def __init__(self, folder: Path, part: Part) -> None:
        self._stem, self._buckets = folder / part.name, part.count
        self._seed = crc32(part.name.encode())
        try:
            records = Records(self._stem)
        except OSError:
            raise self._damaged() from None
        self._data, self._offsets = records.data, records.offsets
        if len(records) < part.count:
            raise self._damaged()

    def __contains__(self, term: str) -> bool:
        return term in _unpack(self._record(crc32(term.encode()) % self._buckets))

    def get(self, term: str) -> Kept | None:
        """Return a term's entry in this layer, or None."""
        entry = _unpack(self._record(crc32(term.encode()) % self._buckets)).get(term)
        return None if entry is None else self._kept(entry)

    def terms(self) -> Iterator[str]:
        """Yield this layer's terms, in no order."""
        for bucket in range(self._buckets):
            yield from _unpack(self._record(bucket))

    def items(self) -> Iterator[tuple[str, Kept]]:
        """Yield each of this layer's terms with its entry."""
        for bucket in range(self._buckets):
            for term, entry in _unpack(self._record(bucket)).items():
                yield term, self._kept(entry)

    def _kept(self, entry: _Entry) -> Kept:
        level, holders = entry if isinstance(entry, tuple) else (LEVELS, entry)
        return Kept(self._bitmap(holders), level)

    def _bitmap(self, entry: bytes | int) -> BitMap:
        """Return the ordinals that a bucket holds as bytes, or points to by a record's number."""
        if isinstance(entry, bytes):
            return BitMap(array("I", entry), optimize=False)
        if entry >= len(self._offsets) - 1:
            raise self._damaged()
        return BitMap.deserialize(bytes(self._record(entry)))

    def _record(self, row: int) -> memoryview:
        """Return a record without its checksum, or raise `StorageError` if that is wrong."""
        record = self._data[self._offsets[row] : self._offsets[row + 1]]
        if len(record) <= 4 or crc32(record, self._seed ^ row) != _CRC_OF_INTACT_RECORD:
            raise self._damaged()
        return record[:-4]

    def _damaged(self) -> StorageError:
        return StorageError(f"{self._stem} is missing or damaged; run `tiersearch check --repair`")


def write_layer(folder: Path, terms: Mapping[str, Kept]) -> tuple[Part, ...]:
    """Write a layer in `folder`, and return a tuple of it, which is empty if `terms` is."""
    if not terms:
        return ()
    part = Part(new_part_name(), -(-len(terms) // _TERMS_PER_BUCKET))
    buckets: list[_Bucket] = [{} for _ in range(part.count)]
    large: list[BitMap] = []
    for term, kept in terms.items():
        holders: bytes | int = part.count + len(large)
        if len(kept.holders) <= _MOST_INLINE:
            holders = kept.holders.to_array().tobytes()
        else:
            large.append(kept.holders)
        entry = holders if kept.level == LEVELS else (kept.level, holders)
        buckets[crc32(term.encode()) % part.count][term] = entry
    folder.mkdir(exist_ok=True)
    seed = crc32(part.name.encode())
    with RecordWriter(folder / part.name) as writer:
        for row, record in enumerate(_records(buckets, large)):
            writer.append(record + crc32(record, seed ^ row).to_bytes(4, "little"))
    return (part,)


def _records(buckets: list[_Bucket], large: list[BitMap]) -> Iterator[bytes]:
    yield from map(msgpack.encode, buckets)
    for bitmap in large:
        bitmap.run_optimize()
        yield bitmap.serialize()
