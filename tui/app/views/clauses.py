"""The Clauses view: what each chosen clause gained and cost, and how many queries it routed.

A *clause* is a set of words. Tier 1, the small index, has every document that holds a chosen
clause, so it answers the queries that hold one. A clause's *gain* is the share of training searches
that it added, and its *cost* is what it added to Tier 1's size. Its *hits* are the live queries
that it sent to Tier 1.
"""

from time import monotonic

from textual import on
from textual.app import ComposeResult
from textual.binding import Binding
from textual.content import Content
from textual.widgets import Input, Static

from engine import ClauseInfo
from engine.reader import Reader
from tui import figures
from tui.app.drawing import bar
from tui.app.exporting import Sheet
from tui.app.metrics import Metrics
from tui.app.session import Session
from tui.app.text import COLOUR, plain, quiet
from tui.app.views.base import View
from tui.app.widgets.box import TextBox
from tui.app.widgets.panels import NO_CLAUSES
from tui.app.widgets.table import Column, Table
from tui.figures import ABSENT, counted, ratio

Row = tuple[int, ClauseInfo]
"""A clause and its place in the order chosen."""

_BAR = 40
_PAUSE_FACTOR = 9
"""The pause between two refreshes of the list, as a multiple of the time that one takes."""


class Clauses(View):
    """A table of the chosen clauses, which can be sorted and filtered."""

    NAME = "Clauses"
    SUMMARY = "The word sets that define Tier 1"
    BINDINGS = [Binding("slash", "app.focus('filter')", "Filter")]

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._all: list[Row] = []
        self._most_hits = 0
        self._stale = self._rearranged = True
        self._next_refresh = 0.0
        self._caption = Static(classes="caption")
        self.table: Table[Row] = Table(
            [
                Column("Pick", lambda r: quiet(f"{r[0]:,}"), 7, lambda r: r[0], descending=False),
                Column("Clause", _name, 0, _words, descending=False, left=True),
                Column("Gain", _gain, 8, lambda row: row[1].gain or 0.0),
                Column("Cost", self._cost, 9, lambda row: row[1].cost or 0),
                Column("Hits", lambda row: f"{row[1].hits:,}", 9, _hits_then_gain),
                Column("", self._hits_bar, _BAR, left=True, wide_only=True),
            ],
            identity=lambda row: row[1].terms,
            order="Hits" if session.player.has_log else "Gain",
        )
        self._box = TextBox(placeholder="Filter (press /)", id="filter")

    def compose(self) -> ComposeResult:
        yield from (self._box, self._caption, self.table)

    def take_focus(self) -> None:
        self.table.focus()

    def update(self, metrics: Metrics, *, index_changed: bool) -> None:
        if index_changed:
            self._caption.update(_caption(metrics))
        # A long list is read again less often, which leaves the engine's thread to the replay.
        busy = self.has_running_job or monotonic() < self._next_refresh
        if index_changed or not busy or self.session.player.state != "playing":
            self._stale = True
            self.load(self._list)

    def sheet(self) -> Sheet | None:
        rows = ((n, " ".join(c.terms), c.gain, c.cost, c.hits) for n, c in self.table.rows)
        return Sheet(("pick", "clause", "gain", "cost", "hits"), rows) if self.table.rows else None

    @on(Input.Changed)
    @on(Table.Reordered)
    def _rearrange(self) -> None:
        self._rearranged = True
        self.load(self._list)

    def on_table_chosen(self) -> None:
        if row := self.table.current:
            self.post_message(self.SearchWanted(_words(row)))

    async def _list(self) -> None:
        """Filter, sort and show the clauses, fetching them first if they are stale."""
        started = monotonic()
        if self._stale:
            self._all, self._most_hits = await self.session.ask(_numbered)
            self._stale = False
        everything, wanted, sort = self._all, self._box.value, self.table.sorter()
        rows = await self.session.ask(lambda _: sort(_filtered(everything, wanted)))
        total = counted(len(everything), "clause")
        self.table.border_title = f"{len(rows):,} of {total}" if wanted.strip() else total
        when_empty = "No clause holds that text." if everything else NO_CLAUSES
        self.table.show(rows, when_empty, rewind=self._rearranged)
        self._rearranged = False
        self._next_refresh = monotonic() + (monotonic() - started) * _PAUSE_FACTOR

    def _cost(self, row: Row) -> str:
        cost = row[1].cost
        if cost is None or self.metrics is None:
            return ABSENT
        return figures.amount(cost, self.metrics.info.budget_unit)

    def _hits_bar(self, row: Row) -> Content:
        return bar(ratio(row[1].hits, self._most_hits), _BAR, 1)


def _numbered(index: Reader) -> tuple[list[Row], int]:
    """Return the index's clauses numbered from 1, and the most hits that any has."""
    clauses = index.clauses()
    return list(enumerate(clauses, 1)), max((clause.hits for clause in clauses), default=0)


def _filtered(rows: list[Row], wanted: str) -> list[Row]:
    """Return the rows that hold every word of `wanted`. Braces and commas are ignored."""
    for word in wanted.lower().replace(",", " ").split():
        part = word.strip("{}")
        rows = [row for row in rows if part in _words(row)]
    return rows


def _words(row: Row) -> str:
    return " ".join(row[1].terms)


def _hits_then_gain(row: Row) -> float:
    """Return a key that sorts by hits, and then by gain.

    A gain is at most 1, so half of it only breaks ties, and floats sort faster than pairs.
    """
    return row[1].hits + (row[1].gain or 0) / 2


def _name(row: Row) -> Content:
    return plain(figures.clause(row[1].terms), COLOUR[1])


def _gain(row: Row) -> str:
    return ABSENT if row[1].gain is None else f"{row[1].gain:.3%}"


def _caption(metrics: Metrics) -> Content:
    rule = "A query with all of a clause's words goes to Tier 1. "
    added = f"Gain and cost: the training traffic and the {metrics.info.budget_unit} it added. "
    return plain(rule) + quiet(f"{added}Hits: live queries routed.")
