"""The Overview: Tier 1's size, its coverage, its speed, and the checks of its answers.

Tier 1 is the small index, and its *coverage* is the share of queries that it answers. A *mismatch*
is an answer of Tier 1 that differed from that of Tier 2, the full index.
"""

from collections.abc import Iterator

from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Static

from tui.app.exporting import Sheet
from tui.app.metrics import Metrics
from tui.app.text import lines, plain, quiet
from tui.app.views.base import View
from tui.app.widgets.charts import CoverageOverTime, Latency, Throughput
from tui.app.widgets.panels import Latest, Panel, SameQueries, Shares, Tile
from tui.figures import ABSENT, call_of, share

_EMPTY = lines(
    plain("This index holds no documents.", "bold"),
    "",
    "tiersearch add INDEX --docs FILE",
    quiet("adds some, and this screen follows."),
)


class Overview(View):
    """Four headline figures above the panels and charts."""

    NAME = "Overview"
    SUMMARY = "What Tier 1 holds and answers, live"

    def compose(self) -> ComposeResult:
        yield Static(_EMPTY, classes="notice")
        with VerticalScroll(classes="body"):
            with Horizontal(id="tiles"):
                yield from map(Tile, ("holds", "answers", "speed", "checks"))
            yield Horizontal(Shares(), Latest(), id="routing")
            yield Horizontal(Latency(), SameQueries(), classes="charts")
            yield Horizontal(CoverageOverTime(), Throughput(), classes="charts")
        yield Static(id="no-log")

    def take_focus(self) -> None:
        self.query_one(VerticalScroll).focus()

    def update(self, metrics: Metrics, *, index_changed: bool) -> None:
        self.set_class(not metrics.info.tiers[2].documents, "-empty")
        self.set_class(not self.session.player.has_log, "-no-log")
        if index_changed:
            self.query_one("#no-log", Static).update(lines(*_without_a_log(metrics)))
        for panel in self.query(Panel):
            panel.metrics = metrics
        holds, answers, speed, checks = self.query(Tile)
        factor = f"{metrics.comparison.speed_up:.1f}×" if metrics.comparison else ABSENT
        if metrics.connected:
            holds.show("The application holds", share(metrics.held_share), "of the index's bytes")
            speed.show("at", factor, "the speed of a call, caches warm")
        else:
            holds.show("Tier 1 holds", share(metrics.document_share), "of the documents")
            speed.show("at", factor, "Tier 2's speed, caches warm")
        if metrics.coverage_matching is None and (expected := _expected(metrics)):
            answers.show("and answered", expected, "of held-out queries")
        elif metrics.connected:
            answers.show("and spares", share(metrics.calls_spared), "of the calls to the server")
        else:
            answers.show("and answers", share(metrics.coverage_matching), "of matching queries")
        noun = "mismatch" if metrics.mismatches == 1 else "mismatches"
        checks.show("with", f"{metrics.mismatches}", f"{noun}; {metrics.stats.verified:,} verified")
        checks.set_class(bool(metrics.mismatches), "-wrong")

    def sheet(self) -> Sheet | None:
        if self.metrics is None:
            return None
        return Sheet(("figure", "tier", "at", "value"), _rows(self.metrics))


def _expected(metrics: Metrics) -> str | None:
    """Return the build's held-out coverage as text, or None if it was not measured."""
    held_out = metrics.info.held_out
    return share(held_out.coverage_matching) if held_out and held_out.matching != 0 else None


def _without_a_log(metrics: Metrics) -> Iterator[str]:
    """Yield the lines that replace the charts when there is no log to replay."""
    if expected := _expected(metrics):
        yield f"When it was built, Tier 1 answered {expected} of held-out matching queries,"
        yield f"with {call_of(metrics.info)}."
        yield ""
    yield "To watch coverage and latency live, give it a log to replay:"
    yield "tiersearch ui INDEX --queries FILE"
    yield ""
    yield "Search (2), Clauses (3) and Budget (5) need none."


def _rows(metrics: Metrics) -> Iterator[tuple[object, ...]]:
    """Yield the rows to export, as (figure, tier, at, value).

    `at` is microseconds for a histogram's row, and seconds of replay for the history's.
    """
    stats = metrics.stats
    yield "call", None, None, metrics.call
    for number, tier in metrics.info.tiers.items():
        yield "documents", number, None, tier.documents
        yield "bytes", number, None, tier.bytes
        for name in "queries", "p50_us", "p95_us", "p99_us":
            yield name, number, None, getattr(stats.tiers[number], name)
    for name in "coverage", "coverage_matching", "mismatches":
        yield name, None, None, getattr(metrics, name)
    for name in "verified", "recent_coverage_matching", "expected_coverage_matching":
        yield name, None, None, getattr(stats, name)
    if metrics.connected:
        yield "calls_spared", None, None, metrics.calls_spared
        for name in "copy_bytes", "copy_age_seconds":
            yield name, None, None, getattr(stats, name)
    if metrics.comparison:
        yield "same_queries", None, None, metrics.comparison.queries
        yield "same_queries_median_us", 1, None, metrics.comparison.tier1_us
        yield "same_queries_median_us", 2, None, metrics.comparison.tier2_us
    for number, served in stats.tiers.items():
        for microseconds, count in served.histogram:
            yield "histogram", number, microseconds, count
    for moment in metrics.history:
        yield "history_per_second", None, moment.seconds, moment.per_second
        yield "history_coverage_matching", None, moment.seconds, moment.coverage_matching
