"""The banners above every view, which report what is wrong with the index.

A *mismatch* is an answer of Tier 1, the small index, that differed from the full index's. *Drift*
means that Tier 1 lately answers a smaller share of the queries than was forecast at the build.
"""

from textual.containers import VerticalGroup
from textual.widgets import Static

from tui.app.metrics import Metrics
from tui.app.text import lines, plain
from tui.figures import age, counted, share, size


class Alerts(VerticalGroup):
    """One banner for errors, such as a mismatch, and one for warnings, such as drift."""

    def __init__(self) -> None:
        self._alarm, self._cautions = Static(id="alarm"), Static(id="cautions")
        super().__init__(self._alarm, self._cautions)

    def show(self, metrics: Metrics | None, failure: str | None) -> None:
        """Show the problems in `metrics`, and `failure` if the replay has stopped on one."""
        alarms = [failure] if failure else []
        alarms += _errors(metrics) if metrics else []
        cautions = _outage(metrics) + _warnings(metrics) if metrics else []
        for banner, sign, texts in (self._alarm, "✗", alarms), (self._cautions, "▲", cautions):
            content = lines(*(plain(f"{sign} {text}") for text in texts))
            if content != banner.content:
                banner.update(content)
                banner.display = bool(texts)


def _errors(metrics: Metrics) -> list[str]:
    """Return a message for a mismatch between the tiers, and one for an unusable Tier 1."""
    found = []
    if metrics.mismatches:
        answers = counted(metrics.mismatches, "Tier 1 answer")
        found.append(f"MISMATCH: {answers} differed from Tier 2's.")
    if fault := metrics.info.tier1_fault:
        found.append(f"Tier 1 is unusable ({fault}), so Tier 2 answers every query.")
    return [f"{text} Run `tiersearch check --repair`." for text in found]


def _outage(metrics: Metrics) -> list[str]:
    """Return a message if the server is unavailable."""
    stats = metrics.connected
    if not stats or not stats.server_fault:
        return []
    text = f"{stats.server_fault}. The copy here is {age(stats.copy_age_seconds)} old"
    lost = counted(metrics.unanswered, "other query", "other queries")
    return [f"{text}; {lost} got no answer." if metrics.unanswered else f"{text}."]


def _warnings(metrics: Metrics) -> list[str]:
    """Return a message for drift, and one for a Tier 1 that is over its budget."""
    info, stats, found = metrics.info, metrics.stats, []
    if stats.drifted and not info.tier1_fault:
        recent, expected = stats.recent_coverage_matching, stats.expected_coverage_matching
        change = f"{share(recent)} lately, not {share(expected)} as built"
        found.append(f"Drift: coverage with {metrics.call} is {change}.")
    if info.over_budget and info.budget is not None:
        if info.budget_unit == "bytes":
            held = f"{size(info.tiers[1].bytes)} for {size(info.budget)}"
        else:
            held = f"{info.tiers[1].documents:,} documents for {info.budget:,}"
        found.append(f"Tier 1 is over budget: {held}.")
    return [f"{text} Run `tiersearch retier`." for text in found]
