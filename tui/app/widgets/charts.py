"""The Overview's charts: latency, throughput, and *coverage* (the share that Tier 1 answers)."""

import math
from bisect import bisect_left

from textual.content import Content

from engine import TierStatistics
from tui.app.drawing import GUTTER, Canvas, columns, ruler, with_axes
from tui.app.metrics import Metrics, ReplayStep
from tui.app.text import COLOUR, QUIET, lines, plain, quiet, tier_name
from tui.app.widgets.panels import NO_TRAFFIC, Panel
from tui.figures import duration, share

_SHORTEST_WINDOW_SECONDS = 10


class Latency(Panel):
    """A histogram of each tier's latency, on one logarithmic axis."""

    BORDER_TITLE = "Latency, each tier on its own queries"

    def watch_metrics(self, metrics: Metrics) -> None:
        if metrics.connected:
            self.border_title = "Latency, as the application meets it"

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        tiers = metrics.stats.tiers
        served = [tier for tier in tiers.values() if tier.queries]
        if not served:
            return quiet(NO_TRAFFIC)
        # One logarithmic axis for both. Its last column takes whatever is slower still.
        low = math.log10(max(min(tier.histogram[0][0] for tier in served), 1))
        high = max(math.log10(2 * max(tier.p99_us or 1 for tier in served)), low + 1)
        rows = []
        for number, tier in tiers.items():
            rows.append(_percentiles(number, tier, width))
            shares = _binned(tier.histogram, low, high, width)
            rows += columns(shares, max((height - 3) // 2, 1), COLOUR[number])
        ticks = [step * 10**power for power in range(math.ceil(high)) for step in (1, 3)]
        places = [((math.log10(tick) - low) / (high - low), duration(tick)) for tick in ticks]
        return lines(*rows, ruler([tick for tick in places if 0 <= tick[0] <= 1], width))


def _percentiles(number: int, tier: TierStatistics, width: int) -> Content:
    """Return a tier's name with its p50, p95 and p99, spaced to suit `width`."""
    gap, digits = ("   ", 6) if width >= 56 else ("  " if width >= 44 else " ", 0)
    line = tier_name(number)
    for name, time in ("p50", tier.p50_us), ("p95", tier.p95_us), ("p99", tier.p99_us):
        line += quiet(f"{gap}{name} ") + f"{duration(time).rjust(digits)}"
    return line


def _binned(histogram: list[tuple[float, int]], low: float, high: float, bins: int) -> list[float]:
    """Return the heights of `bins` columns from 10**`low` to 10**`high` µs, the tallest at 1."""
    # Two cells to a bin where there is room: narrower ones would beat against the engine's own.
    cells = 2 if bins >= 60 else 1
    counts = [0] * (bins // cells)
    for microseconds, count in histogram:
        place = (math.log10(max(microseconds, 1)) - low) / (high - low)
        counts[min(int(place * len(counts)), len(counts) - 1)] += count
    tallest = max(counts) or 1
    return [count / tallest for count in counts for _ in range(cells)]


class CoverageOverTime(Panel):
    """A line chart of recent coverage during the replay, against the build's forecast."""

    def watch_metrics(self, metrics: Metrics) -> None:
        self.border_title = plain(f"Coverage with {metrics.call}")
        stats = metrics.stats
        legend = plain(f"── lately {share(stats.recent_coverage_matching)}", COLOUR[1])
        if stats.expected_coverage_matching is not None:
            legend += quiet(f"  ·· forecast {share(stats.expected_coverage_matching)}")
        self.border_subtitle = legend

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        canvas = Canvas(width - GUTTER, height - 1)
        start, end = _window(metrics.history)
        points = [
            ((step.seconds - start) / (end - start), step.coverage_matching)
            for step in metrics.history
            if step.coverage_matching is not None
        ]
        values = [value for _, value in points]
        if not values:
            return quiet(NO_TRAFFIC)
        expected = metrics.stats.expected_coverage_matching
        shown = values if expected is None else [*values, expected]
        low = max(math.floor(min(shown) * 10 - 0.25), 0) / 10
        span = min(math.ceil(max(shown) * 10 + 0.25), 10) / 10 - low
        if expected is not None:
            canvas.line([(x, (expected - low) / span) for x in (0, 1)], QUIET, dotted=True)
        canvas.line([(x, (value - low) / span) for x, value in points], f"bold {COLOUR[1]}")
        return with_axes(
            canvas.rows(), lambda y: _percent(low + y * span), _time_labels(start, end)
        )


class Throughput(Panel):
    """A column chart of queries a second during the replay."""

    BORDER_TITLE = "Queries a second"

    def watch_metrics(self, metrics: Metrics) -> None:
        rate = f"{metrics.history[-1].per_second:,.0f}/s" if metrics.history else ""
        self.border_subtitle = rate and f"last {rate}"

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        room, history = width - GUTTER, metrics.history
        if not history:
            return quiet(NO_TRAFFIC)
        top = _round_up(max(step.per_second for step in history))
        start, end = _window(history)
        instants = (start + (end - start) * (n + 0.5) / room for n in range(room))
        found = (bisect_left(history, at, key=lambda step: step.seconds) for at in instants)
        shares = [history[n].per_second / top if n < len(history) else 0 for n in found]
        rows = columns(shares, height - 1, "$primary 55%")
        return with_axes(rows, lambda y: _short_number(y * top), _time_labels(start, end))


def _window(history: list[ReplayStep]) -> tuple[float, float]:
    """Return the first and the last second of replay that a chart spans."""
    start, end = (history[0].seconds, history[-1].seconds) if history else (0, 0)
    return start, max(end, start + _SHORTEST_WINDOW_SECONDS)


def _time_labels(start: float, end: float) -> list[tuple[float, str]]:
    places = [(place, int(start + place * (end - start))) for place in (0, 0.5, 1)]
    return [(place, f"{seconds // 60}:{seconds % 60:02}") for place, seconds in places]


def _percent(value: float) -> str:
    return f"{round(value * 100, 1):g}%"


def _round_up(value: float) -> float:
    """Return a round number at least a tenth above `value`, for the top of an axis."""
    unit = 10.0 ** math.floor(math.log10(max(value, 1)))
    return next(step * unit for step in (2, 3, 4, 6, 8, 12) if step * unit > value * 1.1)


def _short_number(value: float) -> str:
    return f"{value / 1000:g}k" if value >= 1000 else f"{value:g}"
