"""Decodes chunks of bytes. It repairs a few invalid ones, and refuses a wrong encoding."""

import codecs
import re

from corpora.cursor import Cursor, excerpt
from corpora.formats.compression import CHUNK_SIZE

# Unreadable bytes are few while they are no more than this many, or this share of a chunk.
_FEW, _FEW_SHARE = 3, 0.005
_SUGGESTED = ("utf-8", "cp1252", "cp1251", "cp1250", "gbk", "cp932", "cp949", "big5", "mac-roman")

# The "surrogateescape" handler turns each byte that is not UTF-8 into one of these.
_INVALID_BYTE = re.compile("[\udc80-\udcff]")
_VALID_NON_ASCII = re.compile("[^\x00-\x7f\udc80-\udcff]")
# What Windows-1252 spells by chance when it is read as UTF-8, as the end of NESTLÉ® does.
_ACCIDENTAL_UTF8 = re.compile("[^\x00-\u017f\u2000-\u21ff\udc80-\udcff]")
_UNASSIGNED = re.compile("[\udc81\udc8d\udc8f\udc90\udc9d]")
# Western text has its accents one or two at a time. Other scripts fill whole words with such
# bytes, or use those that Windows-1252 leaves empty or gives to rare signs.
_NOT_WESTERN = re.compile(
    "([\udc80-\udcff])(?!\\1\\1)[\udc80-\udc9f\udca1-\udcff]{2,}|[\udc81-\udc83\udc8d-\udc90\udc9d]"
)


def _mark_each_byte(error: UnicodeError) -> tuple[str, int]:
    """Handle a decoding error by putting U+DCFF in place of each invalid byte."""
    assert isinstance(error, UnicodeDecodeError)
    return "\udcff" * (error.end - error.start), error.end


codecs.register_error("tiersearch.mark", _mark_each_byte)


class Decoder:
    """Decodes one file, a chunk at a time.

    With no `encoding` it decodes UTF-8, and reads invalid bytes as Windows-1252 if they look like
    Western text. With `marked`, a byte-order mark named the encoding, so no other is suggested.
    """

    def __init__(self, encoding: str | None, cursor: Cursor, *, marked: bool) -> None:
        self._is_guessed = not encoding
        self._encoding = encoding or "utf-8"
        self._decoder = codecs.getincrementaldecoder(self._encoding)()
        self._cursor = cursor
        self._marked = marked
        self._size = 0
        self._sample_word = ""

    def decode(self, chunk: bytes, line: int) -> str:
        """Return the text of a chunk that begins on `line`. An empty chunk marks the end."""
        decoder, cursor = self._decoder, self._cursor
        self._size += len(chunk)
        state = decoder.getstate()
        try:
            decoder.errors = "strict"
            return decoder.decode(chunk, not chunk)
        except UnicodeDecodeError as error:
            cause = f"byte 0x{error.object[error.start]:02X} is not {self._encoding}"
        except UnicodeError as error:
            cause = f"this is not {self._encoding} ({error})"
            raise cursor.error(cause, _advice(chunk, self._encoding), line) from None
        # Decode it again, this time with a stand-in for each invalid byte.
        decoder.setstate(state)
        decoder.errors = "surrogateescape" if self._is_guessed else "tiersearch.mark"
        try:
            text = decoder.decode(chunk, not chunk)
        except UnicodeError:
            raise cursor.error(cause, _advice(chunk, self._encoding), line) from None
        if self._is_guessed:
            return self._read_as_western(text, state[0] + chunk, line)
        if _are_many(count := text.count("\udcff"), self._size):
            remedy = _advice(chunk, self._encoding)
            if self._marked:
                remedy = "the file's byte-order mark says that it is, so export it again"
            line += text.count("\n", 0, text.index("\udcff"))
            raise cursor.error(f"{cause}, nor are {count - 1:,} more near it", remedy, line)
        return _replace(_INVALID_BYTE, text, line, cursor)

    def _read_as_western(self, text: str, data: bytes, line: int) -> str:
        """Read the invalid bytes in `text` as Windows-1252, or raise an error if they are not."""
        if len(_INVALID_BYTE.findall(text)) > len(_VALID_NON_ASCII.findall(text)):
            text = _ACCIDENTAL_UTF8.sub(_as_invalid_bytes, text)
        foreign = list(_NOT_WESTERN.finditer(text))
        count = sum(len(match[0]) for match in foreign)
        western = count < len(_INVALID_BYTE.findall(text)) / 4
        if not western and _are_many(count, self._size):
            cause = f"byte 0x{ord(foreign[0][0][0]) - 0xDC00:02X} is not UTF-8, nor Western text"
            line += text.count("\n", 0, foreign[0].start())
            raise self._cursor.error(cause, _advice(data, "utf-8", "cp1252"), line)
        text = _replace(_UNASSIGNED if western else _NOT_WESTERN, text, line, self._cursor)
        if first := _INVALID_BYTE.search(text):
            word = self._sample_word or excerpt(_as_western(_word_at(text, first.start())))
            self._sample_word = word
            # Tallies are reported at the end, so a guess that later bytes refute is never made.
            guess = f"not UTF-8, so read as Windows-1252; if {word} is wrong, pass --encoding"
            self._cursor.tally(
                guess,
                guess.replace("{", "{{").replace("}", "}}") + " ({} such bytes)",
                len(_INVALID_BYTE.findall(text)),
                line + text.count("\n", 0, first.start()),
            )
        return _as_western(text)


