"""Reads JSON Lines, and JSON as an array, as consecutive objects, or as an array in an object."""

import json
import math
import re
from collections.abc import Iterator
from typing import Any

import msgspec

from corpora import columns
from corpora.cursor import MAX_NESTING, MAX_RECORD_SIZE, Cursor, Record, excerpt, listing

# White space, the byte-order marks of joined files, comment lines and code fences.
_FILLER = re.compile(r"(?:[\s\ufeff]+|(?://|#|```).*)*+")
_SURROGATE_ESCAPE = re.compile(r"\\u[dD][89a-fA-F]")
_CONTAINERS = frozenset({dict, list})
_IDENTIFYING = ("id", "docid", "sku", "upc", "name", "title", "text", "query")


def _finite(text: str) -> float | None:
    """Parse a float. NaN and the infinities become None."""
    number = float(text)
    return number if math.isfinite(number) else None


# Slower than msgspec, but it takes NaN and raw tabs, and says where a value ends.
_LENIENT = json.JSONDecoder(parse_constant=_finite, parse_float=_finite, strict=False)


def skip_filler(text: str, position: int = 0) -> int:
    """Return the position after any white space, comment lines and code fences."""
    match = _FILLER.match(text, position)
    return match.end() if match else position


def read_json_lines(lines: Iterator[str], cursor: Cursor) -> Iterator[Record]:
    """Yield a record for each line."""
    decode = msgspec.json.Decoder().decode
    for cursor.line, line in enumerate(lines, 1):
        try:
            value = decode(line)
        except (msgspec.DecodeError, RecursionError):
            if skip_filler(line) < len(line):
                yield _as_record(_decode_leniently(line, cursor), cursor)
            elif line.strip():
                cursor.tally("skipped a comment")
        else:
            yield _as_record(value, cursor)


def read_json(pieces: Iterator[str], table: str | None, cursor: Cursor) -> Iterator[Record]:
    """Yield the records of a JSON text, as a stream. `table` names the array that holds them."""
    scanner = _Scanner(pieces, cursor)
    first = True
    while character := scanner.peek():
        if character == "[":
            yield from _read_array(scanner, cursor)
        else:
            record = _as_record(scanner.take_value(), cursor)
            line = cursor.line
            if scanner.peek() == ",":
                scanner.step()
            alone = first and not scanner.peek()
            cursor.line = line
            yield from _unwrap(record, table, cursor) if alone else [record]
        first = False


def _read_array(scanner: "_Scanner", cursor: Cursor) -> Iterator[Record]:
    """Yield the records of the array that opens at the scanner's position."""
    scanner.step()
    while (character := scanner.peek()) not in ("]", ""):
        yield _as_record(scanner.take_value(), cursor)
        if (character := scanner.peek()) == ",":
            scanner.step()
        elif character not in ("]", ""):
            raise cursor.error(f"{character!r} follows an item of the array", "add a comma")
    if not character:
        raise cursor.error("the file ends inside the array", "copy or export it again")
    scanner.step()


def _unwrap(record: Record, table: str | None, cursor: Cursor) -> Iterator[Record]:
    """Look inside a file's only object for its records, as in {"total": 2, "items": [...]}."""
    arrays = _arrays(record, everywhere=table is not None)
    if table is not None:
        keys = [key for key in arrays if f".{key}".endswith(f".{table}")][:1]
        if arrays and not keys:
            cause = f"there is no array {excerpt(table)}"
            raise cursor.error(cause, f"pass --table with one of {listing(arrays)}", 0)
    else:
        tables = [key for key in arrays if isinstance(arrays[key][0], dict)]
        depth = min((key.count(".") for key in tables), default=0)
        keys = [key for key in tables if key.count(".") == depth]
        if len(keys) > 1:
            cause = f"both {excerpt(keys[0])} and {excerpt(keys[1])} hold records"
            raise cursor.error(cause, "pass --table with one of them")
        if not keys and len(record) == 1:
            keys = [key for key in record if key in arrays]
    if not keys:
        yield record
        return
    cursor.warn(f"read the records in {excerpt(keys[0])}, and nothing around them", 0)
    cursor.unit = "record"
    for cursor.line, value in enumerate(arrays[keys[0]], 1):
        yield _as_record(value, cursor)


def _arrays(record: Record, *, everywhere: bool) -> dict[str, list[Any]]:
    """Return the non-empty arrays in a record and its nested objects, by their dotted names.

    An object with an id or a name is taken for a document and is not searched, unless `everywhere`.
    """
    found: dict[str, list[Any]] = {}
    if everywhere or not columns.find(_IDENTIFYING, record):
        for key, value in record.items():
            if isinstance(value, list) and value:
                found[key] = value
            elif isinstance(value, dict) and len(key) <= columns.LONGEST_PARENT:
                inner = _arrays(value, everywhere=everywhere)
                found.update((f"{key}.{name}", array) for name, array in inner.items())
    return found


