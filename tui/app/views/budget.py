"""The Budget view: how much traffic Tier 1 would cover at other sizes.

The *budget* is the size limit of Tier 1, the small index. *Coverage* is the share of searches that
it answers. The curve gives that for the training log, and for queries held out of training.
"""

import shlex

from textual.app import ComposeResult
from textual.containers import Vertical
from textual.content import Content
from textual.widgets import Static

from engine import CurvePoint, Info, TieredIndex
from engine.reader import Reader
from tui.app.exporting import Sheet
from tui.app.metrics import Metrics
from tui.app.session import Session
from tui.app.text import COLOUR, fit, lines, plain, quiet
from tui.app.views.base import View
from tui.app.widgets.curve import Curve
from tui.figures import ABSENT, amount, call_of, ratio, share

_NO_CURVE = lines(
    plain("There is no curve: this Tier 1 was not learnt from a log.", "bold"),
    "",
    "tiersearch retier INDEX --queries FILE",
    quiet("learns one, and this screen follows."),
)
_WIDTHS = (10, 10, 14, 14, 14)


class Budget(View):
    """The coverage curve, with a readout that compares today's budget with the cursor's."""

    NAME = "Budget"
    SUMMARY = "What another budget would give"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.curve = Curve()
        self._readout = Static(id="readout")
        self._readout.border_title = "What another budget would give"

    def compose(self) -> ComposeResult:
        yield Static(_NO_CURVE, classes="notice")
        yield Vertical(self.curve, self._readout, classes="body")

    def take_focus(self) -> None:
        self.curve.focus()

    def update(self, metrics: Metrics, *, index_changed: bool) -> None:
        if index_changed:
            self.load(self._draw)

    def sheet(self) -> Sheet | None:
        points, today = self.curve.points, self.curve.today
        if not points or self.has_class("-empty"):
            return None
        rows = [(p.share, p.train, p.held_out, n == today) for n, p in enumerate(points)]
        return Sheet(("share", "train", "held_out", "today"), rows)

    def on_curve_moved(self) -> None:
        """Write the readout for the point under the cursor."""
        if self.metrics is None or not self.curve.points:
            return
        info, points = self.metrics.info, self.curve.points
        today, cursor = points[self.curve.today], points[self.curve.cursor]
        if cursor is today:
            advice = quiet("Move the cursor with ← → or the mouse.")
        else:
            index = self.session.index
            folder = shlex.quote(str(index.path)) if isinstance(index, TieredIndex) else "INDEX"
            command = f"tiersearch retier {folder} --budget {_budget_at(cursor, info)}"
            advice = quiet("To get it: ") + plain(command)
        self._readout.update(
            lines(
                _row("$quiet", "", "Budget", info.budget_unit.title(), "Held out", "Training"),
                _row("", "◆ Today", *_figures(today, info)),
                _row(f"bold {COLOUR[1]}", "◇ Cursor", *_figures(cursor, info)),
                _row("$quiet", "  Change", *_changes(today, cursor, info)),
                advice,
            )
        )

    async def _draw(self) -> None:
        """Fetch the index's curve and show it."""
        points = await self.session.ask(Reader.curve)
        self.set_class(not points, "-empty")
        if points and self.metrics:
            info = self.metrics.info
            self.curve.show(points, ratio(info.budget or 0, _corpus_size(info)) or 0)
            self.on_curve_moved()
            note = ""
            if (forecast := info.held_out) and forecast.relax:
                note = f"With {call_of(forecast)}, today's is {share(forecast.coverage_matching)}"
            self._readout.border_subtitle = note


def _corpus_size(info: Info) -> int:
    """Return the size of the corpus, in the budget's unit."""
    whole = info.tiers[2]
    return whole.bytes if info.budget_unit == "bytes" else whole.documents


def _budget_at(point: CurvePoint, info: Info) -> int:
    return round(point.share * _corpus_size(info))


def _figures(point: CurvePoint, info: Info) -> list[str]:
    """Return a point's cells in the readout: its share, its size and its two coverages."""
    budget = amount(_budget_at(point, info), info.budget_unit)
    return [f"{point.share:.2%}", budget, share(point.held_out), share(point.train)]


def _changes(today: CurvePoint, cursor: CurvePoint, info: Info) -> list[str]:
    """Return the cells that say how the cursor's point differs from today's."""

    def points(before: float | None, after: float | None) -> str:
        return ABSENT if before is None or after is None else f"{100 * (after - before):+.1f} pt"

    growth = _budget_at(cursor, info) - _budget_at(today, info)
    return [
        points(today.share, cursor.share),
        ("-" if growth < 0 else "+") + amount(abs(growth), info.budget_unit),
        points(today.held_out, cursor.held_out),
        points(today.train, cursor.train),
    ]


def _row(style: str, *cells: str) -> Content:
    fitted = (fit(plain(c, style), _WIDTHS[n], right=n > 0) for n, c in enumerate(cells))
    return Content.assemble(*fitted)
