"""Searches as traffic: each is checked, put to the newest snapshot, timed, counted and recorded."""

from time import perf_counter_ns
from typing import Generic, Protocol

from engine.errors import UnavailableError
from engine.queries.request import Request
from engine.results import SearchResult
from engine.routing.verifier import Check
from engine.search.follower import Follower
from engine.search.meter import Event, Meter, Statistics
from engine.search.search import match_ids, search
from engine.search.snapshot import AnySnapshot, Tier2


class Recording(Protocol):
    def add(self, text: str, count: int) -> None: ...

    def flush(self) -> None: ...


class Searcher(Generic[Tier2]):
    def __init__(self, follower: Follower[Tier2], recorder: Recording | None) -> None:
        self.follower, self.recorder, self.meter = follower, recorder, Meter()
        self._tier1_built_in: str | None = None

    def search(
        self, request: Request, *, is_traffic: bool = True, snapshot: AnySnapshot | None = None
    ) -> SearchResult:
        """A request that names its tier is no traffic either."""
        started = perf_counter_ns()
        snapshot = snapshot or self.follower.current()
        is_traffic = request.checked(snapshot.fields).tier is None and is_traffic
        try:
            result, check = search(snapshot, request)
        except UnavailableError:
            if is_traffic and self.recorder:  # or an outage would leave only Tier 1's queries
                self.recorder.add(request.query, 1)
            raise
        elapsed = perf_counter_ns() - started
        result.elapsed_us = elapsed / 1000
        if is_traffic:
            if result.total and (result.corrected or result.near == result.total):
                self.meter.add_empty(request.query)
            text = result.corrected or request.query
            event = Event(text, 1, result.clause, result.total, elapsed, check, request.relax)
            self.count(snapshot, event)
        elif check is Check.FAILED:
            self.meter.add_check(check)
        return result

    def match_ids(self, request: Request) -> list[str]:
        snapshot = self.follower.current()
        ids, check = match_ids(snapshot, request.checked(snapshot.fields))
        if check is Check.FAILED:
            self.meter.add_check(check)
        return ids

    def count(self, snapshot: AnySnapshot, event: Event) -> None:
        if snapshot.generation.manifest.tier1_built_in != self._tier1_built_in:
            self._notice_retiering(snapshot)
        self.meter.add(event)
        if self.recorder:
            self.recorder.add(event.text, event.count)

    def statistics(self, meter: Meter | None = None) -> Statistics:
        """Of its own meter, unless given another."""
        snapshot = self.follower.current()
        self._notice_retiering(snapshot)
        held_out = snapshot.generation.manifest.summary.held_out
        expected = held_out.coverage_matching if held_out else None
        return (meter or self.meter).read(expected, bool(snapshot.fault))

    def flush(self) -> None:
        if self.recorder:
            self.recorder.flush()

    def close(self) -> None:
        self.flush()
        self.follower.close()

    def _notice_retiering(self, snapshot: AnySnapshot) -> None:
        built_in = snapshot.generation.manifest.tier1_built_in
        if built_in != self._tier1_built_in:
            self._tier1_built_in = built_in
            self.meter.forget_recent()
