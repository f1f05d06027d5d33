"""Splits the lines of a table into rows of cells, whichever way the cells are quoted."""

import importlib.util
import re
from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import Any

from corpora.cursor import MAX_RECORD_SIZE, Cursor

Row = list[str]

_LOOKAHEAD = 1000


def _private_csv() -> Any:
    """Load a second instance of the csv module's core, whose cell limit is ours alone to raise."""
    spec = importlib.util.find_spec("_csv")
    assert spec is not None and spec.loader is not None
    module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
    module.field_size_limit(2 * MAX_RECORD_SIZE)
    return module


_csv = _private_csv()


def rough_rows(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, Row]]:
    """Yield each row with the number of its last line, parsed well enough to detect a layout."""
    escaped_quote = re.compile(rf'\\"(?!{re.escape(delimiter)}|$)')
    lines = (escaped_quote.sub("'", line) for line in lines)
    reader = _csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        yield reader.line_num, [cell.strip() for cell in row]


def split_rows(
    lines: Iterator[str], delimiter: str, width: int, cursor: Cursor, *, first: int, quoted: bool
) -> Iterator[Row]:
    """Yield the cells of each row, with the spaces outside quotes trimmed.

    `width` is the table's number of columns, and `first` is the number of the first of `lines`.
    `quoted` says that the header had quotes.
    """
    # Up to the first quote, every way of quoting reads alike.
    for cursor.line, line in enumerate(lines, first):
        if '"' in line:
            break
        yield _split(line, delimiter)
    else:
        return
    ahead = [line, *islice(lines, _LOOKAHEAD)]
    if delimiter == "\t" and not quoted and _quotes_are_text(ahead, width):
        cursor.inform("cells are not quoted, so quotes are kept as text")
        first = cursor.line
        for cursor.line, line in enumerate(chain(ahead, lines), first):
            yield _split(line, delimiter)
    else:
        yield from _QuotedRows(chain(ahead, lines), delimiter, width, cursor)


def _split(line: str, delimiter: str) -> Row:
    return [cell.strip(" ") for cell in line.split(delimiter)]


def _quotes_are_text(lines: list[str], width: int) -> bool:
    """Tell plain TSV, where "red shirt" is a phrase, from a spreadsheet's, quoted like CSV."""
    rows = [_split(line, "\t") for line in lines if line.strip()]
    cells = [cell for row in rows for cell in row if '"' in cell]
    if any(len(row) != width for row in rows):
        return False
    wrapped = [cell[1:-1] for cell in cells if len(cell) > 1 and cell[0] == cell[-1] == '"']
    well_formed = [text for text in wrapped if '"' not in re.sub(r'\\"(?!")|""', "", text)]
    if len(well_formed) >= len(rows) > 1:
        return False
    needed = any('"' in text or "," in text for text in well_formed)
    return len(well_formed) < len(cells) or not needed


class _QuotedRows:
    """Parses rows by RFC 4180, and switches to backslash escapes at a row that needs them.

    That row may lie anywhere in the file, so the lines of a row are held until it has been read.
    """

    def __init__(self, lines: Iterator[str], delimiter: str, width: int, cursor: Cursor) -> None:
        self._lines = lines
        self._delimiter = delimiter
        self._width = width
        self._cursor = cursor
        self._held: deque[str] = deque()
        self._backslashes = False
        self._dialects = [
            _csv.Dialect(delimiter=delimiter, escapechar=escape, skipinitialspace=True, strict=True)
            for escape in (None, "\\")
        ]
        # The csv module would drop the backslash of C:\temp, which escapes nothing.
        self._escape = re.compile(rf'\\(["\\{re.escape(delimiter)}])?')

    def __iter__(self) -> Iterator[Row]:
        held, cursor = self._held, self._cursor
        while (line := held.popleft() if held else next(self._lines, None)) is not None:
            if '"' not in line and "\\" not in line:
                yield _split(line, self._delimiter)
                cursor.line += 1
                continue
            held.appendleft(line)
            row, length = self._parse(self._backslashes)
            if len(row) != self._width:
                row, length = self._try_other_quoting(row, length)
            text = held.popleft()
            if length > 1:
                text = "\n".join([text, *(held.popleft() for _ in range(length - 1))])
            yield row if list(map(str.rstrip, row)) == row else [_trim(cell, text) for cell in row]
            cursor.line += length

    def _parse(self, backslashes: bool) -> tuple[Row, int]:
        """Return the next row and its number of lines. The row is empty if its quoting is wrong."""
        reader = _csv.reader(self._replay(backslashes), self._dialects[backslashes])
        try:
            return next(reader, []), reader.line_num
        except _csv.Error:
            return [], reader.line_num

    def _replay(self, backslashes: bool) -> Iterator[str]:
        """Yield the held lines and then new ones, which are held in turn, for the csv module."""
        held = self._held
        size = 0
        for number, line in enumerate(chain(held, self._lines)):
            if number == len(held):
                held.append(line)
            size += len(line) + 1
            if size > MAX_RECORD_SIZE:
                raise self._cursor.too_large()
            if backslashes and "\\" in line:
                line = self._escape.sub(lambda match: match[0] if match[1] else "\\\\", line)
            yield line + "\n"

    def _try_other_quoting(self, row: Row, length: int) -> tuple[Row, int]:
        """Parse a row of the wrong width again: with the other escapes, and then loosely."""
        if any('\\"' in line for line in islice(self._held, length)):
            other, other_length = self._parse(not self._backslashes)
            if len(other) == self._width or (other and not row):
                self._backslashes = not self._backslashes
                return other, other_length
        if row and length == 1:
            return row, length
        loose = _split_loosely(self._held[0], self._delimiter)
        if len(loose) == self._width:
            self._cursor.tally("read a row whose quotes break the rules of CSV as it stands")
            return loose, 1
        if row:
            return row, length
        raise self._cursor.error(
            "a quoted cell does not close, or goes on after its closing quote",
            'close it, and write a quote inside a cell as ""',
        )


def _trim(cell: str, text: str) -> str:
    """Drop trailing spaces, unless `text` shows them inside quotes."""
    return cell if cell.rpartition('"')[2] + '"' in text else cell.rstrip(" ")


def _split_loosely(line: str, delimiter: str) -> Row:
    """Unquote the cells that are quoted whole, and keep other quotes. Empty if one never closes."""
    separator = re.escape(delimiter)
    pattern = re.compile(rf' *"((?:[^"]|"")*+)" *(?={separator}|$)|[^{separator}]*')
    row: Row = []
    position = 0
    while position <= len(line) and (match := pattern.match(line, position)):
        cell = match[0].strip(" ")
        if match[1] is not None:
            cell = match[1].replace('""', '"')
        elif cell.startswith('"') and cell.count('"') % 2 and delimiter != "\t":
            return []
        row.append(cell)
        position = match.end() + 1
    return row
