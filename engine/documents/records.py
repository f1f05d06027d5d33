"""Stores numbered byte strings in two files: the bytes end to end, and their offsets."""

import ctypes
import mmap
import os
import weakref
from functools import cache
from pathlib import Path
from typing import Self

from engine.errors import StorageError

SUFFIXES = (".data", ".offsets")
_MAP_FAILED = ctypes.c_void_p(-1).value


class RecordWriter:
    """Writes records to the path `stem` with each of the `SUFFIXES`. Use it in a `with` block."""

    def __init__(self, stem: Path) -> None:
        data, offsets = (stem.with_suffix(suffix) for suffix in SUFFIXES)
        self._data = data.open("wb", buffering=2**20)
        self._offsets = offsets.open("wb")
        self._offsets.write(bytes(8))
        self._end = 0

    def append(self, record: bytes | memoryview) -> None:
        """Add a record after the last one."""
        self._end += self._data.write(record)
        self._offsets.write(self._end.to_bytes(8, "little"))

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        with self._offsets:  # which is closed even if the disk is full
            self._data.close()


class Records:
    """Reads what a `RecordWriter` wrote. Record i is `data[offsets[i]:offsets[i + 1]]`."""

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
    """Map a file into memory for as long as any view of it lives, keeping no descriptor open.

    Before Python 3.13 an `mmap.mmap` holds one, and an index may have thousands of files.
    """
    with path.open("rb", buffering=0) as file:
        size = os.fstat(file.fileno()).st_size
        if not size:
            return memoryview(b"")
        address = _libc().mmap(None, size, mmap.PROT_READ, mmap.MAP_SHARED, file.fileno(), 0)
        if address == _MAP_FAILED:
            number = ctypes.get_errno()
            raise OSError(number, os.strerror(number), str(path))
    memory = (ctypes.c_ubyte * size).from_address(address)
    # Not at exit, when another thread may still be reading.
    weakref.finalize(memory, _libc().munmap, address, size).atexit = False
    return memoryview(memory).cast("B").toreadonly()


@cache
def _libc() -> ctypes.CDLL:
    libc = ctypes.CDLL(None, use_errno=True)
    libc.mmap.restype = ctypes.c_void_p
    libc.mmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t, *[ctypes.c_int] * 3, ctypes.c_long)
    libc.munmap.argtypes = (ctypes.c_void_p, ctypes.c_size_t)
    return libc
