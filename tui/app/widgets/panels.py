"""The Overview's panels of figures.

Tier 1 is the small index, and Tier 2 the full one. A *clause* is a set of words whose matches are
all in Tier 1, so a query that holds one is answered there.
"""

from textual.containers import Vertical
from textual.content import Content
from textual.reactive import reactive
from textual.widget import Widget
from textual.widgets import Digits, Static

from tui import figures
from tui.app.drawing import bar, split
from tui.app.metrics import Metrics
from tui.app.text import COLOUR, fit, lines, plain, quiet, speed_up, tier_name
from tui.figures import counted, duration, share, size

NO_TRAFFIC = "No queries yet."
NO_CLAUSES = "No clauses yet. `tiersearch retier --queries FILE` learns them from a log."


class Panel(Widget):
    """The base of the Overview's panels and charts. A subclass implements `draw`."""

    metrics: reactive[Metrics | None] = reactive(None, init=False)
    """Setting it repaints the panel, and calls a subclass's `watch_metrics`."""

    def render(self) -> Content:
        if self.metrics is None or self.size.width < 12 or self.size.height < 2:
            return Content()
        return self.draw(self.metrics, *self.size)

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        """Return the panel's content for a size in cells."""
        raise NotImplementedError


class Tile(Vertical):
    """One figure, large, between the two halves of its sentence."""

    def __init__(self, name: str) -> None:
        self._lead, self._figure, self._rest = Static(), Digits(), Static()
        super().__init__(self._lead, self._figure, self._rest, id=name)

    def show(self, lead: str, figure: str, rest: str) -> None:
        """Show a sentence such as "Tier 1 holds", "25%", "of the documents"."""
        self._lead.update(plain(lead), layout=False)
        self._figure.update(figure.replace(figures.ABSENT, "-"))
        self._rest.update(plain(rest), layout=False)


class Shares(Panel):
    """Bars for Tier 1's share of the documents, the bytes and the queries."""

    def watch_metrics(self, metrics: Metrics) -> None:
        self.border_title = plain(f"What Tier 1 holds, and what it answers with {metrics.call}")
        self.border_subtitle = Content.assemble(
            ("▇ Tier 1", COLOUR[1]), "  ", ("░ Tier 2 only", COLOUR[2])
        )

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        (small, whole), stats = (metrics.info.tiers[n] for n in (1, 2)), metrics.stats
        covered = round(stats.coverage_matching * stats.matching)
        rows = [
            ("Documents", metrics.document_share, f"{small.documents:,} of {whole.documents:,}"),
            ("Bytes", metrics.byte_share, f"{size(small.bytes)} of {size(whole.bytes)}"),
            ("Matching queries", metrics.coverage_matching, f"{covered:,} of {stats.matching:,}"),
            ("All queries", metrics.coverage, f"{stats.tiers[1].queries:,} of {stats.queries:,}"),
        ]
        if metrics.connected:
            held = f"{size(metrics.connected.copy_bytes)} of {size(metrics.info.disk_bytes)}"
            spared = f"{stats.tiers[1].queries:,} of {stats.queries + metrics.unanswered:,}"
            rows[1] = "Bytes held here", metrics.held_share, held
            rows[3] = "Calls spared", metrics.calls_spared, spared
        tail = max(len(amount) for _, _, amount in rows)
        drawn = [
            Content.assemble(
                f"{label:<17}",
                (f"{share(part):>6} ", f"bold {COLOUR[1]}"),
                split(part, max(width - 25 - tail, 0)),
                quiet(f" {amount:>{tail}}"),
            )
            for label, part, amount in rows
        ]
        if height >= 9:
            drawn = [line for row in drawn for line in (row, Content())]
        return lines(*drawn, _routing_caption(metrics))


def _routing_caption(metrics: Metrics) -> Content:
    """Return one sentence on how queries reach the tiers."""
    if not metrics.info.clauses:
        return quiet(NO_CLAUSES)
    if metrics.connected:
        here = tier_name(1) + quiet(" answers in this process, and ")
        return here + tier_name(2) + quiet(" on the server.")
    rule = f"A query with one of {counted(metrics.info.clauses, 'clause')} has all its matches in "
    return quiet(rule) + tier_name(1) + quiet(".")


class Latest(Panel):
    """A list of the last queries replayed, each with its tier and its clause."""

    BORDER_TITLE = "Latest queries"

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        if not metrics.latest:
            return quiet(NO_TRAFFIC)
        rest = width - 19
        query_width = rest * 3 // 5

        def row(tier: Content, query: Content, clause: Content, total: Content) -> Content:
            cells = fit(tier, 9), fit(query, query_width), fit(clause, rest - query_width)
            return Content(" ").join([*cells, fit(total, 7, right=True)])

        return lines(
            row(*map(quiet, ("Answered", "Query", "Its clause", "Matches"))),
            *(
                row(
                    tier_name(tier),
                    plain(query[:width]),
                    plain(figures.clause(clause), COLOUR[1]) if clause else quiet("none"),
                    quiet(f"{total:,}"),
                )
                for query, tier, clause, total in metrics.latest[: height - 1]
            ),
        )


class SameQueries(Panel):
    """Two bars that compare the tiers' median times on the same queries."""

    BORDER_TITLE = "Same queries, both tiers"

    def draw(self, metrics: Metrics, width: int, height: int) -> Content:
        found, cost = metrics.comparison, metrics.info.modelled_cost
        if found is None:
            return quiet("No Tier 1 query with a match has been replayed yet.")
        times = {1: found.tier1_us, 2: found.tier2_us}
        rows = [
            Content.assemble(
                tier_name(tier),
                f" {duration(time):>8} ",
                bar(time / max(times.values()), width - 18, tier),
            )
            for tier, time in times.items()
        ]
        verdict = plain(f"Tier 1 is {speed_up(found.speed_up)}.", "bold")
        sampled = counted(found.queries, "Tier 1 query", "Tier 1 queries")
        if metrics.connected:
            brief = "Most of the gain is the call saved."
            method = (
                f"Most of the gain is the call saved, not the smaller index. Medians of {sampled}, "
                "each answered here and by the server, with warm caches and without routing."
            )
        else:
            brief = f"Medians of {sampled}, with warm caches."
            method = (
                f"Medians of {sampled}, each timed on both tiers with warm caches and without "
                "routing. Both tiers score the same matches, so the gap is widest where Tier 2 is "
                "cold or spread over shards."
            )
        if height < 9:
            return lines(*rows, verdict, quiet(brief))
        rows += [Content(), verdict, quiet(method)]
        if cost is not None and not metrics.connected:
            model = "if a query's cost follows the size of the index searched."
            rows += [Content(), plain(f"Modelled cost: {cost:.2f} of untiered, ") + quiet(model)]
        return lines(*rows)
