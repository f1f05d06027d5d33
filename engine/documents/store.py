"""Stores the documents as given, for both tiers: uncompressed MessagePack, memory-mapped.

A document's *ordinal* is its position in the store. It breaks ties, and is all that a tier returns.
"""

import os
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from datetime import datetime
from functools import lru_cache
from itertools import accumulate
from pathlib import Path
from typing import Any, TypedDict

from msgspec import DecodeError, Raw, Struct, ValidationError, msgpack

from engine import limits
from engine.documents.projection import Projection
from engine.documents.records import Records
from engine.errors import StorageError, UsageError
from engine.results import Hit

Document = dict[str, Any]
_NO_PART = 0, memoryview(b""), memoryview(b"")


class Part(Struct, frozen=True):
    """A run of consecutive ordinals, in one pair of record files."""

    name: str
    count: int


class _Id(Struct, array_like=True):
    """The start of a record. Decoding it skips the document."""

    id: str


def new_part_name() -> str:
    """Return a random name for the files of a new part."""
    return os.urandom(6).hex()


def _storable(value: Any) -> Any:
    """Convert a value that MessagePack lacks a type for, or raise `TypeError`."""
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, str):
        return "".join(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a {type(value).__name__} cannot be stored")


def _with_long_integers(value: Any) -> Any:
    """Return a copy in which each integer of over 64 bits is a MessagePack extension."""
    if isinstance(value, Mapping):
        return {name: _with_long_integers(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return list(map(_with_long_integers, value))
    if type(value) is int and not -(2**63) <= value < 2**64:
        return msgpack.Ext(0, hex(value).encode())
    return value


def _long_integer(code: int, data: memoryview) -> int:
    return int(bytes(data), 16)


def decoder(kind: Any) -> Callable[[bytes | memoryview], Any]:
    """Return a function that decodes what `encode` wrote, as the type `kind`."""
    return msgpack.Decoder(kind, ext_hook=_long_integer).decode


_pack = msgpack.Encoder(enc_hook=_storable).encode
decode = decoder(Any)
_unpack_id = msgpack.Decoder(_Id).decode
_projection = lru_cache(maxsize=256)(Projection)
_unpack_raw = decoder(tuple[str, dict[Any, Raw]])


@lru_cache(maxsize=256)
def _unpacker(fields: tuple[str, ...]) -> Callable[[memoryview], Any]:
    """Return a function that decodes only these top-level fields of a record."""
    if not fields:
        return lambda record: (_unpack_id(record).id, {})
    shape = TypedDict("shape", dict.fromkeys(fields, Any))  # type: ignore[misc]
    return decoder(tuple[str, shape])


def _projected(record: memoryview, fields: tuple[str, ...]) -> tuple[str, Document]:
    """Decode some fields of a record, more slowly, where they may be nested or in any case."""
    id_, raw = _unpack_raw(record)
    projection = _projection(fields)
    return id_, projection.of({name: decode(raw[name]) for name in raw if name in projection})


def encode(value: Any) -> bytes:
    """Return a value as MessagePack. Raise `UsageError` if it cannot be stored."""
    try:
        try:
            return _pack(value)
        except OverflowError:
            return _pack(_with_long_integers(value))
    except UnicodeEncodeError:
        raise UsageError("the text holds half of a surrogate pair; mend its encoding") from None
    except (TypeError, OverflowError, RecursionError) as error:
        raise UsageError(f"{error}; convert it to text, a number, a list or a dict") from None


def as_stored(value: Any) -> Any:
    """Return `value` as a search would give it back."""
    return read_back(encode(value))


def read_back(data: bytes) -> Any:
    """Decode what `encode` just wrote. Raise `UsageError` if it cannot be decoded."""
    try:
        return decode(data)
    except (DecodeError, TypeError, ValueError, RecursionError) as error:
        raise UsageError(
            f"it could not be read back ({error}); use text or numbers as keys, and plain values"
        ) from None


def record_of(id_: str, document: Mapping[str, Any]) -> bytes:
    """Return the bytes to store for a document. Their length is its size in a byte budget."""
    record = encode((id_, document))
    if len(record) > limits.DOCUMENT_BYTES:
        raise UsageError(f"it is larger than {limits.DOCUMENT_BYTES >> 20} MB; split it")
    read_back(record)
    return record


class Store:
    """Reads stored documents by ordinal."""

    def __init__(self, folder: Path, parts: Sequence[Part]) -> None:
        self._folder = folder
        self._parts = [Records(folder / part.name) for part in parts]
        self._starts = [0, *accumulate(part.count for part in parts)]
        self._first = _NO_PART
        if parts:
            self._first = self._starts[1], self._parts[0].data, self._parts[0].offsets

    def __len__(self) -> int:
        return self._starts[-1]

    def record(self, ordinal: int) -> memoryview:
        """Return the encoded id and document."""
        part = bisect_right(self._starts, ordinal) - 1
        return self._parts[part][ordinal - self._starts[part]]

    def hits(
        self,
        ordinals: Iterable[int],
        scores: Iterable[float],
        fields: tuple[str, ...] | None = None,
    ) -> list[Hit]:
        """Return a hit for each ordinal and score. With `fields`, no other field is decoded."""
        unpack = decode if fields is None else _unpacker(fields)
        hits = []
        end, data, offsets = self._first
        try:
            for ordinal, score in zip(ordinals, scores):  # noqa: B905  (the keyword is slow)
                if ordinal < end:  # where a build puts them all
                    record = data[offsets[ordinal] : offsets[ordinal + 1]]
                else:
                    record = self.record(ordinal)
                try:
                    id_, document = unpack(record)
                except ValidationError:  # a field is missing, nested, or spelled in another case
                    if not fields:
                        raise
                    id_, document = _projected(record, fields)
                hits.append(Hit(id_, score, document))
        except (DecodeError, ValueError, IndexError, TypeError):
            raise self._damaged() from None
        return hits

    def ids(self, ordinals: Iterable[int]) -> list[str]:
        """Return the id of each document."""
        try:
            return [_unpack_id(self.record(ordinal)).id for ordinal in ordinals]
        except (DecodeError, ValueError, IndexError):
            raise self._damaged() from None

    def documents(self, ordinals: Iterable[int]) -> Iterator[tuple[str, Document]]:
        """Yield the id and the contents of each document."""
        for ordinal in ordinals:
            [hit] = self.hits([ordinal], [0.0])
            yield hit.id, hit.document

    def _damaged(self) -> StorageError:
        return StorageError(f"cannot read a document in {self._folder}; run `tiersearch check`")
