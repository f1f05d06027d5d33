"""Reads CSV and other delimited tables as records, with the header's names as keys."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import chain, islice

from corpora.cursor import Cursor, Record, excerpt
from corpora.formats.cells import are_ids, is_figure
from corpora.formats.layout import (
    Layout,
    count_known,
    ends_log,
    find_layout,
    is_comment,
    is_preamble,
    starts_table,
)
from corpora.formats.options import Options
from corpora.formats.quoting import Row, split_rows
from corpora.formats.totals import TOTAL_PREFIXES, adds_up, is_plain_word, total_label

SAMPLE_LINES = 200
SAMPLE_SIZE = 2**22

_OWN_FILE = "to read it, give it a file of its own"


def read_table(lines: Iterator[str], options: Options, cursor: Cursor) -> Iterator[Record]:
    """Detect the table's layout from its first lines, and return an iterator over its records."""
    head = _take_sample(lines)
    layout = find_layout(head, options)
    if not layout.columns:
        return iter(())
    rows = split_rows(
        chain(head[layout.body :], lines),
        layout.delimiter,
        len(layout.columns),
        cursor,
        first=layout.body + 1,
        quoted=any(layout.columns) and '"' in head[layout.title],
    )
    return read_rows(rows, layout, head, options, cursor)


def read_rows(
    rows: Iterator[Row], layout: Layout, head: list[str], options: Options, cursor: Cursor
) -> Iterator[Record]:
    """Yield a record for each row of data, skipping comments, totals and second tables.

    `rows` are those below the header, and `layout` was detected from the lines `head`.
    """
    names = name_columns(layout.columns)
    if not any(layout.columns) and not options.is_log and _begins_with_ids(layout.sample):
        cursor.id_field = names[0]
    _report_layout(layout, names, head, options, cursor)
    width = len(names)
    # Rows are looked at closely only after a gap, or when their width or first letters are suspect.
    suspects = {"", "``", "#", "# ", "#-", "##", "//", "--", names[0][:2], f"\ufeff{names[0][0]}"}
    suspects |= TOTAL_PREFIXES
    recent: deque[Row] = deque(maxlen=SAMPLE_LINES)
    held: list[tuple[int, Row]] = []  # rows that later rows will show to be data or not
    above = layout.sample[0] if layout.sample else []  # the latest row of data
    texts = (at for at, cell in enumerate(above[:width]) if options.is_log and not is_figure(cell))
    place = next(texts, 0)  # where a log has its queries, and so perhaps a label such as "Total"
    gap = False  # whether a blank or a comment came just before this row
    heading: Row = []  # the last of `held`, while it may be the header of a second table
    wider = False  # whether a table wider than that of the documents has begun

    def ends_here(below: Row | None) -> bool:
        """Tell whether `heading` begins a second table in a log, and if so skip the rest."""
        if not ends_log(heading, layout.columns, above, below, options):
            _warn_of_possible_header(held[-1][0], cursor)
            return False
        _skip_table(heading, held.pop()[0], chain([below or []], rows), cursor)
        held[:] = [each for each in held if any(each[1][1:])]
        return True

    def release_held() -> Iterator[Record]:
        """Yield the held rows as data, each with the cursor at its own line."""
        resume = cursor.line
        for cursor.line, row in held:
            _fit_to_width(row, layout, cursor)
            yield dict(zip(names, row, strict=True))
        cursor.line = resume
        held.clear()

    for row in rows:
        suspect = len(row) != width or row[0][:2] in suspects or row[place][:2] in TOTAL_PREFIXES
        if suspect or gap or held:
            cells = [cell.strip() for cell in row]
            above = recent[-1] if recent else above
            if _is_filler(cells, layout, cursor):
                gap = True
                continue
            if heading:
                if ends_here(cells):
                    break
                heading = []
            if wider and any(cells[width:]):
                cursor.tally("skipped a row of a wider table", "skipped {} rows of a wider table")
                continue
            if gap and width > 1 and starts_table(cells, layout.columns, above, options):
                if options.is_log:
                    heading = cells
                    held.append((cursor.line, row))
                    gap = False
                    continue
                if any(cells[width:]):
                    cursor.warn(f"skipped a second table, headed {_shown(cells)}; {_OWN_FILE}")
                    held[:] = [each for each in held if len(each[1]) == width or any(each[1][1:])]
                    wider = True
                    continue
                _warn_of_possible_header(cursor.line, cursor)
            if gap and width > 1 and not any(cells[1:]) and len(held) < 3:
                held.append((cursor.line, row))  # perhaps the title of another table
                continue
            yield from release_held()
            gap = False
            if label := total_label(cells, width, place):
                if not is_plain_word(label) or adds_up(cells, recent, layout.sample):
                    cursor.tally("skipped a row of totals", "skipped {} rows of totals")
                    recent.clear()
                    continue
                if label[0].isupper():
                    held.append((cursor.line, row))
                    continue
            _fit_to_width(row, layout, cursor)
        recent.append(row)
        yield dict(zip(names, row))  # noqa: B905  (the keyword costs as much as the call)
    else:
        if heading:
            ends_here(None)
    if held and total_label(held[0][1], width, place):
        cursor.warn("skipped the last row, which holds totals", held.pop(0)[0])
    yield from release_held()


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
    """Take the leading blanks and comments, and a bounded number of lines after them."""
    head: list[str] = []
    size = 0
    for line in lines:
        head.append(line)
        size += len(line) + 1
        if size > SAMPLE_SIZE or not is_preamble(line):
            break
    size = 0
    for line in islice(lines, SAMPLE_LINES):
        head.append(line)
        size += len(line)
        if size > SAMPLE_SIZE:
            break
    return head


