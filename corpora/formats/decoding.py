"""From bytes to text whose lines all end in a line feed, and from that text to lines."""

import codecs
import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain

from corpora.cursor import MAX_RECORD_SIZE, Cursor, excerpt

# UTF-32's little-endian mark begins with UTF-16's, so it is tried first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}
_NAME_IT = "name the encoding with --encoding, such as cp1252, cp1251, gbk or cp932"

# The "surrogateescape" handler turns each byte that is not UTF-8 into one of these.
_STRAY = re.compile("[\udc80-\udcff]")
_SOUND = re.compile("[^\x00-\x7f\udc80-\udcff]")
# What Windows-1252 spells by chance when it is read as UTF-8, as the end of NESTLÉ® does.
_CHANCE = re.compile("[^\x00-\u017f\u2000-\u21ff\udc80-\udcff]")
_WINDOWS_1252 = {
    0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
# Western text has its accents one or two at a time. Other scripts fill whole words with such
# bytes, or use those that Windows-1252 leaves empty or gives to rare signs.
_NOT_WESTERN = re.compile(
    rb"([\x80-\xff])(?!\1\1)[\x80-\x9f\xa1-\xff]{2,}|[\x81-\x83\x8d-\x90\x9d]"
)
_CONTROLS = re.compile(rb"[\x00-\x08\x0e-\x1a]")


def decode(chunks: Iterator[bytes], encoding: str | None, cursor: Cursor) -> Iterator[str]:
    """Yield the text in pieces. A byte-order mark outranks `encoding`."""
    head = next(chunks, b"")
    chunks = chain([head], chunks)
    encoding = marked_encoding(head) or encoding or _unmarked_utf16(head, cursor)
    if encoding is None and is_binary(head):
        raise cursor.error("this is not text", "give CSV, TSV, JSON, Parquet or a text file")
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else _Utf8OrWestern(cursor)
    newlines = io.IncrementalNewlineDecoder(None, translate=True)
    line = 1
    for number, chunk in enumerate(chain(filter(None, chunks), [b""])):
        if isinstance(decoder, _Utf8OrWestern):
            decoder.line = line
        try:
            text = newlines.decode(decoder.decode(chunk, not chunk), not chunk)
        except UnicodeDecodeError as error:
            before = error.object[: error.start].decode(encoding or "utf-8", "replace")
            cause = f"byte 0x{error.object[error.start]:02X} is not {encoding or 'UTF-8'}"
            raise cursor.error(cause, _NAME_IT, line + before.count("\n")) from None
        except UnicodeError as error:
            raise cursor.error(f"this is not {encoding} ({error})", _NAME_IT, line) from None
        line += text.count("\n")
        if text:
            yield text if number else text.lstrip("\ufeff")


def split_lines(pieces: Iterable[str], cursor: Cursor, first: int = 1) -> Iterator[str]:
    """Yield lines without their ends. Only a line feed ends one: U+2028 and the like are text."""
    return chain.from_iterable(_batches(pieces, cursor, first))


def marked_encoding(head: bytes) -> str | None:
    return next((name for mark, name in _MARKS.items() if head.startswith(mark)), None) or (
        "utf-8" if head.startswith(codecs.BOM_UTF8) else None
    )


def is_binary(head: bytes) -> bool:
    """Tell binary data from text, which may have the odd NUL left by a fixed-width export."""
    sample = head[:4096]
    controls = _CONTROLS.findall(sample)
    return len(controls) > len(sample) / 20 and len(set(controls)) > 2


def _unmarked_utf16(head: bytes, cursor: Cursor) -> str | None:
    sample = head[:4096]
    even, odd = sample[::2].count(0), sample[1::2].count(0)
    if max(even, odd) <= len(sample) / 4 or min(even, odd) > len(sample) / 50:
        return None
    cursor.warn("read as UTF-16, though it has no byte-order mark")
    return "utf-16-le" if odd > even else "utf-16-be"


def _batches(pieces: Iterable[str], cursor: Cursor, line: int) -> Iterator[list[str]]:
    unfinished: list[str] = []
    size = 0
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
            yield lines
    if size:
        yield ["".join(unfinished)]


class _Utf8OrWestern(codecs.BufferedIncrementalDecoder):
    """UTF-8, in which other bytes are Windows-1252 so long as they look like Western text."""

    def __init__(self, cursor: Cursor) -> None:
        super().__init__()
        self.line = 1
        self._cursor = cursor
        self._warned = False

    def _buffer_decode(self, input: object, errors: str, final: bool) -> tuple[str, int]:
        assert isinstance(input, bytes)
        try:
            return codecs.utf_8_decode(input, "strict", final)
        except UnicodeDecodeError as error:
            text, used = codecs.utf_8_decode(input, "surrogateescape", final)
            if len(_STRAY.findall(text)) > len(_SOUND.findall(text)):
                text = _CHANCE.sub(_as_strays, text)
            if not _is_western(text):
                raise
            text = text.translate(_WINDOWS_1252)
            if not self._warned:
                self._warn(input, error.start)
            return text, used

    def _warn(self, data: bytes, start: int) -> None:
        self._warned = True
        before = re.split(rb"[^A-Za-z]", data[max(start - 15, 0) : start])[-1]
        after = re.split(rb"[^A-Za-z\x80-\xff]", data[start : start + 15])[0]
        word = excerpt((before + after).decode("cp1252", "replace"))
        self._cursor.warn(
            f"not UTF-8, so read as Windows-1252; if {word} is wrong, pass --encoding",
            self.line + data.count(b"\n", 0, start),
        )


def _as_strays(match: re.Match[str]) -> str:
    return match[0].encode().decode("ascii", "surrogateescape")


def _is_western(text: str) -> bool:
    strays = _SOUND.sub("?", text).encode("ascii", "surrogateescape")
    foreign = sum(len(match[0]) for match in _NOT_WESTERN.finditer(strays))
    return foreign < len(_STRAY.findall(text)) / 4
