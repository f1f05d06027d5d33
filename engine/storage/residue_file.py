"""The residue: for some terms, the ordinals of the documents outside Tier 1 that hold them.

It is stored in layers. The first names every kept term, and each later one adds documents to some.
A layer is a hash table in a pair of record files. Its first `Part.count` records are the buckets,
each a map from a term to its few ordinals, or to the number of a later record with its bitmap.

Every record ends with a CRC-32 that starts from the layer's name and the record's number. So a
lookup checks just what it reads, and notices a wrong offset or file as it does a wrong byte.
"""

from array import array
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING
from zlib import crc32

from msgspec import msgpack
from pyroaring import BitMap

from engine.documents.records import Records, RecordWriter
from engine.documents.store import Part, new_part_name
from engine.errors import StorageError

if TYPE_CHECKING:
    from engine.storage.generation import Generation

RESIDUE = "residue"

_TERMS_PER_BUCKET = 4
# Selection reckons a bitmap's bytes by this too, in `tiering.residue.stored_bytes`.
_MOST_INLINE = 16
# The CRC-32 of any bytes that end with their own CRC-32.
_SEALED = 0x2144DF1C

_Bucket = dict[str, bytes | int]
_unpack = msgpack.Decoder(_Bucket).decode


class Residue:
    def __init__(self, folder: Path, layers: Sequence[Part]) -> None:
        opened = [Layer(folder, part) for part in layers]
        self._first, self._later = opened[0] if opened else None, opened[1:]

    @classmethod
    def open(cls, generation: "Generation") -> "Residue | None":
        layers = generation.manifest.summary.residue
        return None if layers is None else cls(generation.folder / RESIDUE, layers)

    def get(self, term: str) -> BitMap | None:
        """Return a new bitmap, in which deleted documents may linger. None stands for them all."""
        found = self._first.get(term) if self._first else None
        if found is not None:
            for layer in self._later:
                if more := layer.get(term):
                    found |= more
        return found

    def terms(self) -> Iterator[str]:
        """The terms whose bitmaps are kept."""
        return self._first.terms() if self._first else iter(())


class Layer:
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

    def get(self, term: str) -> BitMap | None:
        entry = _unpack(self._record(crc32(term.encode()) % self._buckets)).get(term)
        return None if entry is None else self._bitmap(entry)

    def terms(self) -> Iterator[str]:
        for bucket in range(self._buckets):
            yield from _unpack(self._record(bucket))

    def items(self) -> Iterator[tuple[str, BitMap]]:
        for bucket in range(self._buckets):
            for term, entry in _unpack(self._record(bucket)).items():
                yield term, self._bitmap(entry)

    def _bitmap(self, entry: bytes | int) -> BitMap:
        if isinstance(entry, bytes):
            return BitMap(array("I", entry), optimize=False)
        if entry >= len(self._offsets) - 1:
            raise self._damaged()
        return BitMap.deserialize(bytes(self._record(entry)))

    def _record(self, row: int) -> memoryview:
        record = self._data[self._offsets[row] : self._offsets[row + 1]]
        if len(record) <= 4 or crc32(record, self._seed ^ row) != _SEALED:
            raise self._damaged()
        return record[:-4]

    def _damaged(self) -> StorageError:
        return StorageError(f"{self._stem} is missing or damaged; run `tiersearch check --repair`")


def write_layer(folder: Path, bitmaps: Mapping[str, BitMap]) -> tuple[Part, ...]:
    """Return the new layer, or none if there is nothing to write."""
    if not bitmaps:
        return ()
    part = Part(new_part_name(), -(-len(bitmaps) // _TERMS_PER_BUCKET))
    buckets: list[_Bucket] = [{} for _ in range(part.count)]
    large: list[BitMap] = []
    for term, bitmap in bitmaps.items():
        bucket = buckets[crc32(term.encode()) % part.count]
        if len(bitmap) <= _MOST_INLINE:
            bucket[term] = bitmap.to_array().tobytes()
        else:
            bucket[term] = part.count + len(large)
            large.append(bitmap)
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
