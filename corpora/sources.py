"""Turns the caller's paths into sources to read: files, standard input, folders, or a DataFrame.

Each source opens as one or more *tables*: records, with the `Cursor` that tracks their line.
"""

import errno
import os
import stat
import sys
from collections.abc import Iterable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from corpora.cursor import Cursor, InputError, Record
from corpora.formats import compression
from corpora.formats.detection import format_by_name
from corpora.formats.options import Options
from corpora.formats.reading import Table, open_tables, read_whole_files
from corpora.formats.tables import name_columns
from engine.documents.frames import frame_rows

PathLike = str | os.PathLike[str]

_FILES_PER_PART = 2000


@dataclass(frozen=True)
class File:
    """A file of records. Its path is absolute, or None for standard input."""

    name: str
    path: Path | None

    def open(self, options: Options) -> Iterator[Table]:
        """Yield one table, or one for each file of an archive. Read each before the next."""
        cursor = Cursor(self.name)
        regular = self.path if self.path and self.path.is_file() else None
        return open_tables(_read_chunks(self.path, cursor), regular, options, cursor)

    def split(self, options: Options) -> "list[Source]":
        """Return the pieces that another process can read: the whole file, or none for a pipe."""
        if self.path is None or not self.path.is_file():
            return []
        # A name such as /dev/stdin means another file in another process.
        return [replace(self, path=self.path.resolve())]


@dataclass(frozen=True)
class Folder:
    """A folder of text files, each of which is one document."""

    name: str
    path: Path
    files: tuple[str, ...]

    def open(self, options: Options) -> Iterator[Table]:
        """Yield one table, with a record for each file."""
        cursor = Cursor(self.name)
        files = ((file, _read_chunks(self.path / file, cursor)) for file in self.files)
        yield cursor, read_whole_files(files, options, cursor)

    def split(self, options: Options) -> "list[Source]":
        """Return the files in groups, which other processes can read."""
        starts = range(0, len(self.files), _FILES_PER_PART)
        return [replace(self, files=self.files[at : at + _FILES_PER_PART]) for at in starts]


@dataclass(frozen=True)
class Frame:
    """A pandas, Polars or Arrow table in memory."""

    frame: Any
    name: str = "the DataFrame"

    def open(self, options: Options) -> Iterator[Table]:
        """Yield one table, with a record for each row."""
        cursor, frame = Cursor(self.name, unit="row"), self.frame
        if hasattr(frame, "set_axis"):  # pandas allows blank and repeated names, as a CSV does
            frame = frame.set_axis(name_columns(map(str, frame.columns)), axis="columns")

        def rows() -> Iterator[Record]:
            for cursor.line, row in enumerate(frame_rows(frame) or (), 1):
                yield row

        yield cursor, rows()

    def split(self, options: Options) -> "list[Source]":
        """Return no pieces, since no other process can reach the table."""
        return []


Source = File | Folder | Frame


def find_sources(given: Any, options: Options) -> list[Source]:
    """Return the sources for paths or a DataFrame. Raise `InputError` if a path is missing."""
    if frame_rows(given) is not None:
        return [Frame(given)]
    paths = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not paths:
        raise InputError("no file was given; name at least one")
    for path in paths:
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"expected paths or a DataFrame, not {type(path).__name__}")
    if paths.count("-") > 1:
        raise InputError("standard input can be read only once; pass - once")
    return [source for path in paths for source in _expand(path, options)]


def _expand(given: PathLike, options: Options) -> list[Source]:
    """Return the sources at a path. A folder is one source, unless it holds tables or logs."""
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
    loose = [file for file in data if not file.lower().endswith(".zip")]
    formats = {options.format or format_by_name(file) or "text" for file in loose}
    if "text" in formats and not options.is_log:
        return [Folder(name, path, tuple(files))]
    return [File(str(Path(name, file)), path / file) for file in data]


def _walk(folder: Path, prefix: str = "") -> Iterator[str]:
    """Yield the relative name of every file below a folder, except the hidden ones."""
    with os.scandir(folder) as entries:
        visible = [entry for entry in entries if not entry.name.startswith(".")]
    for entry in visible:
        if entry.is_dir(follow_symlinks=False):
            yield from _walk(folder / entry.name, f"{prefix}{entry.name}/")
        elif entry.is_file():
            yield prefix + entry.name


def _read_chunks(path: Path | None, cursor: Cursor) -> Iterator[bytes]:
    """Yield the bytes of a file, or of standard input if `path` is None."""
    try:
        with path.open("rb") if path else nullcontext(sys.stdin.buffer) as file:
            while chunk := file.read(compression.CHUNK_SIZE):
                yield chunk
    except OSError as error:
        raise _unreadable(error, cursor) from None


def _unreadable(error: OSError, cursor: Cursor) -> InputError:
    remedy = "check its permissions" if isinstance(error, PermissionError) else "check the path"
    return cursor.error((error.strerror or str(error)).lower(), remedy, 0)
