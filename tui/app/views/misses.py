"""The commonest queries that fell to Tier 2, and what covering each would cost."""

from collections.abc import Callable
from time import monotonic
from typing import NamedTuple

from textual.app import ComposeResult
from textual.content import Content
from textual.widgets import Static

from tui.app.drawing import bar
from tui.app.exporting import Sheet
from tui.app.reading import Reading, ratio
from tui.app.session import STEP_SECONDS, Session
from tui.app.text import COLOUR, plain, quiet
from tui.app.views.base import View
from tui.app.widgets.table import Column, Table
from tui.figures import ABSENT, counted

MISSES_SHOWN = 100

_BAR = 32
_CAPTION = Content.assemble(
    "These queries went to Tier 2. ",
    quiet(
        "Cost: the documents that Tier 1 must gain to answer one. "
        "Growth: how much larger that would make it."
    ),
)


class Miss(NamedTuple):
    query: str
    times: int
    matches: int | None
    cost: int | None
    """Both are None until the engine has been asked."""


class Misses(View):
    NAME = "Misses"
    SUMMARY = "The queries that fall to Tier 2"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._counts: list[tuple[str, int]] = []
        self._prices: dict[str, tuple[int, int]] = {}
        self.table: Table[Miss] = Table(
            [
                Column("Query", _query, 0, lambda m: m.query, descending=False, left=True),
                Column("", self._times_bar, _BAR, left=True, wide_only=True),
                Column("Times", lambda miss: f"{miss.times:,}", 7, lambda miss: miss.times),
                Column("Traffic", self._traffic, 7),
                _count_column("Matches", lambda miss: miss.matches),
                _count_column("Cost", lambda miss: miss.cost),
                Column("Growth", self._growth, 8),
            ],
            identity=lambda miss: miss.query,
            order="Times",
        )

    def compose(self) -> ComposeResult:
        yield Static(_CAPTION, classes="caption")
        yield self.table

    def enter(self) -> None:
        self.table.focus()

    def update(self, reading: Reading, *, index_changed: bool) -> None:
        if index_changed:
            self._prices = {}
        if index_changed or not self.loading_now or self.session.player.state != "playing":
            self.load(self._list)

    def sheet(self) -> Sheet | None:
        return Sheet(Miss._fields, self.table.rows) if self.table.rows else None

    def on_table_reordered(self) -> None:
        self._show(rewind=True)

    def on_table_chosen(self) -> None:
        if miss := self.table.current:
            self.post_message(self.SearchWanted(miss.query))

    async def _list(self) -> None:
        self._counts = await self.session.ask(lambda index: index.misses(MISSES_SHOWN))
        self._prices = {q: self._prices[q] for q, _ in self._counts if q in self._prices}
        shown_at = monotonic()
        for query, _ in self._counts:
            if query not in self._prices:
                found = await self.session.explain(query, 0)
                self._prices[query] = found.tier2_total, found.outside
                # On a cluster each price takes a while, so they appear as they come.
                if monotonic() - shown_at > STEP_SECONDS / 4:
                    self._show()
                    shown_at = monotonic()
        self._show()

    def _show(self, *, rewind: bool = False) -> None:
        rows = [Miss(q, times, *self._prices.get(q, (None, None))) for q, times in self._counts]
        when_empty = "No query has gone to Tier 2 yet."
        if not self.session.player.has_log:
            when_empty = "Misses come from traffic. Start with --queries FILE to replay a log."
        self.table.show(self.table.sorter()(rows), when_empty, rewind=rewind)
        missed = self.reading.stats.tiers[2].queries if self.reading else 0
        self.table.border_title = f"The commonest among {counted(missed, 'miss', 'misses')}"

    def _times_bar(self, miss: Miss) -> Content:
        most = self._counts[0][1] if self._counts else 0
        return bar(ratio(miss.times, most), _BAR, 2)

    def _traffic(self, miss: Miss) -> str:
        part = self.reading and ratio(miss.times, self.reading.stats.queries)
        return ABSENT if part is None else f"{part:.2%}"

    def _growth(self, miss: Miss) -> str:
        held = self.reading.info.tiers[1].documents if self.reading else 0
        return f"+{miss.cost / held:.2%}" if held and miss.cost is not None else ABSENT


def _query(miss: Miss) -> Content:
    return plain(miss.query, COLOUR[2])


def _count_column(title: str, count: Callable[[Miss], int | None]) -> Column[Miss]:
    def cell(miss: Miss) -> str:
        return "…" if count(miss) is None else f"{count(miss):,}"

    return Column(title, cell, 9, lambda miss: count(miss) or 0)
