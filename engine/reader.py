"""The reading half of an index, which one in a folder and one on a server have in common."""

from collections.abc import Iterable, Mapping
from typing import Any, Self

from engine.documents.entries import id_text
from engine.errors import TiersearchError, UsageError
from engine.evaluation import Evaluation, Judgements, evaluate
from engine.health import info as describing
from engine.highlight.snippets import Highlighter
from engine.limits import VALUE_CHARACTERS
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
    def __init__(self, searcher: Searcher[FullTier], workers: Workers, place: str) -> None:
        """`place` is the folder or the address."""
        self._searcher, self._workers, self._place = searcher, workers, place
        self._current = searcher.follower.current

    def search(
        self,
        query: str | None = None,
        limit: int = 10,
        offset: int = 0,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        sort: str | Iterable[str] | None = None,
        facets: Iterable[str] = (),
        snippets: bool = False,
        fields: Iterable[str] | None = None,
        syntax: bool = True,
        correct: bool = False,
        boost: str | None = None,
        relax: int = 0,
        prefix: bool = False,
        multiselect: bool = False,
    ) -> SearchResult:
        """Find the documents that match, best first. With no query, all do.

        `tier=2` bypasses the router and the statistics. docs/queries.md has the other options.
        """
        given: Any = Request  # which takes them as they come, and checks them
        return self._searcher.search(
            given(
                query, limit, offset, tier, filters, sort, facets, snippets, fields, syntax,
                correct, boost, relax, prefix, multiselect,
            )
        )  # fmt: skip

    def match_ids(
        self,
        query: str | None = None,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        syntax: bool = True,
        prefix: bool = False,
    ) -> set[str]:
        """The ids of all matches."""
        given: Any = Request
        request = given(query, tier=tier, filters=filters, syntax=syntax, prefix=prefix)
        return set(self._searcher.match_ids(request))

    def get(self, id: str | int) -> dict[str, Any] | None:
        """The document with this id, or None."""
        is_possible = not isinstance(id, str) or (id.strip() and len(id) <= VALUE_CHARACTERS)
        return self._current().tier2.document(id_text(id)) if is_possible else None

    def __contains__(self, id: object) -> bool:
        given: Any = id
        try:
            return self.get(given) is not None
        except UsageError:
            return False

    def __len__(self) -> int:
        return self._current().lexicon.documents

    def __bool__(self) -> bool:
        """An index is true although it is empty."""
        return True

    def explain(
        self,
        query: str,
        limit: int = 10,
        *,
        syntax: bool = True,
        relax: int = 0,
        prefix: bool = False,
    ) -> Explanation:
        """Search, and compare both tiers' matches and times. It does not count as traffic."""
        request = Request(query, limit, syntax=syntax, relax=relax, prefix=prefix)
        result = self._searcher.search(request, is_traffic=False)
        return explain(self._current(), request, result)

    def highlight(
        self, query: str, text: str, *, syntax: bool = True, prefix: bool = False
    ) -> list[tuple[int, int]]:
        """Return the start and end of each place in `text` that matches a part of `query`."""
        if not isinstance(text, str):
            raise UsageError(f"the text to highlight is a str, not {type(text).__name__}")
        planner = self._current().planner
        request = Request(query, syntax=syntax, prefix=prefix).checked(planner.fields)
        return Highlighter(planner.prepare(request).query, planner.fields).spans(text)

    def replay(
        self,
        queries: Queries,
        *,
        tier: int | None = None,
        progress: Progress = no_progress,
        syntax: bool = True,
        relax: int = 0,
    ) -> Replay:
        """Search each query of a log, and return the statistics of those searches."""
        model = Request(tier=tier, syntax=syntax, relax=relax)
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

    def __repr__(self) -> str:
        try:
            tiers = self.info().tiers
            state = f"{tiers[2].documents:,} documents, {tiers[1].documents:,} in Tier 1"
        except TiersearchError:
            state = "closed or unreadable"
        return f"<{type(self).__name__} {self._place!r}: {state}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()
