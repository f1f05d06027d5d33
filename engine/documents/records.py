"""A pair of files that holds numbered byte strings: the bytes end to end, and their offsets."""

import mmap
from array import array
from pathlib import Path
from types import TracebackType
from typing import Self

from engine.errors import StorageError

SUFFIXES = (".data", ".offsets")
_BUFFERED_OFFSETS = 2**16


class RecordWriter:
    def __init__(self, stem: Path) -> None:
        data, offsets = (stem.with_suffix(suffix) for suffix in SUFFIXES)
        self._data = data.open("wb", buffering=2**20)
        self._offsets = offsets.open("wb")
        self._pending = array("Q", [0])
        self._end = 0

    def append(self, record: bytes | memoryview) -> None:
        self._end += self._data.write(record)
        self._pending.append(self._end)
        if len(self._pending) == _BUFFERED_OFFSETS:
            self._offsets.write(self._pending)
            del self._pending[:]

    def __enter__(self) -> Self:
        return self

    def __exit__(
        self, kind: type[BaseException] | None, error: object, traceback: TracebackType | None
    ) -> None:
        with self._data, self._offsets:
            self._offsets.write(self._pending)


class Records:
    """Record `i` is `data[offsets[i]:offsets[i + 1]]`."""

    def __init__(self, stem: Path) -> None:
        self.data, raw = (mapped(stem.with_suffix(suffix)) for suffix in SUFFIXES)
        if not raw or len(raw) % 8 or raw.cast("Q")[-1] != len(self.data):
            raise StorageError(f"{stem} is truncated or damaged")
        self.offsets = raw.cast("Q")

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, row: int) -> memoryview:
        return self.data[self.offsets[row] : self.offsets[row + 1]]


def mapped(path: Path) -> memoryview:
    with path.open("rb") as file:
        if not path.stat().st_size:
            return memoryview(b"")
        return memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
