"""Chooses the reader for an input's format, and returns its records.

A *table* here is the records of one file, in any format, with the `Cursor` that tracks their line.
"""

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import chain
from pathlib import Path, PurePath

from corpora.cursor import MAX_RECORD_SIZE, Cursor, Record
from corpora.formats import archives, parquet
from corpora.formats.compression import decompress, peek, unsupported_format
from corpora.formats.decoding import decode, is_binary, marked_encoding, split_lines
from corpora.formats.detection import detect, format_by_name
from corpora.formats.envelopes import unwrap
from corpora.formats.jsons import read_json, read_json_lines
from corpora.formats.options import Options
from corpora.formats.requests import read_requests
from corpora.formats.tables import read_table
from corpora.formats.workbooks import is_workbook, read_workbook
from corpora.formats.xml_records import read_xml

# Records, and the cursor that follows them.
Table = tuple[Cursor, Iterator[Record]]

_TAG = re.compile(r"(?m)^[ \t]*</?[A-Za-z][\w:.-]*[\s/>]|</[A-Za-z][\w:.-]*>[ \t]*$")
_SAMPLE_SIZE = 2**14


def open_tables(
    chunks: Iterator[bytes],
    path: Path | None,
    options: Options,
    cursor: Cursor,
    *,
    archived: bool = False,
) -> Iterator[Table]:
    """Yield the tables in a file's bytes: one, or one for each file of an archive.

    `path` is the regular file that holds the chunks, if there is one. `archived` says that they
    come from inside an archive.
    """
    stored, chunks = peek(chunks)
    head, chunks = peek(decompress(chunks, cursor))
    unpacked = archived or head != stored
    if foreign := unsupported_format(head):
        raise cursor.error(f"this is {foreign[0]}", foreign[1])
    format = options.format or format_by_name(cursor.name)
    if head.startswith(archives.MAGIC):
        with (
            archives.seekable(chunks, path, cursor, unpacked=unpacked) as file,
            archives.open_archive(file, cursor) as archive,
        ):
            if is_workbook(archive):
                yield cursor, read_workbook(file, archive, options, cursor)
            elif archived:
                raise cursor.error("this is an archive inside an archive", "unpack the outer one")
            else:
                yield from _open_members(archive, options, cursor)
    elif format == "parquet" or (head.startswith(parquet.MAGIC) and b"\0" in head):
        with archives.seekable(chunks, path, cursor, unpacked=unpacked) as file:
            yield cursor, parquet.read_parquet(file, cursor)
    elif options.format == "xlsx":
        raise cursor.error("this is not a workbook", "leave out --format")
    else:
        yield cursor, _read_text(decode(chunks, options.encoding, cursor), options, cursor)


def read_whole_files(
    files: Iterable[tuple[str, Iterator[bytes]]], options: Options, cursor: Cursor
) -> Iterator[Record]:
    """Make a document of each text file, with its name as id."""
    folder, skipped = cursor.name, []
    for name, chunks in files:
        cursor.name = str(PurePath(folder, name))
        head, chunks = peek(decompress(chunks, cursor))
        binary = is_binary(head) and not marked_encoding(head)
        if binary or unsupported_format(head) or head.startswith(archives.MAGIC):
            skipped.append(cursor.name)
            continue
        pieces, size = [], 0
        for piece in decode(chunks, options.encoding, cursor):
            pieces.append(piece)
            size += len(piece)
            if size > MAX_RECORD_SIZE:
                raise cursor.too_large()
        cursor.report()
        yield {"id": os.fsencode(name).decode(errors="backslashreplace"), "text": "".join(pieces)}
    if skipped:
        more = f" (and {len(skipped) - 1:,} more)" if len(skipped) > 1 else ""
        Cursor(skipped[0]).warn(f"skipped a file that is not text{more}")


def _open_members(archive: archives.ZipFile, options: Options, cursor: Cursor) -> Iterator[Table]:
    """Yield a table for each chosen file of an archive, or one for all if they are plain text."""
    members = archives.choose_members(archive, options, cursor)
    if archives.find_member(members, options.table):
        options = replace(options, table=None)
    formats = {options.format or format_by_name(member.filename) or "text" for member in members}
    if len(members) > 1 and formats == {"text"} and not options.is_log:
        files = ((each.filename, archives.read_member(archive, each, cursor)) for each in members)
        yield cursor, read_whole_files(files, options, cursor)
        return
    for member in members:
        inner = Cursor(f"{cursor.name}/{member.filename}")
        chunks = archives.read_member(archive, member, inner)
        yield from open_tables(chunks, None, options, inner, archived=True)


def _read_text(pieces: Iterator[str], options: Options, cursor: Cursor) -> Iterator[Record]:
    """Detect the format of a decoded text, and return its records."""
    text = next(pieces, "")
    pieces = chain([text], pieces)
    lines = split_lines(pieces, cursor)  # which reads nothing until it is iterated
    match format := detect(cursor.name, text, options):
        case "json":
            return unwrap(read_json(pieces, options.table, cursor), options.needed_fields, cursor)
        case "jsonl":
            return unwrap(read_json_lines(lines, cursor), options.needed_fields, cursor)
        case "xml":
            return read_xml(pieces, options.table, cursor)
        case "requests":
            return read_requests(lines, cursor)
        case "text":
            if options.format is None and _is_markup(text[:_SAMPLE_SIZE]):
                cursor.warn("this looks like markup, yet is read line by line; see --format", 0)
            return _read_lines(lines, cursor)
    return read_table(lines, replace(options, format=format), cursor)


def _is_markup(text: str) -> bool:
    """Tell whether over a quarter of a text's lines begin or end with a tag."""
    lines = [line for line in text.split("\n") if line.strip()]
    return sum(bool(_TAG.search(line)) for line in lines) > len(lines) / 4


def _read_lines(lines: Iterator[str], cursor: Cursor) -> Iterator[Record]:
    """Yield a record for each line that is not blank."""
    for cursor.line, line in enumerate(lines, 1):
        if text := line.strip():
            if "\0" in text:
                cursor.tally("a line holds a NUL byte, as binary data does")
            yield {"text": text}
