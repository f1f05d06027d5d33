"""Reads ZIP archives. Their files are streamed, and never unpacked under their own names."""

import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO
from zipfile import ZIP_DEFLATED, ZIP_STORED, BadZipFile, ZipInfo
from zipfile import ZipFile as ZipFile

from corpora.cursor import Cursor, InputError, excerpt, listing
from corpora.formats import compression
from corpora.formats.detection import format_by_name
from corpora.formats.options import Options

MAGIC = (b"PK\x03\x04", b"PK\x05\x06")
MAX_UNPACKED_COPY = 2**32

_FAULTS = (BadZipFile, EOFError, OSError, NotImplementedError, ValueError, zlib.error)
_OFFICE = {"[Content_Types].xml", "META-INF/manifest.xml", "Index/Document.iwa"}


@contextmanager
def seekable(
    chunks: Iterator[bytes], path: Path | None, cursor: Cursor, *, unpacked: bool
) -> Iterator[IO[bytes]]:
    """Yield the input as a seekable file, for ZIP and Parquet. A stream is copied to disk.

    `path` is the file on disk that `chunks` come from, if any. `unpacked` says that they were
    decompressed or taken out of an archive, so that `path` cannot be read in their place.
    """
    if path and not unpacked:
        with path.open("rb") as stored:
            yield stored
        return
    with tempfile.TemporaryFile(prefix="tiersearch-") as copy:
        for chunk in chunks:
            copy.write(chunk)
            if unpacked and copy.tell() > MAX_UNPACKED_COPY:
                cause = f"this unpacks to more than {MAX_UNPACKED_COPY // 2**30} GB"
                raise cursor.error(cause, "unpack it yourself, and give the file")
        copy.seek(0)
        yield copy


def open_archive(file: IO[bytes], cursor: Cursor) -> ZipFile:
    """Open a ZIP archive, and refuse one that is damaged or whose files overlap."""
    size = file.seek(0, 2)
    try:
        archive = ZipFile(file)
    except _FAULTS as error:
        raise _damaged(error, cursor) from None
    # Files that share their bytes let a small archive stand for any amount of data.
    if sum(member.compress_size for member in archive.infolist()) > size:
        raise _damaged("its files overlap", cursor)
    return archive


def choose_members(archive: ZipFile, options: Options, cursor: Cursor) -> list[ZipInfo]:
    """Return the files that hold the records, in order of name."""
    if _OFFICE & set(archive.namelist()):
        cause = "this is an office document, but not an .xlsx workbook"
        raise cursor.error(cause, "save it as .xlsx or CSV")
    visible = sorted(filter(_is_visible, archive.infolist()), key=lambda each: each.filename)
    if not visible:
        raise cursor.error("the archive holds no files", "export it again")
    if named := find_member(visible, options.table):
        return [named]
    tables = [each for each in visible if format_by_name(each.filename) not in (None, "text")]
    chosen = tables or visible
    names = [each.filename for each in visible]
    if options.table and len(chosen) > 1 and _are_flat(chosen):
        cause = f"there is no file {excerpt(options.table)} in the archive"
        raise cursor.error(cause, f"pass --table with one of {listing(names)}")
    if len(chosen) < len(visible):
        others = listing(each.filename for each in visible if each not in chosen)
        cursor.warn(f"skipped {others} beside the tables in the archive; --table chooses a file")
    if len(tables) > 1:
        cursor.warn(f"reading all of {listing(t.filename for t in tables)}; --table chooses one")
    return chosen


def find_member(members: list[ZipInfo], name: str | None) -> ZipInfo | None:
    """Find a file by its path, its name, or its name without the suffix, in any case."""
    for member in members if name else ():
        path = PurePosixPath(member.filename.casefold())
        if name and name.casefold() in (str(path), path.name, path.stem):
            return member
    return None


def read_member(archive: ZipFile, member: ZipInfo, cursor: Cursor) -> Iterator[bytes]:
    """Yield the bytes of one file of the archive, in chunks."""
    if member.flag_bits & 1:
        raise cursor.error("the archive has a password", "unpack it", 0)
    # The zipfile module does not bound what one read of its other methods expands to.
    if member.compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise cursor.error("the archive is packed by another method than Deflate", "unpack it", 0)
    try:
        with archive.open(member) as file:
            yield from iter(partial(file.read, compression.CHUNK_SIZE), b"")
    except _FAULTS as error:
        raise _damaged(error, cursor) from None


def _are_flat(members: list[ZipInfo]) -> bool:
    """Tell whether none of the files has tables of its own to choose among."""
    return not any(format_by_name(each.filename) in ("xlsx", "xml", "json") for each in members)


def _is_visible(member: ZipInfo) -> bool:
    """Tell whether a member is a real file, and not a folder, a hidden file or a marker."""
    parts = PurePosixPath(member.filename).parts
    hidden = any(part.startswith((".", "__MACOSX")) and part != ".." for part in parts)
    return bool(parts) and not (member.is_dir() or hidden or parts[-1] == "_SUCCESS")


def _damaged(fault: object, cursor: Cursor) -> InputError:
    cause = f"the archive or workbook is damaged or cut short ({excerpt(fault)})"
    return cursor.error(cause, "copy or export the file again", 0)
