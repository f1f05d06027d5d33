"""The Overview: Tier 1's size, its coverage, its speed, and the checks of its answers."""

from collections.abc import Iterator

from textual.app import ComposeResult
from textual.containers import Horizontal, VerticalScroll
from textual.widgets import Static

from tui.app.exporting import Sheet
from tui.app.reading import Reading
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

    def enter(self) -> None:
        self.query_one(VerticalScroll).focus()

    def update(self, reading: Reading, *, index_changed: bool) -> None:
        self.set_class(not reading.info.tiers[2].documents, "-empty")
        self.set_class(not self.session.player.has_log, "-no-log")
        if index_changed:
            self.query_one("#no-log", Static).update(lines(*_without_a_log(reading)))
        for panel in self.query(Panel):
            panel.reading = reading
        holds, answers, speed, checks = self.query(Tile)
        factor = f"{reading.comparison.speed_up:.1f}×" if reading.comparison else ABSENT
        if reading.connected:
            holds.show("The application holds", share(reading.held_share), "of the index's bytes")
            speed.show("at", factor, "the speed of a call, caches warm")
        else:
            holds.show("Tier 1 holds", share(reading.document_share), "of the documents")
            speed.show("at", factor, "Tier 2's speed, caches warm")
        if reading.coverage_matching is None and (expected := _expected(reading)):
            answers.show("and answered", expected, "of held-out queries")
        elif reading.connected:
            answers.show("and spares", share(reading.calls_spared), "of the calls to the server")
        else:
            answers.show("and answers", share(reading.coverage_matching), "of matching queries")
        noun = "mismatch" if reading.mismatches == 1 else "mismatches"
        checks.show("with", f"{reading.mismatches}", f"{noun}; {reading.stats.verified:,} verified")
        checks.set_class(bool(reading.mismatches), "-wrong")

    def sheet(self) -> Sheet | None:
        if self.reading is None:
            return None
        return Sheet(("figure", "tier", "at", "value"), _rows(self.reading))


def _expected(reading: Reading) -> str | None:
    """Return the build's held-out coverage as text, or None if it was not measured."""
    held_out = reading.info.held_out
    return share(held_out.coverage_matching) if held_out and held_out.matching != 0 else None


def _without_a_log(reading: Reading) -> Iterator[str]:
    """Yield the lines that replace the charts when there is no log to replay."""
    if expected := _expected(reading):
        yield f"When it was built, Tier 1 answered {expected} of held-out matching queries,"
        yield f"with {call_of(reading.info)}."
        yield ""
    yield "To watch coverage and latency live, give it a log to replay:"
    yield "tiersearch ui INDEX --queries FILE"
    yield ""
    yield "Search (2), Clauses (3) and Budget (5) need none."


def _rows(reading: Reading) -> Iterator[tuple[object, ...]]:
    """Yield the rows to export, as (figure, tier, at, value).

    `at` is microseconds for a histogram's row, and seconds of replay for the history's.
    """
    stats = reading.stats
    yield "call", None, None, reading.call
    for number, tier in reading.info.tiers.items():
        yield "documents", number, None, tier.documents
        yield "bytes", number, None, tier.bytes
        for name in "queries", "p50_us", "p95_us", "p99_us":
            yield name, number, None, getattr(stats.tiers[number], name)
    for name in "coverage", "coverage_matching", "mismatches":
        yield name, None, None, getattr(reading, name)
    for name in "verified", "recent_coverage_matching", "expected_coverage_matching":
        yield name, None, None, getattr(stats, name)
    if reading.connected:
        yield "calls_spared", None, None, reading.calls_spared
        for name in "copy_bytes", "copy_age_seconds":
            yield name, None, None, getattr(stats, name)
    if reading.comparison:
        yield "same_queries", None, None, reading.comparison.queries
        yield "same_queries_median_us", 1, None, reading.comparison.tier1_us
        yield "same_queries_median_us", 2, None, reading.comparison.tier2_us
    for number, served in stats.tiers.items():
        for microseconds, count in served.histogram:
            yield "histogram", number, microseconds, count
    for moment in reading.history:
        yield "history_per_second", None, moment.seconds, moment.per_second
        yield "history_coverage_matching", None, moment.seconds, moment.coverage_matching
