"""The pane that shows a whole document, with its matches marked."""

import json
from collections.abc import Sequence

from textual.content import Content
from textual.geometry import Size
from textual.reactive import var
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.visual import Visual

from tui.app.text import fit, marked, quiet

_LEAST_WIDTH = 10


class DocumentPane(ScrollView, can_focus=True):
    """A scrolling pane of lines.

    It is given lines already wrapped, since wrapping a long article would stall the screen.
    """

    lines: Sequence[Content] = ()
    text_width = var(_LEAST_WIDTH)
    """The width to which lines must be wrapped."""

    def show(self, lines: Sequence[Content]) -> None:
        """Replace the lines, and scroll to the top."""
        self.lines = lines
        self.virtual_size = Size(0, len(lines))
        self.scroll_to(y=0, animate=False, immediate=True)
        self.refresh()

    def on_resize(self) -> None:
        room = self.size.width - self.styles.scrollbar_size_vertical - 1
        self.text_width = max(room, _LEAST_WIDTH)

    def render_line(self, y: int) -> Strip:
        width, number = self.scrollable_content_region.width, self.scroll_offset.y + y
        line = fit(self.lines[number] if number < len(self.lines) else Content(), width)
        strips = Visual.to_strips(self, line, width, 1, self.visual_style, apply_selection=False)
        return strips[0] if strips else Strip.blank(width)


def as_text(value: object) -> str:
    """Return a string as it is, and any other value as JSON."""
    return value if isinstance(value, str) else json.dumps(value, ensure_ascii=False, default=str)


def field_lines(name: str, text: str, marks: list[tuple[int, int]], width: int) -> list[Content]:
    """Return "name: text" wrapped to `width`, with `marks` highlighted."""
    content = quiet(f"{name}: ") + marked(text, marks, keep_lines=True)
    return [line for part in content.split(allow_blank=True) for line in part.wrap(width) or [part]]
