"""The Budget view's chart of coverage against budget.

The *budget* is the size limit of Tier 1, the small index, and *coverage* is the share of queries
that it would answer. "Today" is the budget that the index has now.
"""

import math

from textual import events
from textual.binding import Binding
from textual.content import Content
from textual.message import Message
from textual.reactive import reactive
from textual.widget import Widget

from engine import CurvePoint
from tui.app.drawing import GUTTER, Canvas, with_axes
from tui.app.text import COLOUR, QUIET, plain, quiet

_DECADES = 4
_SMALL_BUDGET = 0.1


class Curve(Widget, can_focus=True):
    """A line chart with a mark at today's budget, and a cursor that keys and the mouse move."""

    BORDER_TITLE = "Coverage of matching queries with exact words, against Tier 1's share"
    BINDINGS = [
        Binding("left", "move(-1)", "Budget", key_display="←→"),
        Binding("right", "move(1)", show=False),
        Binding("shift+left,pageup", "move(-10)", show=False),
        Binding("shift+right,pagedown", "move(10)", show=False),
        Binding("home", "move(-1000)", show=False),
        Binding("end", "move(1000)", show=False),
        Binding("0", "today", "Today"),
        Binding("l", "toggle('logarithmic')", "Scale"),
    ]

    cursor = reactive(0, init=False)
    """The position of the cursor's point in `points`."""
    logarithmic = reactive(False, init=False, always_update=True)

    class Moved(Message):
        """The cursor is on another point."""

    def __init__(self) -> None:
        super().__init__()
        self.points: list[CurvePoint] = []
        self.today = 0

    def show(self, points: list[CurvePoint], budget: float) -> None:
        """Draw `points`. `budget` is today's, as a share of the corpus."""
        if points != self.points:
            self.points = points
            self.today = min(range(len(points)), key=lambda n: abs(points[n].share - budget))
            # On a linear scale a small budget, and all that is near it, would hug the axis.
            self.logarithmic = 0 < budget < _SMALL_BUDGET
            self.cursor = self.today

    def render(self) -> Content:
        if not self.points:
            return Content()
        canvas = Canvas(self.size.width - GUTTER, self.size.height - 1)
        today, cursor = (self._position(self.points[n]) for n in (self.today, self.cursor))
        canvas.vertical_line(today[0], "┊", QUIET)
        canvas.vertical_line(cursor[0], "│", "$primary")
        if self._has_held_out:
            train = [(self._x_of(point.share), point.train) for point in self.points]
            canvas.line(train, "$foreground", dotted=True)
        canvas.line(map(self._position, self.points), f"bold {COLOUR[1]}")
        canvas.write((today[0], 0), "┊today", QUIET)
        canvas.write(cursor, "◇", "bold $primary")
        canvas.write(today, "◆", "bold $foreground")
        if self.logarithmic:
            ticks = [10.0**power for power in range(-_DECADES, 1)]
        else:
            ticks = [n / 10 for n in range(11)]
        labels = [(self._x_of(tick), f"{tick * 100:g}%") for tick in ticks]
        return with_axes(canvas.rows(), lambda y: f"{y:.0%}", labels)

    def action_move(self, steps: int) -> None:
        self.cursor = max(0, min(self.cursor + steps, len(self.points) - 1))

    def action_today(self) -> None:
        self.cursor = self.today

    def on_mouse_down(self, event: events.MouseEvent) -> None:
        """Move the cursor to the point nearest the mouse."""
        if self.points and (offset := event.get_content_offset(self)) is not None:
            place = (offset.x - GUTTER) / max(self.size.width - GUTTER - 1, 1)
            distances = [abs(self._x_of(point.share) - place) for point in self.points]
            self.cursor = distances.index(min(distances))

    def on_mouse_move(self, event: events.MouseMove) -> None:
        if event.button:
            self.on_mouse_down(event)

    def watch_cursor(self) -> None:
        self.post_message(self.Moved())

    def watch_logarithmic(self) -> None:
        """Write the legend, which names the scale."""
        legend = plain("── held out" if self._has_held_out else "── training", COLOUR[1])
        self.border_subtitle = Content.assemble(
            legend,
            plain("  ·· training" * self._has_held_out + "  ◆ today", "$foreground"),
            plain("  ◇ cursor", "$primary"),
            quiet("  log scale" if self.logarithmic else "  linear scale"),
        )

    @property
    def _has_held_out(self) -> bool:
        return any(point.held_out is not None for point in self.points)

    def _position(self, point: CurvePoint) -> tuple[float, float]:
        """Return a point's place on the canvas, by its held-out coverage if it has one."""
        return self._x_of(point.share), point.train if point.held_out is None else point.held_out

    def _x_of(self, share: float) -> float:
        """Return a budget's place along the x axis, from 0 to 1."""
        if not self.logarithmic:
            return share
        return max(1 + math.log10(share) / _DECADES, 0) if share else 0
