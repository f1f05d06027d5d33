"""Draws bars, columns and line charts in character cells.

Positions and sizes are given as shares of the whole, from 0 to 1.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import groupby, pairwise

from textual.content import Content

from tui.app.text import COLOUR, QUIET, lines, quiet

Point = tuple[float, float]

GUTTER = 6
"""The cells that `with_axes` takes to the left of a chart."""

_RISING = " ▁▂▃▄▅▆▇█"
_BRAILLE, _DOTS = 0x2800, ((1, 2, 4, 64), (8, 16, 32, 128))
_STROKE = {1: "━", 2: "═"}


def bar(share: float | None, width: int, tier: int) -> Content:
    """Return a horizontal bar in a tier's colour and stroke, padded to `width` cells."""
    filled = _cells(share, width)
    return Content.styled(_STROKE[tier] * filled, COLOUR[tier]).pad_right(width - filled)


def gauge(share: float | None, width: int, style: str) -> Content:
    """Return a progress bar: `share` of a track that is `width` cells long."""
    filled = _cells(share, width)
    return Content.assemble(("━" * filled, style), ("─" * (width - filled), "$rule"))


def split(share: float | None, width: int) -> Content:
    """Return a bar whose first `share` is in Tier 1's colour, and the rest in Tier 2's."""
    if share is None:
        return Content.styled("·" * width, "$rule")
    filled = _cells(share, width)
    return Content.assemble(("▇" * filled, COLOUR[1]), ("░" * (width - filled), COLOUR[2]))


def columns(shares: Sequence[float], height: int, style: str) -> list[Content]:
    """Return the rows of a column chart, top first, with one column for each share."""
    eighths = [_cells(share, height * 8) for share in shares]
    return [
        Content.styled("".join(_RISING[max(0, min(n - 8 * row, 8))] for n in eighths), style)
        for row in reversed(range(height))
    ]


class Canvas:
    """A grid of cells on which lines are drawn in Braille dots, eight to a cell.

    A point's origin is the bottom left. What is drawn later hides what was drawn before.
    """

    def __init__(self, width: int, height: int) -> None:
        self.width, self.height = max(width, 1), max(height, 1)
        self._cells: dict[tuple[int, int], tuple[str, str]] = {}

    def line(self, points: Iterable[Point], style: str, *, dotted: bool = False) -> None:
        """Join `points` with straight lines."""
        corners = [self._dot(point) for point in points]
        dots = corners[:1]
        for (x0, y0), (x1, y1) in pairwise(corners):
            steps = max(abs(x1 - x0), abs(y1 - y0))
            dots += [
                (x0 + round((x1 - x0) * n / steps), y0 + round((y1 - y0) * n / steps))
                for n in range(1, steps + 1)
            ]
        masks: dict[tuple[int, int], int] = {}
        for x, y in dots[:: 4 if dotted else 1]:
            cell = x // 2, y // 4
            masks[cell] = masks.get(cell, 0) | _DOTS[x % 2][y % 4]
        self._cells |= {cell: (chr(_BRAILLE + mask), style) for cell, mask in masks.items()}

    def vertical_line(self, x: float, character: str, style: str) -> None:
        """Draw a vertical line of `character` at `x`."""
        column = self.cell((x, 0))[0]
        self._cells |= {(column, row): (character, style) for row in range(self.height)}

    def write(self, point: Point, text: str, style: str) -> None:
        """Write `text` from `point` on, moved left if it would pass the edge."""
        column, row = self.cell(point)
        column = min(column, self.width - len(text))
        self._cells |= {(column + n, row): (letter, style) for n, letter in enumerate(text)}

    def cell(self, point: Point) -> tuple[int, int]:
        """Return the column and the row that hold `point`."""
        x, y = self._dot(point)
        return x // 2, y // 4

    def rows(self) -> list[Content]:
        """Return the drawing as lines of text, top first."""
        return [self._row(row) for row in range(self.height)]

    def _row(self, row: int) -> Content:
        cells = (self._cells.get((column, row), (" ", QUIET)) for column in range(self.width))
        runs = groupby(cells, key=lambda cell: cell[1])
        return Content.assemble(*(("".join(c for c, _ in run), style) for style, run in runs))

    def _dot(self, point: Point) -> tuple[int, int]:
        x, y = (max(0.0, min(value, 1.0)) for value in point)
        return round(x * (self.width * 2 - 1)), round((1 - y) * (self.height * 4 - 1))


def with_axes(
    rows: list[Content], y_label: Callable[[float], str], x_labels: Iterable[tuple[float, str]]
) -> Content:
    """Add labelled axes to a chart's rows: `GUTTER` cells on the left, and one row below."""
    last = len(rows) - 1
    parts = 4 if last >= 12 else 2 if last >= 6 else 1
    labels = {round(last * (1 - n / parts)): y_label(n / parts) for n in range(parts + 1)}
    framed = [
        Content.assemble(
            quiet(labels.get(number, "").rjust(GUTTER - 1)),
            ("┤" if number in labels else "│", "$rule"),
            row,
        )
        for number, row in enumerate(rows)
    ]
    return lines(*framed, ruler(x_labels, rows[0].cell_length).pad_left(GUTTER))


def ruler(labels: Iterable[tuple[float, str]], width: int) -> Content:
    """Return a row of x-axis labels, without any that would touch the one before."""
    text = ""
    for place, label in labels:
        start = max(0, min(round(place * (width - 1)) - len(label) // 2, width - len(label)))
        if not text or start > len(text):
            text = text.ljust(start) + label
    return quiet(text)


def _cells(share: float | None, size: int) -> int:
    """Return `share` of `size` cells, and at least one cell for any share above 0."""
    return min(max(round(share * size), 1), max(size, 0)) if share else 0
