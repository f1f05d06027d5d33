"""The Overview's charts."""

import math

from textual.content import Content

from engine import TierStatistics
from tui.app.drawing import GUTTER, Canvas, columns, ruler, with_axes
from tui.app.reading import Moment, Reading
from tui.app.text import COLOUR, QUIET, lines, plain, quiet, tier_name
from tui.app.widgets.panels import NO_TRAFFIC, Panel
from tui.figures import duration, share


class Latency(Panel):
    BORDER_TITLE = "Latency, each tier on its own queries"

    def draw(self, reading: Reading, width: int, height: int) -> Content:
        tiers = reading.stats.tiers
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
    gap = "   " if width >= 56 else " "
    line = tier_name(number)
    for name, time in ("p50", tier.p50_us), ("p95", tier.p95_us), ("p99", tier.p99_us):
        line += quiet(f"{gap}{name} ") + f"{duration(time):>6}"
    return line


def _binned(histogram: list[tuple[float, int]], low: float, high: float, bins: int) -> list[float]:
    # Two cells to a bin where there is room: narrower ones would beat against the engine's own.
    cells = 2 if bins >= 60 else 1
    counts = [0] * (bins // cells)
    for microseconds, count in histogram:
        place = (math.log10(max(microseconds, 1)) - low) / (high - low)
        counts[min(int(place * len(counts)), len(counts) - 1)] += count
    tallest = max(counts) or 1
    return [count / tallest for count in counts for _ in range(cells)]


class CoverageOverTime(Panel):
    BORDER_TITLE = "Coverage of matching queries"

    def show(self, reading: Reading) -> None:
        super().show(reading)
        stats = reading.stats
        legend = plain(f"── lately {share(stats.recent_coverage_matching)}", COLOUR[1])
        if stats.expected_coverage_matching is not None:
            legend += quiet(f"  ·· expected {share(stats.expected_coverage_matching)}")
        self.border_subtitle = legend

    def draw(self, reading: Reading, width: int, height: int) -> Content:
        canvas = Canvas(width - GUTTER, height - 1)
        moments = reading.history[-canvas.width :]
        values = [m.coverage_matching for m in moments if m.coverage_matching is not None]
        if not values:
            return quiet(NO_TRAFFIC)
        expected = reading.stats.expected_coverage_matching
        shown = values if expected is None else [*values, expected]
        low = max(math.floor(min(shown) * 10 - 0.25), 0) / 10
        span = min(math.ceil(max(shown) * 10 + 0.25), 10) / 10 - low
        if expected is not None:
            canvas.line([(x, (expected - low) / span) for x in (0, 1)], QUIET, dotted=True)
        places = (1 - age / (canvas.width - 1) for age in range(len(values)))
        heights = ((value - low) / span for value in reversed(values))
        canvas.line(zip(places, heights, strict=True), f"bold {COLOUR[1]}")
        labels = _ages(moments, canvas.width)
        return with_axes(canvas.rows(), lambda y: f"{low + y * span:.0%}", labels)


class Throughput(Panel):
    BORDER_TITLE = "Queries a second"

    def show(self, reading: Reading) -> None:
        super().show(reading)
        rate = f"{reading.history[-1].per_second:,.0f}/s" if reading.history else ""
        self.border_subtitle = rate and f"last {rate}"

    def draw(self, reading: Reading, width: int, height: int) -> Content:
        room = width - GUTTER
        moments = reading.history[-room:]
        if not moments:
            return quiet(NO_TRAFFIC)
        top = _round_up(max(moment.per_second for moment in moments))
        shares = [0.0] * (room - len(moments)) + [moment.per_second / top for moment in moments]
        rows = columns(shares, height - 1, "$primary 55%")
        return with_axes(rows, lambda y: _brief(y * top), _ages(moments, room))


def _ages(moments: list[Moment], room: int) -> list[tuple[float, str]]:
    """Label a chart that gives each moment one cell, the newest on the right."""
    age = moments[-1].seconds - moments[0].seconds
    oldest = [(1 - (len(moments) - 1) / (room - 1), f"−{age:.0f} s")] if len(moments) > 8 else []
    return [*oldest, (1, "now")]


def _round_up(value: float) -> float:
    """The next round figure above, leaving the tallest column some air."""
    unit = 10.0 ** math.floor(math.log10(max(value, 1)))
    return next(step * unit for step in (2, 3, 4, 6, 8, 12) if step * unit > value * 1.1)


def _brief(value: float) -> str:
    return f"{value / 1000:g}k" if value >= 1000 else f"{value:g}"
