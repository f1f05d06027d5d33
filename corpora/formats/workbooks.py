"""Reads Excel workbooks row by row. Cells become the text that a CSV of the sheet would hold."""

import datetime
import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import replace
from itertools import count, islice
from typing import IO, Any
from zipfile import ZipFile, ZipInfo

from corpora.cursor import MAX_RECORD_SIZE, Cursor, InputError, Record, excerpt, listing
from corpora.formats.archives import read_member
from corpora.formats.layout import Layout, count_known, find_layout
from corpora.formats.options import Options
from corpora.formats.quoting import Row
from corpora.formats.tables import SAMPLE_LINES, SAMPLE_SIZE, read_rows
from corpora.formats.xml_parser import MalformedError, Parser

MAX_ROWS = 2**20
# A workbook's strings and styles are held whole. Real parts shrink some tenfold when packed.
MAX_EXPANSION, SMALL_PART = 200, 2**23

_NEVER_HELD = ("xl/pivotCache/", "xl/calcChain", "xl/externalLinks/")
_ESCAPE = re.compile(r"_x(00[01][0-9A-Fa-f])_")


def is_workbook(archive: ZipFile) -> bool:
    """Tell whether a ZIP archive is an .xlsx workbook."""
    return any(re.fullmatch(r"xl/workbook\d*\.xml", name) for name in archive.namelist())


def read_workbook(
    file: IO[bytes], archive: ZipFile, options: Options, cursor: Cursor
) -> Iterator[Record]:
    """Yield the records of the sheet that `options.table` names, or of the likeliest sheet."""
    import openpyxl

    for part in archive.infolist():
        _check_limits(archive, part, cursor)
    with _openpyxl_errors(cursor):
        book = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
    cursor.unit = "row"
    with closing(book):
        sheet = _choose_sheet(book.worksheets, options, cursor)
        if sheet is None:
            return
        layout, head, margin = _sample_layout(sheet, options, cursor)
        if not layout.columns:
            return

        def body() -> Iterator[Row]:
            rows = islice(_rows(sheet, cursor), layout.body, None)
            for cursor.line, row in enumerate(rows, layout.body + 1):
                if any(row[:margin]):
                    raise cursor.error("a cell lies left of the table", "clear it, or move it")
                yield row[margin:] + [""] * (len(layout.columns) - len(row[margin:]))

        yield from read_rows(body(), layout, head, options, cursor)


def _check_limits(archive: ZipFile, part: ZipInfo, cursor: Cursor) -> None:
    """Check a part's size and nesting before openpyxl, which has no limits, parses it."""
    inner = Cursor(f"{cursor.name}/{part.filename}")
    if part.file_size > max(SMALL_PART, MAX_EXPANSION * part.compress_size):
        cause = f"this part of the workbook unpacks to over {MAX_EXPANSION} times its size"
        raise inner.error(cause, "save the sheet as CSV")
    formulas = _Formulas()
    streamed = part.filename.startswith(_NEVER_HELD)

    def end(name: str) -> None:
        if name == "c":
            formulas.end_cell()
        elif name.rpartition(":")[2] in ("row", "si") or streamed:
            parser.reset_size()

    parser = Parser(inner, formulas.start, end, formulas.text)
    # Pictures are not XML. If openpyxl needs a broken part, it gets no further than this did.
    with _openpyxl_errors(inner), suppress(MalformedError):
        for chunk in read_member(archive, part, inner):
            parser.feed(chunk)
    if formulas.unsaved:
        cursor.warn(
            f"formulas with no saved result, which are read as empty: {formulas.unsaved:,}; "
            "open and save the workbook to work them out"
        )


class _Formulas:
    """Counts the formulas that were written by a program and never calculated."""

    def __init__(self) -> None:
        self.unsaved = 0
        self._element = ""
        self._formula = self._result = False

    def start(self, name: str, attributes: dict[str, str]) -> None:
        self._element = name
        if name == "c":
            self._formula, self._result = False, attributes.get("t") == "str"
        elif name == "f":
            self._formula = True

    def text(self, _: str) -> None:
        self._result |= self._element == "v"

    def end_cell(self) -> None:
        self.unsaved += self._formula and not self._result


