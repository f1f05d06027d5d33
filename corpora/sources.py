"""The inputs behind a list of paths: files, standard input, folders, or a DataFrame."""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import Any, Protocol

from corpora.cursor import MAX_RECORD_SIZE, Cursor, InputError, Record
from corpora.formats import compression, frames
from corpora.formats.decoding import decode, is_binary, marked_encoding, split_lines
from corpora.formats.detection import detect, format_by_name
from corpora.formats.jsons import read_json, read_json_lines
from corpora.formats.options import Options
from corpora.formats.tables import read_table

PathLike = str | os.PathLike[str]

_FILES_PER_PART = 2000


class Source(Protocol):
    @property
    def name(self) -> str: ...

    def read(self, options: Options, cursor: Cursor) -> Iterator[Record]: ...

    def split(self, options: Options) -> "list[Source]":
        """Return pieces that another process can read, in order; none if it cannot."""


@dataclass(frozen=True)
class File:
    """A file of records. Its path is absolute, or None for standard input."""

    name: str
    path: Path | None

    def read(self, options: Options, cursor: Cursor) -> Iterator[Record]:
        chunks = compression.decompress(_read_chunks(self.path, cursor), cursor)
        head = next(chunks, b"")
        chunks = chain([head], chunks)
        if foreign := compression.foreign_kind(head):
            raise cursor.error(f"this is {foreign[0]}", foreign[1])
        format = options.format or format_by_name(self.name)
        if format == "parquet" or (head.startswith(frames.PARQUET_MAGIC) and b"\0" in head):
            if self.path and self.path.is_file() and _begins_with(self.path, head[:4], cursor):
                return frames.read_parquet(self.path, cursor)
            return frames.read_parquet_stream(chunks, cursor)
        pieces = decode(chunks, options.encoding, cursor)
        text = next(pieces, "")
        pieces = chain([text], pieces)
        match format := detect(self.name, text, options):
            case "json":
                return read_json(pieces, cursor)
            case "jsonl":
                return read_json_lines(split_lines(pieces, cursor), cursor)
            case "text":
                return _read_text(split_lines(pieces, cursor), cursor)
        return read_table(split_lines(pieces, cursor), replace(options, format=format), cursor)

    def split(self, options: Options) -> list[Source]:
        if self.path is None or not self.path.is_file():
            return []
        # A name such as /dev/stdin means another file in another process.
        return [replace(self, path=self.path.resolve())]


@dataclass(frozen=True)
class Folder:
    """Text files that are one document each."""

    name: str
    path: Path
    files: tuple[str, ...]

    def read(self, options: Options, cursor: Cursor) -> Iterator[Record]:
        skipped = []
        for file in self.files:
            cursor.name = str(Path(self.name, file))
            text = self._read_file(file, options, cursor)
            if text is None:
                skipped.append(cursor.name)
            else:
                yield {"id": os.fsencode(file).decode(errors="backslashreplace"), "text": text}
        if skipped:
            more = f" (and {len(skipped) - 1:,} more)" if len(skipped) > 1 else ""
            Cursor(skipped[0]).warn(f"skipped a file that is not text{more}")

    def split(self, options: Options) -> list[Source]:
        starts = range(0, len(self.files), _FILES_PER_PART)
        return [replace(self, files=self.files[at : at + _FILES_PER_PART]) for at in starts]

    def _read_file(self, file: str, options: Options, cursor: Cursor) -> str | None:
        chunks = compression.decompress(_read_chunks(self.path / file, cursor), cursor)
        head = next(chunks, b"")
        if compression.foreign_kind(head) or (is_binary(head) and not marked_encoding(head)):
            return None
        pieces = []
        size = 0
        for piece in decode(chain([head], chunks), options.encoding, cursor):
            pieces.append(piece)
            size += len(piece)
            if size > MAX_RECORD_SIZE:
                raise cursor.too_large()
        return "".join(pieces)


@dataclass(frozen=True)
class Frame:
    frame: Any
    name: str = "the DataFrame"

    def read(self, options: Options, cursor: Cursor) -> Iterator[Record]:
        return frames.read_frame(self.frame, cursor)

    def split(self, options: Options) -> list[Source]:
        return []


def find_sources(given: Any, options: Options, *, whole_files: bool) -> list[Source]:
    """Check that every path exists. With `whole_files`, a folder's text files are records."""
    if frames.is_frame(given):
        return [Frame(given)]
    paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not paths:
        raise InputError("no file was given; name at least one")
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"expected paths or a DataFrame, not {type(path).__name__}")
    if paths.count("-") > 1:
        raise InputError("standard input can be read only once; pass - once")
    return [source for path in paths for source in _expand(path, options, whole_files)]


def _expand(given: PathLike, options: Options, whole_files: bool) -> list[Source]:
    if given == "-":
        return [File("standard input", None)]
    name = os.fspath(given)
    path = Path(os.path.expanduser(name)).absolute()  # noqa: PTH111  (Path's raises on "~$a.csv")
    try:
        if not name or "\0" in name:
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT))
        if not stat.S_ISDIR(path.stat().st_mode):
            return [File(name, path)]
        files = sorted(_walk(path))
    except OSError as error:
        raise _unreadable(error, Cursor(name or "''")) from None
    if not files:
        raise Cursor(name).error("the folder holds no files", "check the path")
    # Spark and its kin leave markers such as _SUCCESS beside the parts of an export.
    data = [file for file in files if not Path(file).name.startswith("_")] or files
    formats = {options.format or format_by_name(file) or "text" for file in data}
    if whole_files and "text" in formats:
        return [Folder(name, path, tuple(files))]
    return [File(str(Path(name, file)), path / file) for file in data]


def _walk(folder: Path, prefix: str = "") -> Iterator[str]:
    with os.scandir(folder) as entries:
        visible = [entry for entry in entries if not entry.name.startswith(".")]
    for entry in visible:
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(folder / entry.name, f"{prefix}{entry.name}/")
        elif entry.is_file():
            yield prefix + entry.name


def _read_chunks(path: Path | None, cursor: Cursor) -> Iterator[bytes]:
    try:
        with path.open("rb") if path else nullcontext(sys.stdin.buffer) as file:
            while chunk := file.read(compression.CHUNK_SIZE):
                yield chunk
    except OSError as error:
        raise _unreadable(error, cursor) from None


def _begins_with(path: Path, magic: bytes, cursor: Cursor) -> bool:
    return next(_read_chunks(path, cursor), b"").startswith(magic)


def _unreadable(error: OSError, cursor: Cursor) -> InputError:
    remedy = "check its permissions" if isinstance(error, PermissionError) else "check the path"
    return cursor.error((error.strerror or str(error)).lower(), remedy, 0)


def _read_text(lines: Iterator[str], cursor: Cursor) -> Iterator[Record]:
    for cursor.line, line in enumerate(lines, 1):
        if text := line.strip():
            yield {"text": text}