class _Scanner:
    """A window that slides over JSON text, and grows until it holds a whole value."""

    def __init__(self, pieces: Iterator[str], cursor: Cursor) -> None:
        self._pieces = pieces
        self._cursor = cursor
        self._text = ""
        self._position = 0
        self._line = 1

    def peek(self) -> str:
        """Move to the next character that matters and return it, or "" at the end."""
        # A comment's opening may straddle two pieces, hence the margin.
        while (end := skip_filler(self._text, self._position)) + 3 > len(self._text):
            if not self._extend():
                break
        self._move(end)
        self._cursor.line = self._line
        return self._text[end : end + 1]

    def step(self) -> None:
        """Move past the character that `peek` returned."""
        self._position += 1

    def take_value(self) -> Any:
        """Parse the next value and move past it, reading more text until it is whole."""
        while True:
            try:
                value, end = _LENIENT.raw_decode(self._text, self._position)
            except (ValueError, RecursionError) as error:
                if not (_may_be_cut(error) and self._extend()):
                    raise _parsing_error(error, self._position, self._cursor) from None
            else:
                if end - self._position > MAX_RECORD_SIZE:
                    raise self._cursor.too_large()
                value = _repaired(value, self._text[self._position : end], self._cursor)
                self._move(end)
                return value

    def _move(self, end: int) -> None:
        self._line += self._text.count("\n", self._position, end)
        self._position = end

    def _extend(self) -> bool:
        """Read more text, and tell whether there was any.

        What is unread doubles, so that retrying a long value costs linear time in all.
        """
        parts = [self._text[self._position :]]
        if len(parts[0]) > MAX_RECORD_SIZE:
            raise self._cursor.too_large(self._line)
        wanted = min(len(parts[0]), MAX_RECORD_SIZE - len(parts[0]))
        for piece in self._pieces:
            parts.append(piece)
            wanted -= len(piece)
            if wanted < 0:
                break
        if len(parts) > 1:
            self._text, self._position = "".join(parts), 0
        return len(parts) > 1


def _may_be_cut(error: Exception) -> bool:
    """Tell whether a parsing error may mean only that the value goes on past the text read."""
    return isinstance(error, json.JSONDecodeError) and (
        error.msg.startswith("Unterminated")
        or len(error.doc) - error.pos < len(r"\ud83d\ude00") + 2
    )


def _decode_leniently(line: str, cursor: Cursor) -> Any:
    try:
        value = _LENIENT.decode(line[skip_filler(line) :].rstrip().removesuffix(","))
    except (ValueError, RecursionError) as error:
        raise _parsing_error(error, 0, cursor) from None
    return _repaired(value, line, cursor)


def _parsing_error(error: Exception, start: int, cursor: Cursor) -> Exception:
    """Return the `InputError` for a failure to parse the value that begins at `start`."""
    if isinstance(error, RecursionError):
        return cursor.too_deep()
    if not isinstance(error, json.JSONDecodeError):
        return cursor.error("a number has too many digits", "write it as a string")
    line = cursor.line + error.doc.count("\n", start, error.pos)
    rest = error.doc[error.pos : error.pos + 50].partition("\n")[0]
    problem = re.sub(r"( starting)? at$", "", error.msg)
    cause = f"broken JSON at {excerpt(rest) if rest else 'the end of the line'} ({problem})"
    return cursor.error(cause, "correct it, or pass --format if this is not JSON", line)


def _repaired(value: Any, source: str, cursor: Cursor) -> Any:
    """Return `value`, parsed from `source`, with U+FFFD for each half of a surrogate pair.

    Cutting an emoji in two leaves such a half, which UTF-8 cannot encode.
    """
    if not _SURROGATE_ESCAPE.search(source):
        return value
    _check_nesting(value, cursor)  # before json.dumps, which recurses without a limit
    text, halves = re.subn("[\ud800-\udfff]", "\ufffd", json.dumps(value, ensure_ascii=False))
    if not halves:
        return value
    cursor.tally("replaced half of a surrogate pair with U+FFFD")
    return json.loads(text)


def _as_record(value: Any, cursor: Cursor) -> Record:
    """Return an object as it is, and a string as a record of text. Refuse other values."""
    if isinstance(value, str):
        return {"text": value}
    if not isinstance(value, dict):
        kind = "an array" if isinstance(value, list) else excerpt(json.dumps(value))
        raise cursor.error(f"a record is {kind}", 'write each as an object, like {"text": "..."}')
    _check_nesting(value, cursor)
    return value


def _check_nesting(value: Any, cursor: Cursor, depth: int = 1) -> None:
    """Raise `InputError` if an object or an array is nested too deeply."""
    if depth > MAX_NESTING:
        raise cursor.too_deep()
    for child in value.values() if isinstance(value, dict) else value:
        if type(child) in _CONTAINERS:
            _check_nesting(child, cursor, depth + 1)
