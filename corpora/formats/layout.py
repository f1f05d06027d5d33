"""Detects a table's layout from its first lines: the delimiter, the header and the columns."""

import re
from collections import Counter
from dataclasses import dataclass, field, replace

from corpora.formats.cells import is_code, is_figure, is_number
from corpora.formats.options import Options
from corpora.formats.quoting import Row, rough_rows
from corpora.formats.totals import total_label
from corpora.logs import counts
from engine.documents.fields import fold_name

DELIMITERS = ",\t;|"

# A table of one column still needs a delimiter; this one is not met in text.
_UNSPLIT = "\x1f"
_MAX_TITLE_ROWS = 30
_COMMENT = re.compile(r'"?(?:#(?:[\s#=-]|$)|//\s|--\s)')


@dataclass(frozen=True)
class Layout:
    """Where a table's header and data are, and how its cells are separated."""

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
    comments: int = 0
    """How many of the lines above the header are leading comments, or blanks among them."""
    sample: list[Row] = field(default_factory=list)
    """The first rows of data, roughly parsed."""


def find_layout(lines: list[str], options: Options) -> Layout:
    """Return the likeliest layout of a table that begins with `lines`."""
    if lines and (declared := re.fullmatch(r'"?sep=(.)"?\W*', lines[0], re.IGNORECASE)):
        layout = find_layout(lines[1:], replace(options, delimiter=declared[1]))
        return replace(layout, title=layout.title + 1, body=layout.body + 1)
    comments = next((at for at, line in enumerate(lines) if not is_preamble(line)), len(lines))
    last = max((at for at in range(comments) if is_comment(lines[at])), default=None)
    if last is None:
        return _choose_delimiter(lines, options)
    layout = _choose_delimiter(lines[comments:], options)
    if not count_known(layout.columns, options):
        # Some programs write the header itself as a comment.
        other = _choose_delimiter(lines[last:], options)
        if other.title == 0 and len(other.columns) > 1 and count_known(other.columns, options):
            layout, comments = other, last
    return replace(
        layout, title=layout.title + comments, body=layout.body + comments, comments=comments
    )


def is_comment(line: str) -> bool:
    """Tell whether a line begins as a comment does, with #, // or --."""
    return _COMMENT.match(line) is not None


def is_preamble(line: str) -> bool:
    """Tell whether a line is blank or a comment, and so may stand above a table."""
    return not line.strip(" \t,;|") or is_comment(line)


def _choose_delimiter(lines: list[str], options: Options) -> Layout:
    """Return the layout for the delimiter that splits the lines best."""
    likeliest = "\t" if options.format == "tsv" else ","
    layouts = [_sample_layout(lines, each, options) for each in options.delimiter or DELIMITERS]
    tabbed = all("\t" in line.strip() for line in lines if line.strip())

    def rank(layout: Layout) -> tuple[bool, int, bool, bool, float, bool, int]:
        known = count_known(layout.columns, options)
        split = len(layout.columns) > 1
        # Text holds commas by chance, but not a tab in every line.
        chance = tabbed and known < 2 and any("\t" in cell for cell in layout.columns)
        return (
            not chance,
            known,
            split and layout.regularity > 0.5,
            split and any(layout.columns),
            round(layout.regularity, 1),
            layout.delimiter == likeliest,
            len(layout.columns),
        )

    best = max(layouts, key=rank)
    if len(best.columns) == 1 and not any(line.endswith(best.delimiter) for line in lines[:1]):
        return replace(best, delimiter="\t" if options.format == "tsv" else _UNSPLIT)
    return best


def count_known(row: Row, options: Options) -> int:
    """Return how many of a row's cells are usual names of columns."""
    return sum(fold_name(cell) in options.names for cell in row)


def starts_table(row: Row, header: Row, above: Row, options: Options) -> bool:
    """Tell whether a row that follows a blank line or a comment may head another table.

    `header` is that of the current table, and `above` is its last row of data.
    """
    cells = [cell for cell in row if cell]
    if len(cells) < 2 or any(map(is_figure, cells)):
        return False
    if [fold_name(cell) for cell in cells] == [fold_name(name) for name in header if name]:
        return False
    names = sum(cell in header or fold_name(cell) in options.names for cell in cells)
    words_for_figures = any(a and is_figure(b) for a, b in zip(row, above, strict=False))
    return names + words_for_figures + (options.is_log and len(row) != len(header)) > 1


def ends_log(row: Row, header: Row, above: Row, below: Row | None, options: Options) -> bool:
    """Tell whether a row that `starts_table` accepted really heads a second table in a log.

    People also search for words that name columns. So the row must have a column's name where the
    log has figures, or a new width that the row `below` shares.
    """
    names = options.names | set(map(fold_name, filter(None, header)))
    for cell, figure in zip(row, above, strict=False):
        known = fold_name(cell) in names or counts.count_column([cell])
        if known and is_figure(figure):
            return True
    if len(row) in (len(above), len(header)) and not any(row[len(header) :]):
        return False
    return len(row) > len(header) if below is None else len(below) == len(row)