def _choose_sheet(sheets: list[Any], options: Options, cursor: Cursor) -> Any:
    """Take the sheet that was asked for, or else the first whose header has a usual name."""
    if options.table is not None:
        for sheet in sheets:
            if sheet.title.casefold() == options.table.casefold():
                return sheet
        titles = listing(sheet.title for sheet in sheets)
        cause = f"there is no sheet {excerpt(options.table)}"
        raise cursor.error(cause, f"pass --table with one of {titles}", 0)
    layouts = {sheet: _sample_layout(sheet, options, cursor)[0] for sheet in sheets}
    filled = [sheet for sheet in sheets if layouts[sheet].columns]

    def rank(sheet: Any) -> tuple[bool, bool, int, bool]:
        layout = layouts[sheet]
        known = min(count_known(layout.columns, options), 2)
        return sheet.sheet_state == "visible", bool(layout.sample), known, len(layout.columns) > 1

    chosen = max(filled, key=rank, default=None)
    if chosen and len(filled) > 1:
        others = listing(sheet.title for sheet in filled if sheet is not chosen)
        cursor.warn(f"read the sheet {excerpt(chosen.title)}, and not {others}; --table chooses", 0)
    return chosen


def _sample_layout(sheet: Any, options: Options, cursor: Cursor) -> tuple[Layout, list[str], int]:
    """Detect a sheet's layout by writing its first rows as CSV, a line each.

    Return the layout, those lines, and the number of empty columns left of the table.
    """
    rows: list[Row] = []
    size = filled = 0
    for row in _rows(sheet, cursor):
        rows.append(row)
        size += sum(map(len, row)) + len(row)
        filled += bool(row)
        if filled > SAMPLE_LINES or size > SAMPLE_SIZE:
            break
    margin = min((row.index(next(filter(None, row))) for row in rows if row), default=0)
    rows = [row[margin:] for row in rows]
    width = max(map(len, rows), default=0)
    head = [",".join(map(_quoted, row)) + "," * (width - len(row)) if row else "" for row in rows]
    return find_layout(head, replace(options, delimiter=",")), head, margin


def _quoted(cell: str) -> str:
    cell = cell.replace("\n", " ")
    return '"' + cell.replace('"', '""') + '"' if "," in cell or '"' in cell else cell


def _rows(sheet: Any, cursor: Cursor) -> Iterator[Row]:
    """Yield every row from the first, without its trailing blanks."""
    sheet.reset_dimensions()  # programs misstate them, and rows beyond would be lost
    rows = sheet.iter_rows()
    for number in count(1):
        with _openpyxl_errors(cursor):
            cells = next(rows, None)
            if cells is None:
                return
            if number > MAX_ROWS:
                cause = f"the sheet has more than {MAX_ROWS:,} rows, which no workbook may"
                raise cursor.error(cause, "export it as CSV", 0)
            if sum(len(cell.value) for cell in cells if type(cell.value) is str) > MAX_RECORD_SIZE:
                raise cursor.too_large(number)
            row = list(map(_text, cells))
        while row and not row[-1]:
            row.pop()
        yield row


def _text(cell: Any) -> str:
    """Return a cell's value as the text that a CSV export would hold."""
    match value := cell.value:
        case None:
            return ""
        case str():
            text = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), value)
            return text.replace("\r\n", "\n").replace("\r", "\n").strip(" ")
        case bool():
            return str(value).upper()
        case int() | float():
            # Excel keeps 15 digits; those after them are the noise of binary fractions.
            text = str(int(value)) if value == int(value) else f"{value:.15g}"
            pattern = cell.number_format  # 00000 is how a code keeps its leading zeros
            return text.zfill(len(pattern)) if not pattern.strip("0") else text
        case datetime.datetime():
            return value.isoformat(" ").removesuffix(" 00:00:00")
    return str(value)


@contextmanager
def _openpyxl_errors(cursor: Cursor) -> Iterator[None]:
    """Silence openpyxl's warnings, and turn any exception of its own into `InputError`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        cause = f"the workbook is damaged ({excerpt(error)})"
        raise cursor.error(cause, "open and save it again, or export it as CSV") from None
