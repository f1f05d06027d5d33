"""Decompresses a stream of chunks, by its first bytes. Nothing seeks, so pipes work too."""

import io
import re
import sys
import zlib
from collections.abc import Iterator
from functools import partial
from importlib import import_module
from itertools import chain

from corpora.cursor import Cursor

CHUNK_SIZE = 2**18

_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
_MODULES = {
    rb"\x1f\x8b": "gzip",
    rb"BZh[1-9]1AY&SY": "bz2",
    rb"\xfd7zXZ\x00": "lzma",
    # Parallel compressors open with a frame that is to be skipped.
    rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18": _ZSTD,
}
SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd")

_UNSUPPORTED = {
    rb"\xd0\xcf\x11\xe0": (
        "an old Office file, or one with a password",
        "save it as .xlsx or CSV, with no password",
    ),
    rb"7z\xbc\xaf|Rar!\x1a|\x04\x22\x4d\x18": ("a 7z, RAR or LZ4 archive", "unpack it"),
    rb"Obj\x01|ARROW1\x00|ORC[\x00-\x08\x11]": ("Avro, Arrow or ORC", "save it as Parquet"),
    rb"(?s)...\x00[\x02\x07\x10\x12]_id\x00": ("BSON", "convert it to JSON with bsondump"),
    rb"(?s).{257}ustar[\x00 ]": ("a tar archive", "unpack it"),
    rb"SQLite format 3\x00": ("a SQLite database", "export a table as CSV"),
    rb"%PDF-\d": ("a PDF", "extract its text"),
    rb"\x89PNG\r\n|\xff\xd8\xff|GIF8[79]a": ("an image", "give a text file"),
}


def peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Return the first chunk, and an iterator over all the chunks including that one."""
    head = next(chunks, b"")
    return head, chain([head], chunks)


def decompress(chunks: Iterator[bytes], cursor: Cursor) -> Iterator[bytes]:
    """Yield the chunks, decompressed if need be. The first must hold the file's whole signature."""
    head, chunks = peek(chunks)
    module = next((name for magic, name in _MODULES.items() if re.match(magic, head)), None)
    if module is None:
        yield from chunks
        return
    codec = import_module(module)
    own_error = getattr(codec, "LZMAError", None) or getattr(codec, "ZstdError", OSError)
    try:
        with codec.open(_ChunkFile(chunks)) as file:
            yield from iter(partial(file.read, CHUNK_SIZE), b"")
    except (EOFError, OSError, zlib.error, own_error) as error:
        cause = f"the compressed data is damaged or cut short ({error})"
        raise cursor.error(cause, "copy or export the file again", 0) from None


def unsupported_format(head: bytes) -> tuple[str, str] | None:
    """Recognise a file that no reader takes; return what it is, and what to do about it."""
    return next((advice for magic, advice in _UNSUPPORTED.items() if re.match(magic, head)), None)


class _ChunkFile:
    """A readable file over an iterator of chunks."""

    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks = chunks
        self._current = io.BytesIO()

    def read(self, size: int) -> bytes:
        data = self._current.read(size)
        while len(data) < size and (chunk := next(self._chunks, b"")):
            self._current = io.BytesIO(chunk)
            data += self._current.read(size - len(data))
        return data
