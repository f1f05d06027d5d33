"""The spool: a write's analysed documents, kept in temporary files until the write ends.

Input is read and analysed once. Every later step streams what it needs from here, in any process.

The spool is made of *parts*, each a run of documents in files of their own. A document's *ordinal*
is its position in the index's store of documents. Its *entry* is its analysed form.
"""

import hashlib
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import closing, nullcontext
from itertools import accumulate, chain
from pathlib import Path
from struct import Struct as Layout
from typing import Any

import numpy as np
from msgspec import Struct, msgpack
from numpy.typing import NDArray
from pyroaring import BitMap

from engine.documents.entries import Entry, Extract
from engine.documents.fields import Fields
from engine.documents.records import Records, RecordWriter
from engine.documents.store import Part
from engine.settings import BudgetUnit
from engine.write.analysing import Batch, analyse

Item = tuple[Extract, bytes]
"""What a document gives the indexes, and its record for the store."""

_BATCH_BYTES = 2**19
# Two halves of a 128-bit hash of the id, the number of tokens, and the bytes in the store.
_ROW = Layout("<16sQQ")
_TABLE = np.dtype([("key", "<u8"), ("rest", "<u8"), ("tokens", "<u8"), ("bytes", "<u8")])
_pack = msgpack.Encoder().encode
_unpack = msgpack.Decoder(Entry).decode


class Measure(Struct, frozen=True):
    """The size of some documents: their number, their tokens, and their bytes in the store."""

    documents: int
    tokens: int
    bytes: int

    def size(self, unit: BudgetUnit) -> int:
        """Return the size in a budget's unit."""
        return self.bytes if unit == "bytes" else self.documents


def owner(id_: str, shards: int) -> int:
    """Return the number of the shard that holds an id, in a tier of `shards` shards."""
    return int.from_bytes(_digest(id_)[:8], "little") % shards


class Spooler(Struct, frozen=True):
    """Analyses documents under `fields`, and writes them as the parts of a spool in `folder`."""

    folder: Path
    fields: Fields
    store: Path | None = None
    """The folder of a store, if the documents are to be added to one too."""
    with_child: bool = True
    """Whether a child process may share the analysis."""

    def write_part(self, name: str, items: Iterable[Item]) -> Part:
        """Write `items` to files with this name, and return the part that they make."""
        sizes, count = deque[int](), 0

        def batches() -> Iterator[Batch]:
            batch, size = [], 0
            for extract, record in items:
                if documents:
                    documents.append(record)
                sizes.append(len(record))
                batch.append(_pack(extract))
                size += len(record)
                if size >= _BATCH_BYTES:
                    yield batch
                    batch, size = [], 0
            yield batch

        with (
            RecordWriter(self.folder / name) as entries,
            (self.folder / f"{name}.table").open("wb") as table,
            RecordWriter(self.store / name) if self.store else nullcontext() as documents,
            closing(analyse(batches(), self.fields, self.folder / name, self.with_child)) as done,
        ):
            for entry, id_, tokens in chain.from_iterable(done):
                entries.append(entry)
                table.write(_ROW.pack(_digest(id_), tokens, sizes.popleft()))
                count += 1
        return Part(name, count)


class Spool(Struct, frozen=True):
    """Reads the parts that a `Spooler` wrote in `folder`, by the ordinals of their documents."""

    folder: Path
    fields: Fields
    parts: tuple[Part, ...]
    first: int = 0
    """The ordinal of the first entry."""

    def __len__(self) -> int:
        return sum(part.count for part in self.parts)

    def entries(self, ordinals: BitMap) -> Iterator[tuple[int, Entry]]:
        """Yield each of the ordinals, in order, with its analysed document."""
        for part, start in self._parts_with_starts():
            records = Records(self.folder / part.name)
            for ordinal in _within(ordinals, start, part.count):
                yield ordinal, _unpack(records[ordinal - start])

    def owned(self, shard: int, shards: int, among: BitMap) -> BitMap:
        """Return those of the ordinals `among` that belong to one shard of `shards`."""
        if shards == 1:
            return among
        return _bitmap(_array(among)[self.column("key", among) % shards == shard])

    def latest(self, shard: int = 0, shards: int = 1) -> BitMap:
        """Return the spool's ordinals, less those that a later document with the same id replaces.

        With `shards`, return only the ordinals that belong to the shard numbered `shard`.
        """
        owned = self.owned(shard, shards, BitMap(range(self.first, self.first + len(self))))
        keys, rest = self.column("key", owned), self.column("rest", owned)
        order = np.lexsort((rest, keys))  # stable, so the last of equal ids is the latest
        keys, rest = keys[order], rest[order]
        repeated = (keys[:-1] == keys[1:]) & (rest[:-1] == rest[1:])
        return owned - _bitmap(_array(owned)[order[:-1][repeated]])

    def measure(self, ordinals: BitMap) -> Measure:
        """Return the size of these documents."""
        tokens, size = (int(self.column(name, ordinals).sum()) for name in ("tokens", "bytes"))
        return Measure(len(ordinals), tokens, size)

    def column(self, name: str, ordinals: BitMap) -> NDArray[np.uint64]:
        """Return one column of `_TABLE`, such as "tokens", for these documents."""
        found = [np.empty(0, np.uint64)]
        for part, start in self._parts_with_starts():
            rows = _array(_within(ordinals, start, part.count)) - np.uint32(start)
            if len(rows):
                found.append(np.memmap(self.folder / f"{part.name}.table", _TABLE, "r")[name][rows])
        return np.concatenate(found)

    def _parts_with_starts(self) -> Iterator[tuple[Part, int]]:
        """Pair each part with the ordinal of its first document."""
        starts = accumulate((part.count for part in self.parts), initial=self.first)
        return zip(self.parts, starts, strict=False)


def pick(ordinals: BitMap, positions: BitMap) -> BitMap:
    """Return the ordinals that stand at `positions` in `ordinals`."""
    return _bitmap(_array(ordinals)[_array(positions)])


def _digest(id_: str) -> bytes:
    return hashlib.blake2b(id_.encode(), digest_size=16).digest()


def _within(ordinals: BitMap, start: int, count: int) -> BitMap:
    return ordinals & BitMap(range(start, start + count))


def _array(bitmap: BitMap) -> NDArray[np.uint32]:
    return np.frombuffer(bitmap.to_array(), np.uint32) if bitmap else np.empty(0, np.uint32)


def _bitmap(values: NDArray[Any]) -> BitMap:
    return BitMap(array("I", values.astype(np.uint32).tobytes()))
