"""Decodes bytes into text with uniform line ends, and splits that text into lines."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from corpora.cursor import MAX_RECORD_SIZE, Cursor
from corpora.formats.compression import peek
from corpora.formats.decoders import Decoder
from corpora.formats.options import is_encoding

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding=["']([\w.-]{1,40})""")
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a]")


def decode(chunks: Iterator[bytes], encoding: str | None, cursor: Cursor) -> Iterator[str]:
    """Yield the text in pieces, detecting its encoding. A byte-order mark overrides `encoding`."""
    head, chunks = peek(chunks)
    marked = marked_encoding(head)
    encoding = marked or encoding or _unmarked_utf16(head, cursor) or _declared(head, cursor)
    if is_binary(head) and not (encoding and b"\0" in "a".encode(encoding)):
        raise cursor.error("this is not text", "give CSV, JSON, XML, a workbook, Parquet or text")
    decoder = Decoder(encoding, cursor, marked=bool(marked))
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    for number, chunk in enumerate(chain(filter(None, chunks), [b""])):
        text = decoder.decode(chunk, line)
        # Translating costs as much as decoding, and most files need none.
        if "\r" in text or newlines.getstate()[1]:
            text = newlines.decode(text, not chunk)
        line += text.count("\n")
        if text:
            yield text if number else text.lstrip("\ufeff")


def split_lines(pieces: Iterable[str], cursor: Cursor) -> Iterator[str]:
    """Yield lines without their ends. Only a line feed ends one: U+2028 and the like are text."""
    unfinished: list[str] = []
    size, line = 0, 1
    for piece in pieces:
        lines = piece.split("\n")
        unfinished.append(lines[0])
        size += len(lines[0])
        if size > MAX_RECORD_SIZE:
            raise cursor.too_large(line)
        if len(lines) > 1:
            lines[0] = "".join(unfinished)
            unfinished = [lines.pop()]
            size = len(unfinished[0])
            line += len(lines)
            yield from lines
    if size:
        yield "".join(unfinished)


def marked_encoding(head: bytes) -> str | None:
    """Return the encoding that a byte-order mark at the start of `head` names, if any."""
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None)


def is_binary(head: bytes) -> bool:
    """Tell binary data from text, which may have the odd NUL left by a fixed-width export."""
    sample = head[:4096]
    controls = _CONTROLS.findall(sample)
    return len(controls) > len(sample) / 20 and len(set(controls)) > 2


def _unmarked_utf16(head: bytes, cursor: Cursor) -> str | None:
    """Return the kind of UTF-16 that `head` is, if every other byte of it is mostly zero."""
    sample = head[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 4 or min(even, odd) > len(sample) / 50:
        return None
    cursor.warn("read as UTF-16, though it has no byte-order mark")
    return "utf-16-le" if odd > even else "utf-16-be"


def _declared(head: bytes, cursor: Cursor) -> str | None:
    """Return the encoding that XML declares. UTF-8 and UTF-16 are often claimed falsely."""
    match = _DECLARED.match(head)
    if match is None or match[1].lower().startswith(b"utf"):
        return None
    name = match[1].decode()
    if not is_encoding(name):
        cause = f"the file declares the unknown encoding {name!r}"
        raise cursor.error(cause, "name the right one with --encoding")
    # As on the web, whoever says Latin-1 means its Windows superset, or has moved on to UTF-8.
    return None if codecs.lookup(name).name in ("iso8859-1", "ascii") else name
