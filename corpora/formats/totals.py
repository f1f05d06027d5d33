"""Recognises the rows of totals that reports put among their data."""

import re
from collections.abc import Sequence

from corpora.formats.cells import is_figure
from corpora.formats.quoting import Row

_WORDS = ("total", "totale", "totaal", "gesamt", "summe", "итого", "合計", "合计")
_PHRASES = (
    "totals", "grand total", "grand totals", "subtotal", "sub-total", "sub total",
    "overall total", "report total", "total général", "gesamtsumme", "gesamtergebnis",
)  # fmt: skip
_LABEL = re.compile(rf"(?:{'|'.join(_WORDS + _PHRASES)})(?:\s?:.{{0,40}})?", re.IGNORECASE)

# The first two letters of every label, for a quick test of each row.
TOTAL_PREFIXES = frozenset(
    spell(label)[:2] for label in _WORDS + _PHRASES for spell in (str.lower, str.title, str.upper)
)


def total_label(row: Row, width: int, place: int = 0) -> str | None:
    """Return the label, such as "Total", of a row that holds only that and figures.

    The label comes before the figures, or after them if the first cell is left blank. It may also
    stand at `place`, where a log has its queries after a date or a rank.

    `width` is the table's number of columns. Any other kind of row gives None.
    """
    cells = [cell for cell in row if cell.strip("-– ")]
    words = [cell for cell in cells if not is_figure(cell)]
    if len(words) != 1 or len(cells) < 2 or not _LABEL.fullmatch(words[0]):
        return None
    placed = words[0] in (cells[0], *row[place : place + 1]) or not row[0] or len(row) > width
    return words[0] if placed else None


def is_plain_word(label: str) -> bool:
    """Tell whether a label could as well be a product's name, or what somebody searched for."""
    return label.casefold() in _WORDS


def adds_up(row: Row, above: Sequence[Row], sample: Sequence[Row]) -> bool:
    """Tell whether a figure in `row` totals the rows `above` it, or `sample`, the first rows.

    Only some rows are at hand, and exports drop their long tail, so a total may exceed the sum.
    """
    exactly = any(cell in _WORDS for cell in row)  # as people type, rather than as reports print
    groups = [above, [other for other in sample if other != row] if row in sample else []]
    for column, cell in enumerate(row):
        for group in groups if (total := _whole(cell)) else ():
            parts = [_whole(other[column]) for other in group if column < len(other)]
            exceeds = (len(parts) > 1 or not above) and total > sum(parts) > 0 and not exactly
            if exceeds or total == sum(parts):
                return True
    return False


def _whole(cell: str) -> int:
    """Read a figure without its decimals; 0 if there is none."""
    match = re.fullmatch(r"\D?(\d{1,15}|\d{1,3}(?:\D\d{3}){1,4})(?:[.,]\d\d?)?", cell)
    return int(re.sub(r"\D", "", match[1])) if match else 0
