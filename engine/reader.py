"""The reading half of an index, which one in a folder and one on a server have in common."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from engine.evaluation import Evaluation, Judgements, evaluate
from engine.health import info as describing
from engine.highlight.snippets import Highlighter
from engine.progress import Progress, no_progress
from engine.queries.log import Queries
from engine.queries.request import Request
from engine.results import Explanation, SearchResult
from engine.search.explaining import explain
from engine.search.meter import Statistics
from engine.search.replay import Replay, replay
from engine.search.searcher import Searcher
from engine.storage.generation import CurvePoint
from engine.tiers.tier import FullTier
from engine.workers.workers import Workers


class Reader:
    def __init__(self, searcher: Searcher[FullTier], workers: Workers) -> None:
        self._searcher, self._workers = searcher, workers
        self._current = searcher.follower.current

    def search(
        self,
        query: str,
        limit: int = 10,
        offset: int = 0,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        sort: str | None = None,
        facets: Iterable[str] = (),
        snippets: bool = False,
        fields: Iterable[str] | None = None,
        syntax: bool = True,
        correct: bool = False,
        boost: str | None = None,
    ) -> SearchResult:
        """Find the documents that match, best first. `tier=2` bypasses router and statistics."""
        given: Any = Request  # which takes them as they come, and checks them
        return self._searcher.search(
            given(
                query, limit, offset, tier, filters, sort, facets, snippets, fields, syntax,
                correct, boost,
            )
        )  # fmt: skip

    def match_ids(
        self,
        query: str,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        syntax: bool = True,
    ) -> set[str]:
        given: Any = filters
        return set(
            self._searcher.match_ids(Request(query, tier=tier, filters=given, syntax=syntax))
        )

    def explain(self, query: str, limit: int = 10, *, syntax: bool = True) -> Explanation:
        """Search, and compare both tiers' matches and times. It does not count as traffic."""
        request = Request(query, limit, syntax=syntax)
        result = self._searcher.search(request, is_traffic=False)
        return explain(self._current(), request, result)

    def highlight(self, query: str, text: str, *, syntax: bool = True) -> list[tuple[int, int]]:
        """Return the start and end of each place in `text` that matches a part of `query`."""
        planner = self._current().planner
        request = Request(query, syntax=syntax).checked(planner.fields)
        return Highlighter(planner.prepare(request).query, planner.fields).spans(text)

    def replay(
        self,
        queries: Queries,
        *,
        tier: int | None = None,
        progress: Progress = no_progress,
        syntax: bool = True,
    ) -> Replay:
        model = Request("", tier=tier, syntax=syntax)
        return replay(self._searcher, queries, model, self._workers, progress)

    def evaluate(
        self,
        judgements: Judgements,
        queries: Mapping[Any, str] | None = None,
        *,
        progress: Progress = no_progress,
        **options: Any,
    ) -> Evaluation:
        """Score the answers that `search` gives with these options. It does not count as traffic.

        `judgements` is `{query: {document id: grade}}`. Where its queries are ids, `queries` gives
        their texts. `corpora.read_judgements` and `corpora.read_topics` read both from files.
        """
        return evaluate(self._current, judgements, queries, Request("", **options), progress)

    def info(self) -> describing.Info:
        return describing.info(self._current())

    def clauses(self) -> list[describing.ClauseInfo]:
        """The clauses that define Tier 1, in the order chosen."""
        return describing.clauses(self._current(), self._searcher.meter.clause_hits())

    def curve(self) -> list[CurvePoint]:
        """Coverage against budget, as the last selection found it."""
        return list(self._current().generation.selection.curve)

    def export(self) -> describing.Export:
        return describing.export(self._current())

    def stats(self) -> Statistics:
        """Figures for the searches made through this object."""
        return self._searcher.statistics()

    def misses(self, limit: int = 100, *, empty: bool = False) -> list[tuple[str, int]]:
        """The commonest queries that fell to Tier 2 or, with `empty`, that found nothing."""
        return self._searcher.meter.misses(limit, empty)

    def close(self) -> None:
        self._searcher.close()
        self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