def _sample_layout(lines: list[str], delimiter: str, options: Options) -> Layout:
    """Return the layout that the lines would have with this delimiter."""
    spans: list[tuple[int, int]] = []
    rows: list[Row] = []
    start, gap, spaced = 0, False, False
    named = None
    for end, row in rough_rows(lines, delimiter):
        below = named is not None and len(rows) > named + 1
        if not any(row) or (below and _used_width(row) == 1 and (gap or is_comment(row[0]))):
            gap = True
        elif not row[0].startswith("```"):
            if gap and below and starts_table(row, rows[named or 0], rows[-1], options):
                break
            if named is None and len(rows) < _MAX_TITLE_ROWS and _names_columns(row, options):
                named, spaced = len(rows), gap
            spans.append((start, end))
            rows.append(row)
            gap = False
        start = end
    if not rows:
        return Layout(delimiter, [])
    if named and sum(len(row) > 1 for row in rows[named + 1 :]) <= len(rows[named + 1 :]) / 2:
        named = None  # only an item of a list, with a delimiter in it
    at = 0 if options.header is False else _find_header(rows, named or 0, spaced, options)
    header, data = rows[at], rows[at + 1 :]
    fitting = sum(
        len(row) == len(header) or bool(total_label(row, len(header))) for row in rows[at:]
    )
    regularity = fitting / len(rows[at:])
    width = min(len(header), max(map(_used_width, rows[at:])))
    title, body = spans[at]
    if not _is_header(header[:width], options) or _is_like_data(header, data, options):
        return Layout(delimiter, [""] * width, title, title, False, regularity, sample=rows[at:])
    if units := _is_units(data):
        body, data = spans[at + 1][1], data[1:]
    return Layout(delimiter, header[:width], title, body, units, regularity, sample=data)


def _names_columns(row: Row, options: Options) -> bool:
    """Tell whether a row has several names, a usual one among them, and no number."""
    return _filled(row) > 1 and count_known(row, options) > 0 and not any(map(is_number, row))


def _is_like_data(first: Row, rest: list[Row], options: Options) -> bool:
    """Tell a first row such as "D501, An oak stool" from a header: the ids below look the same."""
    if options.header is not None or len(first) < 2 or count_known(first, options):
        return False
    if not any(cell and not is_code(cell) for cell in first[1:]):
        return False  # Q1, Q2
    ids = [row[0] for row in (first, *rest[:20])]
    shapes = {re.sub(r"\d+", "0", each) for each in ids}
    # Hashes share no pattern, but their length and their many digits give them away.
    hashes = len(set(map(len, ids))) == 1 and sum(map(str.isdecimal, ids[0])) > 2
    return all(map(is_code, ids)) and (hashes or len(shapes) <= len(ids) / 2)


def _find_header(rows: list[Row], named: int, spaced: bool, options: Options) -> int:
    """Return the position of the likeliest header among `rows`.

    It is sought down to about the first row that is as wide as the table. `named` is the position
    of the first row with a usual column name, or 0. Rows above it do not count towards the width,
    or a long title would outweigh a short table. `spaced` says that a blank line sets it apart.
    """
    widths = Counter(map(len, rows[named:]))
    width = min(max(widths, key=lambda each: (widths[each], each)), max(map(_used_width, rows)))
    if _used_width(rows[0]) == 1 and count_known(rows[0], options) and len(rows[0]) == 1:
        below = rows[1:_MAX_TITLE_ROWS]
        if not any(count_known(row, options) > 1 for row in below):
            return 0
    top = rows[:_MAX_TITLE_ROWS]
    last = next((at for at, row in enumerate(top) if _filled(row) >= width), 0)
    # A title may hold delimiters too, so the row after a full one may be the header.
    if last + 1 < len(top) and count_known(top[last + 1], options) > 1:
        last += 1
    elif named > last and (spaced or count_known(top[named], options) > 1):
        last = named

    def rank(at: int) -> tuple[int, bool, int]:
        row = top[at]
        wide = _filled(row) > 1
        return count_known(row, options) * wide, wide and _is_header(row, options), _filled(row)

    return max(range(last + 1), key=rank)


def _is_header(row: Row, options: Options) -> bool:
    """Tell whether a row that tops a table names its columns, or is already data."""
    if options.header is not None:
        return options.header
    if len(row) == 1:
        return bool(count_known(row, options)) or not options.is_log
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


def _used_width(row: Row) -> int:
    """Return a row's width without its trailing blank cells."""
    return max((at for at, cell in enumerate(row, 1) if cell), default=0)


def _filled(row: Row) -> int:
    """Count the cells in use. An unnamed first column, as data frames write, counts as one."""
    return sum(map(bool, row)) + (len(row) > 1 and not row[0] and all(row[1:]))
