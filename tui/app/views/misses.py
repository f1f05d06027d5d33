"""The Misses view: the commonest queries that went to Tier 2, or that found nothing.

A *miss* is a query that Tier 1, the small index, could not answer, so that the full index did.
"""

from collections import defaultdict
from collections.abc import Callable
from time import monotonic
from typing import Any, NamedTuple

from textual.app import ComposeResult
from textual.binding import Binding
from textual.content import Content
from textual.widgets import Static

from tui import fallbacks, figures
from tui.app.drawing import bar
from tui.app.exporting import Sheet
from tui.app.metrics import Metrics
from tui.app.session import STEP_SECONDS, Session
from tui.app.text import COLOUR, plain, quiet
from tui.app.views.base import View
from tui.app.widgets.table import Column, Table
from tui.figures import ABSENT, counted, ratio

MISSES_SHOWN = 100

_BAR = 32
_CAPTION = Content.assemble(
    "These queries went to Tier 2. ",
    quiet(
        "Cost: the full matches that Tier 1 lacks, often 0 after a correction or near matches. "
        "Growth: what they would add to it."
    ),
)
_EMPTY_CAPTION = Content.assemble(
    "These queries found nothing. ",
    quiet("Correction: what a search with correct=True would look for instead."),
)


class Miss(NamedTuple):
    """A query that went to Tier 2. `cost` counts its matches that lie outside Tier 1."""

    query: str
    times: int
    matches: int | None = None
    cost: int | None = None
    """Both are None until the engine has been asked."""


class EmptyQuery(NamedTuple):
    """A query that found nothing, and its spelling correction."""

    query: str
    times: int
    correction: str | None = None
    """None until the engine has been asked, and blank if it has none."""


