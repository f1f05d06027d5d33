"""Builds styled text for the screen.

Users' text must pass through `plain` or `marked`, so that it is never read as markup.
"""

from collections.abc import Iterable

from textual.content import Content, Span

from tui.entities import decode_with_marks
from tui.safety import printable

QUIET = "$quiet"
COLOUR = {1: "$tier1", 2: "$tier2"}
SYMBOL = {1: "●", 2: "○"}

_MARK = "bold underline $primary"


def plain(text: str, style: str = "") -> Content:
    """Return `text` in `style`, with control characters made harmless."""
    return Content.styled(printable(text), style) if style else Content(printable(text))


def quiet(text: str) -> Content:
    """Return `text` in the dim colour of secondary information."""
    return plain(text, QUIET)


def marked(text: str, marks: Iterable[tuple[int, int]], *, keep_lines: bool = False) -> Content:
    """Return `text` with the (start, end) ranges in `marks` highlighted."""
    text, marks = decode_with_marks(text, marks)
    spans = [Span(start, end, _MARK) for start, end in marks]
    return Content(printable(text, keep_lines=keep_lines), spans)


def tier_name(tier: int) -> Content:
    """Return a tier's symbol and name in its colour."""
    return plain(f"{SYMBOL[tier]} Tier {tier}", f"bold {COLOUR[tier]}")


def lines(*rows: Content | str) -> Content:
    """Join `rows` with line breaks."""
    return Content("\n").join(plain(row) if isinstance(row, str) else row for row in rows)


def fit(text: Content, width: int, *, right: bool = False) -> Content:
    """Cut or pad `text` to exactly `width` cells."""
    text = text.truncate(max(width, 0), ellipsis=True)
    spare = max(width - text.cell_length, 0)
    return text.pad_left(spare) if right else text.pad_right(spare)


def speed_up(factor: float) -> str:
    """Word a speed-up, such as "2.0× faster". `factor` is Tier 2's time over Tier 1's."""
    if round(factor, 1) == 1:
        return "as fast"
    return f"{factor:.1f}× faster" if factor > 1 else f"{1 / factor:.1f}× slower"