def _begins_with_ids(rows: list[Row]) -> bool:
    """Tell whether the first column holds ids, and some other column holds text."""
    has_text = any(cell and not is_figure(cell) for row in rows for cell in row[1:])
    return has_text and are_ids([row[0] for row in rows])


def _report_layout(
    layout: Layout, names: list[str], head: list[str], options: Options, cursor: Cursor
) -> None:
    """Log what was assumed about the table: its delimiter, title, header and names."""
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
            ids = ", and column1 holds the ids unless --id names another" * bool(cursor.id_field)
            cursor.warn(f"no header row, so the columns are named column1 to {names[-1]}{ids}", 0)
        return
    if options.header is None and not count_known(layout.columns, options):
        flag = "--no-header (for a log beside documents, --no-query-header)"
        cursor.warn(f"took {excerpt(', '.join(names))} for the header; if not, pass {flag}", 0)
    for given, name in zip(layout.columns, names, strict=True):
        if given and given != name:
            cursor.warn(f"a second column named {excerpt(given)} is read as {excerpt(name)}", 0)


def _is_filler(cells: Row, layout: Layout, cursor: Cursor) -> bool:
    """Tell whether a row is blank, a comment or the header once more."""
    width = len(layout.columns)
    if not any(cells) or cells == ["```"]:
        return True
    if width > 1 and is_comment(cells[0]) and (len(cells) != width or not any(cells[1:])):
        cursor.tally("skipped a comment")
        return True
    if width > 1 and [cells[0].lstrip("\ufeff"), *cells[1:width]] == layout.columns:
        cursor.tally("skipped a repeat of the header")
        return True
    return False


def _skip_table(header: Row, line: int, rows: Iterator[Row], cursor: Cursor) -> None:
    """Read past all remaining rows, and warn that they were skipped as a second table."""
    count = sum(map(any, rows))
    cursor.warn(
        f"skipped a second table, headed {_shown(header)}, and the "
        f"{count:,} {'row' if count == 1 else 'rows'} below; {_OWN_FILE}",
        line,
    )


def _warn_of_possible_header(line: int, cursor: Cursor) -> None:
    remedy = "if it heads a second table, give that a file of its own"
    cursor.tally(f"a row after a gap looks like a header, but is read as data; {remedy}", line=line)


def _shown(row: Row) -> str:
    return excerpt(", ".join(filter(None, row)))


def _fit_to_width(row: Row, layout: Layout, cursor: Cursor) -> None:
    """Bring a row to the header's width, in place."""
    width = len(layout.columns)
    if any(cell.strip() for cell in row[width:]):
        remedy = f"quote the cells that hold {layout.delimiter!r}, or pass --delimiter or --format"
        raise cursor.error(
            f"the row has {len(row)} cells but the table has {width} columns",
            remedy if cursor.unit == "line" else "give each column a name in the header",
        )
    if len(row) < width:
        cursor.tally("a row has fewer cells than the header, so the rest are empty")
    row[:] = row[:width] + [""] * (width - len(row))