class Misses(View):
    """Two tables, of which `n` shows one at a time: Tier 2's queries, and those with no match."""

    NAME = "Misses"
    SUMMARY = "The queries that fall to Tier 2, or find nothing"
    BINDINGS = [
        Binding("n", "show(True)", "No match"),
        Binding("n", "show(False)", "Tier 2"),
    ]

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._counts: list[tuple[str, int]] = []
        self._details: dict[Table[Any], dict[str, tuple[Any, ...]]] = defaultdict(dict)
        """For each table and query, the fields of its row that take a search to find."""
        self._caption = Static(_CAPTION, classes="caption")
        query: Column[Any] = Column("Query", _query, 0, lambda row: row.query, False, left=True)
        counts: list[Column[Any]] = [
            Column("", self._times_bar, _BAR, left=True, wide_only=True),
            Column("Times", lambda row: f"{row.times:,}", 7, lambda row: row.times),
            Column("Traffic", self._traffic, 7),
        ]
        costs = [
            _count_column("Matches", lambda miss: miss.matches),
            _count_column("Cost", lambda miss: miss.cost),
            Column("Growth", self._growth, 8),
        ]
        correction = Column("Correction", _correction, 0, lambda e: bool(e.correction), left=True)
        self._tier2 = Table([query, *counts, *costs], lambda row: row.query, order="Times")
        self._empty = Table([query, correction, *counts], lambda row: row.query, order="Times")
        self._empty.display = False
        self.table: Table[Any] = self._tier2
        """The table on show."""

    def compose(self) -> ComposeResult:
        yield from (self._caption, self._tier2, self._empty)

    def take_focus(self) -> None:
        self.table.focus()

    def update(self, metrics: Metrics, *, index_changed: bool) -> None:
        if index_changed:
            self._details.clear()
        if index_changed or not self.has_running_job or self.session.player.state != "playing":
            self.load(self._list)

    def sheet(self) -> Sheet | None:
        rows = self.table.rows
        return Sheet(rows[0]._fields, rows) if rows else None

    def show_error(self, message: str) -> None:
        """Show the error as the caption. The table keeps its counts, which need no search."""
        self._caption.update(plain(f"✗ {message}", "bold $warning"))
        self._show()

    def check_action(self, action: str, parameters: tuple[object, ...]) -> bool:
        """Offer only the key that leads to the hidden table."""
        return action != "show" or parameters != (self.table is self._empty,)

    def action_show(self, empty: bool) -> None:
        """Switch to the queries that found nothing, or back to Tier 2's."""
        self._empty.display, self._tier2.display = empty, not empty
        self.table, self._counts = self._empty if empty else self._tier2, []
        self._caption.update(_EMPTY_CAPTION if empty else _CAPTION)
        self.table.focus()
        self.refresh_bindings()
        self.load(self._list)

    def on_table_reordered(self) -> None:
        self._show(rewind=True)

    def on_table_chosen(self) -> None:
        if miss := self.table.current:
            self.post_message(self.SearchWanted(miss.query))

    async def _list(self) -> None:
        """Fetch the commonest queries for the table on show, and the details of the new ones."""
        empty, details = self.table is self._empty, self._details[self.table]
        self._counts = await self.session.ask(lambda index: index.misses(MISSES_SHOWN, empty=empty))
        for query in details.keys() - dict(self._counts).keys():
            del details[query]
        shown_at = monotonic()
        for query, _ in self._counts:
            if query not in details:
                details[query] = await self._find_details(query, empty=empty)
                # On a cluster each answer takes a while, so they appear as they come.
                if monotonic() - shown_at > STEP_SECONDS / 4:
                    self._show()
                    shown_at = monotonic()
        self._caption.update(_EMPTY_CAPTION if empty else _CAPTION)
        self._show()

    async def _find_details(self, query: str, *, empty: bool) -> tuple[Any, ...]:
        """Return the correction of an `empty` query, or else its matches and its cost."""
        if empty:
            return (await self.session.ask(lambda index: fallbacks.correction(index, query)) or "",)
        found = await self.session.explain(query, limit=0, relax=0, correct=False)
        return found.tier2_total, found.outside

    def _show(self, *, rewind: bool = False) -> None:
        """Fill the table on show with what has been fetched so far."""
        stats = self.metrics and self.metrics.stats
        row, details = EmptyQuery if self.table is self._empty else Miss, self._details[self.table]
        rows = [row(query, times, *details.get(query, ())) for query, times in self._counts]
        if self.table is self._empty:
            when_empty = "Every query so far has found something."
            among = f"{stats.queries - stats.matching if stats else 0:,} that found nothing"
            if {"relax", "correct"} & self.session.call.keys():  # which then found something
                among = "those with no full match"
        else:
            when_empty = "No query has gone to Tier 2 yet."
            among = counted(stats.tiers[2].queries if stats else 0, "miss", "misses")
        if not self.session.player.has_log:
            when_empty = "Misses come from traffic. Start with --queries FILE to replay a log."
        self.table.show(self.table.sorter()(rows), when_empty, rewind=rewind)
        self.table.border_title = plain(
            f"The commonest among {among}, with {figures.call(self.session.call)}"
        )

    def _times_bar(self, miss: Miss | EmptyQuery) -> Content:
        most = self._counts[0][1] if self._counts else 0
        return bar(ratio(miss.times, most), _BAR, 2)

    def _traffic(self, miss: Miss | EmptyQuery) -> str:
        part = self.metrics and ratio(miss.times, self.metrics.stats.queries)
        return ABSENT if part is None else f"{part:.2%}"

    def _growth(self, miss: Miss) -> str:
        """Format how much Tier 1 would grow if it took in all the matches of this query."""
        held = self.metrics.info.tiers[1].documents if self.metrics else 0
        return f"+{miss.cost / held:.2%}" if held and miss.cost is not None else ABSENT


def _query(row: Miss | EmptyQuery) -> Content:
    return plain(row.query, COLOUR[2] if isinstance(row, Miss) else "")


def _correction(empty: EmptyQuery) -> Content:
    if empty.correction:
        return plain(empty.correction, "$primary")
    return quiet("…" if empty.correction is None else ABSENT)


def _count_column(title: str, count: Callable[[Miss], int | None]) -> Column[Miss]:
    def cell(miss: Miss) -> str:
        return "…" if count(miss) is None else f"{count(miss):,}"

    return Column(title, cell, 9, lambda miss: count(miss) or 0)
