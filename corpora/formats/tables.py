"""CSV and its kin: rows become records under the names of the header."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from corpora.cursor import Cursor, Record, excerpt
from corpora.formats.layout import Layout, count_known, find_layout, is_number
from corpora.formats.options import Options
from corpora.formats.quoting import Row, split_rows

_SAMPLE_LINES = 200
_SAMPLE_SIZE = 2**22
_TOTALS = {"Total", "Totals", "TOTAL", "TOTALS", "Total:", "Grand Total", "Grand total"}


def read_table(lines: Iterator[str], options: Options, cursor: Cursor) -> Iterator[Record]:
    head = _take_sample(lines)
    layout = find_layout(head, options)
    if not layout.columns:
        return
    names = name_columns(layout.columns)
    _announce(layout, names, head, cursor)
    if options.header is None and any(layout.columns) and not count_known(layout.columns, options):
        flag = "--no-header (for a log beside documents, --no-query-header)"
        cursor.warn(f"took {excerpt(', '.join(names))} for the header; if not, pass {flag}", 0)
    rows = split_rows(
        chain(head[layout.body :], lines),
        layout.delimiter,
        len(names),
        cursor,
        first=layout.body + 1,
        quoted=any(layout.columns) and '"' in head[layout.title],
    )
    width = len(names)
    # Rows are looked at closely only when their width or their first cell is suspect.
    suspects = {"", "```", names[0], f"\ufeff{names[0]}", *_TOTALS}
    total: tuple[int, Row] | None = None
    for row in rows:
        if (len(row) != width or row[0] in suspects) and not _fit(row, layout, cursor):
            continue
        if total:
            line, cursor.line = cursor.line, total[0]
            yield dict(zip(names, total[1], strict=True))
            cursor.line, total = line, None
        if row[0] in _TOTALS and _is_total(row):
            total = cursor.line, row
        else:
            yield dict(zip(names, row))  # noqa: B905  (the keyword costs as much as the call)
    if total:
        cursor.warn("skipped the last row, which holds totals", total[0])


def name_columns(header: Iterable[str]) -> list[str]:
    """Give every column a name of its own, so that no cell overwrites another."""
    given = [name or f"column{number}" for number, name in enumerate(header, 1)]
    taken = set(given)
    names: dict[str, None] = {}
    for name in given:
        unique, copy = name, 1
        while unique in names or (copy > 1 and unique in taken):
            copy += 1
            unique = f"{name}_{copy}"
        names[unique] = None
    return list(names)


def _take_sample(lines: Iterator[str]) -> list[str]:
    """Take the leading blank lines, however many, and a bounded number of lines after them."""
    head: list[str] = []
    for line in lines:
        head.append(line)
        if line.strip(" \t,;|"):
            break
    size = 0
    for line in islice(lines, _SAMPLE_LINES):
        head.append(line)
        size += len(line)
        if size > _SAMPLE_SIZE:
            break
    return head


def _announce(layout: Layout, names: list[str], head: list[str], cursor: Cursor) -> None:
    if layout.delimiter.isprintable() and layout.delimiter != ",":
        cursor.inform(f"cells are separated by {layout.delimiter!r}")
    title = [line for line in head[: layout.title] if any(map(str.isalnum, line))]
    if title:
        more = f" and {len(title) - 1} more" if len(title) > 1 else ""
        cursor.warn(f"skipped the title {excerpt(title[0])}{more} above the table", 0)
    if layout.units:
        cursor.warn("skipped a row of units below the header", layout.body)
    if not any(layout.columns):
        if len(names) > 1:
            cursor.warn(f"no header row, so the columns are named column1 to {names[-1]}", 0)
        return
    for given, name in zip(layout.columns, names, strict=True):
        if given and given != name:
            cursor.warn(f"a second column named {excerpt(given)} is read as {excerpt(name)}", 0)


def _fit(row: Row, layout: Layout, cursor: Cursor) -> bool:
    """Bring a row to the header's width, in place. Return False if it holds no data."""
    width = len(layout.columns)
    cells = [cell.strip() for cell in row]
    if not any(cells) or cells == ["```"]:
        return False
    if any(cells[width:]):
        raise cursor.error(
            f"the row has {len(row)} cells but the table has {width} columns",
            f"quote the cells that hold {layout.delimiter!r}, or pass --delimiter or --format",
        )
    if width > 1 and [cells[0].lstrip("\ufeff"), *cells[1:width]] == layout.columns:
        cursor.tally("skipped a repeat of the header")
        return False
    if len(row) < width:
        cursor.tally("a row has fewer cells than the header, so the rest are empty")
    row[:] = row[:width] + [""] * (width - len(row))
    return True


def _is_total(row: Row) -> bool:
    sums = [cell for cell in row[1:] if cell]
    return bool(sums) and all(map(is_number, sums))
