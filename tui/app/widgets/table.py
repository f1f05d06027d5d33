"""A table that formats only the rows on screen, so a long one is as fast as a short one."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Generic, TypeVar

from textual import events
from textual.binding import Binding
from textual.content import Content
from textual.geometry import Region, Size
from textual.message import Message
from textual.scroll_view import ScrollView
from textual.strip import Strip
from textual.visual import Visual

from tui.app.text import fit, plain, quiet

Row = TypeVar("Row")

_GAP = 2
_WIDE, _WIDEST_COLUMN = 110, 70
_FOLLOWED_ROWS = 1_000


@dataclass(frozen=True)
class Column(Generic[Row]):
    """A column of a `Table`. `cell` formats a row, and a `wide_only` one hides on small screens."""

    title: str
    cell: Callable[[Row], Content | str]
    width: int = 0
    """The columns of width 0 share the room that is left."""
    key: Callable[[Row], Any] | None = None
    """The sort key of a row, or None if the table cannot be sorted by this column."""
    descending: bool = True
    left: bool = False
    wide_only: bool = False


class Table(ScrollView, Generic[Row], can_focus=True):
    """A scrolling table with a cursor, which shows rows in the order given.

    Its owner sorts them with `sorter`, off the UI thread. `identity` tells when two rows are the
    same, and `order` is the title of the column to sort by at first.
    """

    COMPONENT_CLASSES = {"table--header", "table--cursor"}
    BINDINGS = [
        Binding("up,k", "move(-1)", show=False),
        Binding("down,j", "move(1)", show=False),
        Binding("pageup", "page(-1)", show=False),
        Binding("pagedown", "page(1)", show=False),
        Binding("home", "jump(0)", show=False),
        Binding("end", "jump(1)", show=False),
        Binding("enter", "choose", "Open"),
        Binding("s", "next_order", "Sort"),
        Binding("S", "reverse", show=False),
    ]

    class Moved(Message):
        """The cursor is on another row."""

    class Chosen(Message):
        """The user pressed Enter, or clicked the row under the cursor."""

    class Reordered(Message):
        """The user chose another order, so the rows need sorting again."""

    def __init__(
        self,
        columns: Sequence[Column[Row]],
        identity: Callable[[Row], Hashable],
        order: str | None = None,
    ) -> None:
        super().__init__()
        self.rows: Sequence[Row] = ()
        self.cursor = 0
        self.columns, self._identity = columns, identity
        self._order = next((column for column in columns if column.title == order), None)
        self._descending = bool(self._order and self._order.descending)
        self._when_empty = ""

    @property
    def current(self) -> Row | None:
        """The row under the cursor."""
        return self.rows[self.cursor] if self.rows else None

    def sorter(self) -> Callable[[Sequence[Row]], list[Row]]:
        """Return a function that sorts rows in the order that the user has chosen."""
        key, descending = self._order and self._order.key, self._descending
        return lambda rows: sorted(rows, key=key, reverse=descending) if key else list(rows)

    def show(self, rows: Sequence[Row], when_empty: str = "", *, rewind: bool = False) -> None:
        """Replace the rows, or show `when_empty` if there are none.

        With `rewind` the cursor returns to the top. Otherwise a cursor that has left the top
        follows its row.
        """
        cursor = 0 if rewind or not self.cursor else self._cursor_in(rows)
        shift = cursor - self.cursor
        self.rows, self.cursor, self._when_empty = rows, cursor, when_empty
        self.virtual_size = Size(0, len(rows) + 1)
        if rewind or shift:
            top = 0 if rewind else self.scroll_y + shift
            self.scroll_to(y=top, animate=False, immediate=True)
        self.refresh()

    def render_line(self, y: int) -> Strip:
        width, number = self.scrollable_content_region.width, self.scroll_offset.y + y - 1
        style, line = self.visual_style, Content()
        if y == 0:
            style = self.get_visual_style("table--header")
            line = self._line(" ", self._heading)
        elif number < len(self.rows):
            row, selected = self.rows[number], number == self.cursor
            style = self.get_visual_style("table--cursor") if selected else style
            line = self._line("›" if selected else " ", lambda column: column.cell(row))
        elif y == 2 and not self.rows:
            line = quiet(f"  {self._when_empty}")
        strips = Visual.to_strips(self, fit(line, width), width, 1, style, apply_selection=False)
        return strips[0] if strips else Strip.blank(width)

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        return self._order is not None or action not in ("next_order", "reverse")

    def action_move(self, rows: int) -> None:
        cursor = max(0, min(self.cursor + rows, len(self.rows) - 1))
        if cursor != self.cursor:
            self.cursor = cursor
            # Two lines, since the header hides the first.
            self.scroll_to_region(Region(0, cursor, 1, 2), animate=False, immediate=True)
            self.refresh()
            self.post_message(self.Moved())

    def action_page(self, pages: int) -> None:
        self.action_move(pages * (self.size.height - 1))

    def action_jump(self, end: int) -> None:
        self.action_move(end * len(self.rows) - self.cursor)

    def action_choose(self) -> None:
        if self.rows:
            self.post_message(self.Chosen())

    def action_next_order(self) -> None:
        sortable = [column for column, _ in self._layout_columns() if column.key]
        at = sortable.index(self._order) if self._order in sortable else -1
        self._sort_by(sortable[(at + 1) % len(sortable)])

    def action_reverse(self) -> None:
        if self._order:
            self._sort_by(self._order)

    def on_click(self, event: events.Click) -> None:
        if (offset := event.get_content_offset(self)) is None:
            return
        number = self.scroll_offset.y + offset.y - 1
        if offset.y == 0:
            self._click_heading(offset.x)
        elif number == self.cursor:
            self.action_choose()
        elif number < len(self.rows):
            self.action_move(number - self.cursor)

    def _click_heading(self, x: int) -> None:
        for column, width in self._layout_columns():
            x -= width + _GAP
            if x < 0:
                if column.key:
                    self._sort_by(column)
                return

    def _sort_by(self, column: Column[Row]) -> None:
        """Sort by `column`, or reverse the order if it is already the sort column."""
        self._descending = not self._descending if column is self._order else column.descending
        self._order = column
        self.post_message(self.Reordered())

    def _cursor_in(self, rows: Sequence[Row]) -> int:
        """Return the position in `rows` of the row under the cursor, if it is still nearby."""
        wanted = self._identity(self.rows[self.cursor])
        near = range(len(rows))[max(self.cursor - _FOLLOWED_ROWS, 0) : self.cursor + _FOLLOWED_ROWS]
        stay = max(min(self.cursor, len(rows) - 1), 0)
        return next((n for n in near if self._identity(rows[n]) == wanted), stay)

    def _layout_columns(self) -> list[tuple[Column[Row], int]]:
        """Return each column that is shown at the present size, with its width."""
        room = self.scrollable_content_region.width
        shown = [column for column in self.columns if room >= _WIDE or not column.wide_only]
        spare = room - sum(column.width + _GAP for column in shown) - 1
        spare //= sum(not column.width for column in shown) or 1
        return [(column, column.width or max(1, min(spare, _WIDEST_COLUMN))) for column in shown]

    def _heading(self, column: Column[Row]) -> str:
        arrow = "▼" if self._descending else "▲"
        return f"{column.title} {arrow}" if column is self._order else column.title

    def _line(self, pointer: str, cell: Callable[[Column[Row]], Content | str]) -> Content:
        """Return one line: `pointer`, and then `cell(column)` fitted to each column."""
        cells = []
        for column, width in self._layout_columns():
            text = cell(column)
            text = plain(text) if isinstance(text, str) else text
            cells.append(fit(text, width, right=not column.left))
        return Content(f"{pointer} ") + Content(" " * _GAP).join(cells)
