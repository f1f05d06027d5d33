"""Styled text. Users' words enter the screen through `plain` and `marked`, never as markup."""

from collections.abc import Iterable

from textual.content import Content, Span

from tui.entities import readable_with
from tui.safety import printable

QUIET = "$quiet"
COLOUR = {1: "$tier1", 2: "$tier2"}
SYMBOL = {1: "●", 2: "○"}

_MARK = "bold underline $primary"


def plain(text: str, style: str = "") -> Content:
    return Content.styled(printable(text), style) if style else Content(printable(text))


def quiet(text: str) -> Content:
    return plain(text, QUIET)


def marked(text: str, places: Iterable[tuple[int, int]], *, keep_lines: bool = False) -> Content:
    text, places = readable_with(text, places)
    spans = [Span(start, end, _MARK) for start, end in places]
    return Content(printable(text, keep_lines=keep_lines), spans)


def tier_name(tier: int) -> Content:
    return plain(f"{SYMBOL[tier]} Tier {tier}", f"bold {COLOUR[tier]}")


def lines(*rows: Content | str) -> Content:
    return Content("\n").join(plain(row) if isinstance(row, str) else row for row in rows)


def fit(text: Content, width: int, *, right: bool = False) -> Content:
    """Cut or pad to exactly `width` cells."""
    text = text.truncate(max(width, 0), ellipsis=True)
    spare = max(width - text.cell_length, 0)
    return text.pad_left(spare) if right else text.pad_right(spare)


def speed_up(factor: float) -> str:
    """How Tier 1 compares, where `factor` is Tier 2's time over Tier 1's."""
    if round(factor, 1) == 1:
        return "as fast"
    return f"{factor:.1f}× faster" if factor > 1 else f"{1 / factor:.1f}× slower"