def _are_many(count: int, bytes_read: int) -> bool:
    """Tell whether so many unreadable bytes mean a wrong encoding, and not a few faults."""
    return count > max(_FEW, min(bytes_read, CHUNK_SIZE) * _FEW_SHARE)


def _replace(unreadable: re.Pattern[str], text: str, line: int, cursor: Cursor) -> str:
    """Replace what `unreadable` matches with U+FFFD, and tally it for a warning."""
    found = list(unreadable.finditer(text))
    if found:
        cursor.tally(
            "replaced 1 unreadable byte with U+FFFD",
            "replaced {} unreadable bytes with U+FFFD, the first on this line",
            sum(len(match[0]) for match in found),
            line + text.count("\n", 0, found[0].start()),
        )
    return unreadable.sub("\ufffd", text)


def _advice(data: bytes, *failed: str) -> str:
    """Suggest only encodings that read `data` without a fault, and none that was just tried."""
    tried = {codecs.lookup(name).name for name in failed}
    # A chunk may begin and end inside a character, but no line feed lies inside one.
    lines = data[data.find(b"\n") + 1 : data.rfind(b"\n")] if len(data) >= CHUNK_SIZE else data
    able = [
        name
        for name in _SUGGESTED
        if codecs.lookup(name).name not in tried and "\ufffd" not in lines.decode(name, "replace")
    ]
    if not able:
        return "export the file again as UTF-8"
    return f"name the encoding with --encoding, such as {', '.join(able[:4])}"


def _word_at(text: str, position: int) -> str:
    """Return the word around a position, to quote in a warning."""
    before = re.split(r"[^A-Za-z]", text[max(position - 15, 0) : position])[-1]
    return before + re.split("[^A-Za-z\udc80-\udcff]", text[position : position + 15])[0]


def _as_invalid_bytes(match: re.Match[str]) -> str:
    """Turn text that was UTF-8 only by chance back into stand-ins for its bytes."""
    return match[0].encode().decode("ascii", "surrogateescape")


def _as_western(text: str) -> str:
    """Replace each stand-in for an invalid byte with that byte's character in Windows-1252."""
    return _INVALID_BYTE.sub(lambda byte: bytes([ord(byte[0]) - 0xDC00]).decode("cp1252"), text)
