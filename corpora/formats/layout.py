"""The shape of a table, judged from its first lines: the delimiter, the header and the columns."""

import re
from collections import Counter
from dataclasses import dataclass, replace

from corpora import columns
from corpora.formats.options import Options
from corpora.formats.quoting import Row, skim

DELIMITERS = ",\t;|"

# A table of one column still needs a delimiter; this one is not met in text.
_UNSPLIT = "\x1f"
_MAX_TITLE_ROWS = 30
_NUMBER = re.compile(r"[-+]?\d[\d\s.,:/eE+-]*")


@dataclass(frozen=True)
class Layout:
    delimiter: str
    columns: list[str]
    """As the header spells them: some may be empty, or alike. All are empty without a header."""
    title: int = 0
    """The number of lines above the header."""
    body: int = 0
    """The number of lines above the first row of data."""
    units: bool = False
    """Whether a row of units lies between the header and the data."""
    regularity: float = 0.0
    """The share of sampled rows that are as wide as the header."""


def find_layout(lines: list[str], options: Options) -> Layout:
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        layout = find_layout(lines[1:], replace(options, delimiter=declared[1]))
        return replace(layout, title=layout.title + 1, body=layout.body + 1)
    likeliest = "\t" if options.format == "tsv" else ","
    layouts = [_judge(lines, each, options) for each in options.delimiter or DELIMITERS]

    def merit(layout: Layout) -> tuple[int, bool, bool, float, bool, int]:
        known = count_known(layout.columns, options)
        split = len(layout.columns) > 1
        return (
            known,
            split and layout.regularity > 0.5,
            split and any(layout.columns),
            round(layout.regularity, 1),
            layout.delimiter == likeliest,
            len(layout.columns),
        )

    best = max(layouts, key=merit)
    if len(best.columns) == 1 and not any(line.endswith(best.delimiter) for line in lines[:1]):
        return replace(best, delimiter="\t" if options.format == "tsv" else _UNSPLIT)
    return best


def count_known(row: Row, options: Options) -> int:
    return sum(columns.fold(cell) in options.names for cell in row)


def is_number(cell: str) -> bool:
    """Tell whether a cell holds a number or a date, and so is unlikely to be a name."""
    return _NUMBER.fullmatch(cell) is not None


def _judge(lines: list[str], delimiter: str, options: Options) -> Layout:
    spans, rows = [], []
    start = 0
    for end, row in skim(lines, delimiter):
        if any(row) and not row[0].startswith("```"):
            spans.append((start, end))
            rows.append(row)
        start = end
    if not rows:
        return Layout(delimiter, [])
    at = 0 if options.header is False else _find_header(rows, options)
    header, data = rows[at], rows[at + 1 :]
    regularity = sum(len(row) == len(header) for row in rows[at:]) / len(rows[at:])
    width = min(len(header), max(map(_extent, rows[at:])))
    title, body = spans[at]
    if not _is_header(header[:width], options):
        return Layout(delimiter, [""] * width, title, title, regularity=regularity)
    units = _is_units(data)
    return Layout(
        delimiter, header[:width], title, spans[at + 1][1] if units else body, units, regularity
    )


def _find_header(rows: list[Row], options: Options) -> int:
    """Return the likeliest header among the rows down to the first that fills the table."""
    widths = Counter(map(len, rows))
    width = min(max(widths, key=lambda each: (widths[each], each)), max(map(_extent, rows)))
    if _extent(rows[0]) == 1 and count_known(rows[0], options) and len(rows[0]) == 1:
        below = rows[1:_MAX_TITLE_ROWS]
        if not any(count_known(row, options) > 1 for row in below):
            return 0
    top = rows[:_MAX_TITLE_ROWS]
    last = next((at for at, row in enumerate(top) if _filled(row) >= width), 0)
    # A title may hold one delimiter too, so the row after a full one still gets a hearing.
    if last + 1 < len(top) and count_known(top[last + 1], options) > 1:
        last += 1

    def merit(at: int) -> tuple[int, bool, int]:
        row = top[at]
        wide = _filled(row) > 1
        return count_known(row, options) * wide, wide and _is_header(row, options), _filled(row)

    return max(range(last + 1), key=merit)


def _is_header(row: Row, options: Options) -> bool:
    if options.header is not None:
        return options.header
    if len(row) == 1:
        return bool(count_known(row, options)) or not options.bare_list
    numbers = sum(map(is_number, row))
    # "Search,12" is data, though it holds a usual name; "id,2019,2020" is a header.
    return not numbers or (len(row) > 2 and count_known(row, options) > 0)


def _is_units(data: list[Row]) -> bool:
    """Tell whether the first row holds only short words, each above a column of numbers."""
    if len(data) < 2 or data[0][0]:
        return False
    for column, cell in enumerate(data[0]):
        below = [row[column] for row in data[1:] if column < len(row) and row[column]]
        if cell and (len(cell) > 10 or is_number(cell) or not below):
            return False
        if cell and not all(map(is_number, below)):
            return False
    return True


def _extent(row: Row) -> int:
    return max((at for at, cell in enumerate(row, 1) if cell), default=0)


def _filled(row: Row) -> int:
    """Count the cells in use. An unnamed first column, as data frames write, counts as one."""
    return sum(map(bool, row)) + (len(row) > 1 and not row[0] and all(row[1:]))
