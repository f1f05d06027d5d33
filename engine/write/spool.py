"""The spool: a write's analysed documents, kept in temporary files until the write ends.

Input is read and analysed once. Every later step streams what it needs from here, in any process.
"""

import hashlib
from array import array
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, closing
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

    documents: int = 0
    tokens: int = 0
    bytes: int = 0

    def __add__(self, other: "Measure") -> "Measure":
        return Measure(
            self.documents + other.documents, self.tokens + other.tokens, self.bytes + other.bytes
        )


def owner(id_: str, shards: int) -> int:
    """Return the number of the shard that holds an id, in a tier of `shards` shards."""
    return int.from_bytes(_digest(id_)[:8], "little") % shards


def write_part(
    folder: Path, name: str, items: Iterable[Item], fields: Fields, store: Path | None, helped: bool
) -> Part:
    """Analyse and spool `items` and, if there is a `store`, add their documents to it.

    With `helped`, a child process may share the analysis.
    """
    ids, sizes = deque[str](), deque[int]()

    def batches() -> Iterator[Batch]:
        batch, size = [], 0
        for extract, record in items:
            if documents:
                documents.append(record)
            ids.append(extract.id)
            sizes.append(len(record))
            batch.append(_pack(extract))
            size += len(record)
            if size >= _BATCH_BYTES:
                yield batch
                batch, size = [], 0
        yield batch

    count = 0
    with ExitStack() as held:
        entries = held.enter_context(RecordWriter(folder / name))
        table = held.enter_context((folder / f"{name}.table").open("wb"))
        documents = held.enter_context(RecordWriter(store / name)) if store else None
        for done in held.enter_context(closing(analyse(batches(), fields, folder / name, helped))):
            for entry, tokens in zip(done.entries, done.tokens, strict=True):
                entries.append(entry)
                table.write(_ROW.pack(_digest(ids.popleft()), tokens, sizes.popleft()))
            count += len(done.entries)
    return Part(name, count)


class Spool(Struct, frozen=True):
    """Reads the parts that `write_part` wrote in `folder`, by the ordinals of their documents."""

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

    def latest(self, shard: int, shards: int) -> BitMap:
        """Return a shard's documents, less those that a later one with the same id replaces."""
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
        """Yield each part with the ordinal of its first document."""
        start = self.first
        for part in self.parts:
            yield part, start
            start += part.count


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
