"""The reading half of an index, which one in a folder and one on a server have in common."""

from collections.abc import Iterable, Mapping
from time import perf_counter_ns
from typing import Any, Protocol, Self

from msgspec import structs

from engine.health import info as describing
from engine.highlight.snippets import Highlighter
from engine.progress import Progress, no_progress
from engine.queries.log import Queries
from engine.queries.request import request_for
from engine.results import Explanation, SearchResult
from engine.routing.verifier import Check
from engine.search.explaining import explain
from engine.search.follower import Follower
from engine.search.meter import Event, Meter, Statistics
from engine.search.replay import Replay, replay, statistics
from engine.search.search import search
from engine.search.snapshot import Snapshot
from engine.storage.generation import CurvePoint
from engine.tiers.page import Request
from engine.workers.workers import Workers


class Recording(Protocol):
    def add(self, text: str, count: int) -> None: ...

    def flush(self) -> None: ...


class Reader:
    def __init__(self, follower: Follower, workers: Workers, recorder: Recording | None) -> None:
        self._follower, self._workers, self._recorder = follower, workers, recorder
        self._meter = Meter()
        self._tier1_built_in: str | None = None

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
        started = perf_counter_ns()
        snapshot = self._follower.current()
        request = request_for(
            snapshot.fields, query, limit, offset, tier, filters, syntax,
            sort, boost, facets, fields, snippets,
        )  # fmt: skip
        result, check = search(snapshot, request)
        if correct and not result.total and (text := self._correction(snapshot, request)):
            self._count_failure(check)
            if request.routed:
                self._meter.add_empty(request.text)
            request = structs.replace(request, text=text)
            result, check = search(snapshot, request)
            result.corrected = text
        elapsed = perf_counter_ns() - started
        result.elapsed_us = elapsed / 1000
        if tier is None:
            self._count(
                snapshot, Event(request.text, 1, result.clause, result.total, elapsed, check)
            )
        return result

    def match_ids(
        self,
        query: str,
        *,
        tier: int | None = None,
        filters: Mapping[str, Any] | None = None,
        syntax: bool = True,
    ) -> set[str]:
        snapshot = self._follower.current()
        request = request_for(snapshot.fields, query, 0, 0, tier, filters, syntax, fields=())
        request.everything = True
        return {hit.id for hit in self._rehearse(snapshot, request).hits}

    def explain(self, query: str, limit: int = 10, *, syntax: bool = True) -> Explanation:
        """Search, and compare both tiers' matches and times. It does not count as traffic."""
        snapshot = self._follower.current()
        request = request_for(snapshot.fields, query, limit, syntax=syntax)
        return explain(snapshot, request, self._rehearse(snapshot, request))

    def highlight(self, query: str, text: str, *, syntax: bool = True) -> list[tuple[int, int]]:
        """Return the start and end of each place in `text` that matches a part of `query`."""
        snapshot = self._follower.current()
        return Highlighter(snapshot.parser.parse(query, None, syntax), snapshot.fields).spans(text)

    def replay(
        self,
        queries: Queries,
        *,
        tier: int | None = None,
        progress: Progress = no_progress,
        syntax: bool = True,
    ) -> Replay:
        current = self._follower.current
        model = request_for(current().fields, "", tier=tier, syntax=syntax)
        return replay(current, queries, model, self._count, self._workers, progress)

    def info(self) -> describing.Info:
        return describing.info(self._follower.current())

    def clauses(self) -> list[describing.ClauseInfo]:
        """The clauses that define Tier 1, in the order chosen."""
        return describing.clauses(self._follower.current(), self._meter.clause_hits())

    def curve(self) -> list[CurvePoint]:
        """Coverage against budget, as the last selection found it."""
        return list(self._follower.current().generation.selection.curve)

    def export(self) -> describing.Export:
        return describing.export(self._follower.current())

    def stats(self) -> Statistics:
        """Figures for the searches made through this object."""
        snapshot = self._follower.current()
        self._notice_retiering(snapshot)
        return statistics(self._meter, snapshot)

    def misses(self, limit: int = 100, *, empty: bool = False) -> list[tuple[str, int]]:
        """The commonest queries that fell to Tier 2 or, with `empty`, that found nothing."""
        return self._meter.misses(limit, empty)

    def close(self) -> None:
        self._flush()
        self._follower.close()
        self._workers.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _correction(self, snapshot: Snapshot, request: Request) -> str | None:
        """The text to search in place of one that has no match."""
        from engine.search.correction.choosing import correction  # which brings RapidFuzz

        return correction(snapshot, request)

    def _rehearse(self, snapshot: Snapshot, request: Request) -> SearchResult:
        """Search without being counted as traffic."""
        started = perf_counter_ns()
        result, check = search(snapshot, request)
        result.elapsed_us = (perf_counter_ns() - started) / 1000
        self._count_failure(check)
        return result

    def _count(self, snapshot: Snapshot, event: Event) -> None:
        if snapshot.generation.manifest.tier1_built_in != self._tier1_built_in:
            self._notice_retiering(snapshot)
        self._meter.add(event)
        if self._recorder:
            self._recorder.add(event.text, event.count)

    def _count_failure(self, check: Check) -> None:
        if check is Check.FAILED:
            self._meter.add_check(check)

    def _notice_retiering(self, snapshot: Snapshot) -> None:
        built_in = snapshot.generation.manifest.tier1_built_in
        if built_in != self._tier1_built_in:
            self._tier1_built_in = built_in
            self._meter.forget_recent()

    def _flush(self) -> None:
        if self._recorder:
            self._recorder.flush()
