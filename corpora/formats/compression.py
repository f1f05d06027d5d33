"""Bytes in chunks, decompressed by what they begin with. Nothing seeks, so pipes work too."""

import io
import re
import zlib
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import chain
from typing import TYPE_CHECKING

from corpora.cursor import Cursor

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

CHUNK_SIZE = 2**18

_MODULES = {rb"\x1f\x8b": "gzip", rb"BZh[1-9]1AY&SY": "bz2", rb"\xfd7zXZ\x00": "lzma"}
SUFFIXES = (".gz", ".gzip", ".bz2", ".xz")

_FOREIGN = {
    rb"PK\x03\x04": ("a ZIP archive or a spreadsheet", "unpack it, or save it as CSV"),
    rb"\xd0\xcf\x11\xe0": ("an Office file", "save it as CSV"),
    rb"\x28\xb5\x2f\xfd": ("compressed with Zstandard", "pipe it through zstd -dc and pass -"),
    rb"(?s).{257}ustar[\x00 ]": ("a tar archive", "unpack it"),
    rb"SQLite format 3\x00": ("a SQLite database", "export a table as CSV"),
    rb"%PDF-\d": ("a PDF", "extract its text"),
    rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a": ("an image", "give a text file"),
}


def decompress(chunks: Iterator[bytes], cursor: Cursor) -> Iterator[bytes]:
    """Every chunk but the last must be long enough to hold a file's signature."""
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    module = next((name for magic, name in _MODULES.items() if re.match(magic, head)), None)
    if module is None:
        yield from chunks
        return
    codec = import_module(module)
    try:
        with codec.open(io.BufferedReader(_ChunkFile(chunks), CHUNK_SIZE)) as file:
            yield from iter(partial(file.read, CHUNK_SIZE), b"")
    except (EOFError, OSError, zlib.error, getattr(codec, "LZMAError", OSError)) as error:
        cause = f"the compressed data is damaged or cut short ({error})"
        raise cursor.error(cause, "copy or export the file again", 0) from None


def foreign_kind(head: bytes) -> tuple[str, str] | None:
    """Recognise a file that no reader takes; return what it is, and what to do about it."""
    return next((advice for magic, advice in _FOREIGN.items() if re.match(magic, head)), None)


class _ChunkFile(io.RawIOBase):
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._current = io.BytesIO()

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: "WriteableBuffer") -> int:
        if size := self._current.readinto(buffer):
            return size
        self._current = io.BytesIO(next(self._chunks, b""))
        return self._current.readinto(buffer)
