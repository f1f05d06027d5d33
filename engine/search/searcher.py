"""Runs an index's searches on its newest snapshot, and times, counts and records each one.

A *snapshot* is the index as one write left it, opened for searching. *Traffic* is the searches that
count in the statistics. *Re-tiering* is choosing the documents of Tier 1, the small index, again.
Each build or re-tiering makes a *forecast* of the share of traffic that Tier 1 will answer.
"""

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
    """Where served queries are kept for re-tiering: a file, or a client's reports to its server."""

    def add(self, text: str, count: int) -> None:
        """Note that `text` was searched for `count` times."""

    def flush(self) -> None:
        """Write or send the queries that are waiting."""


def is_forecast(snapshot: AnySnapshot, request: Request) -> bool:
    """Return whether a request has the options that the index's forecast was made for."""
    return request.relax == snapshot.generation.manifest.settings.relax and not request.prefix


def event_of(
    snapshot: AnySnapshot,
    request: Request,
    result: SearchResult,
    check: Check,
    nanoseconds: int,
    count: int = 1,
) -> Event:
    """Return what the statistics keep of a search that was made `count` times."""
    typed, corrected, total = request.query, result.corrected, result.total
    unmatched = typed if corrected or result.near == total else None
    text, is_usual = corrected or typed, is_forecast(snapshot, request)
    return Event(text, count, result.clause, total, nanoseconds, check, is_usual, unmatched)


class Searcher(Generic[Tier2]):
    """Searches the snapshots of a `Follower`, and keeps the statistics of that traffic."""

    def __init__(self, follower: Follower[Tier2], recorder: Recording | None) -> None:
        self.follower, self.recorder, self.meter = follower, recorder, Meter()
        self._tier1_built_in: str | None = None

    def search(
        self, request: Request, *, is_traffic: bool = True, snapshot: AnySnapshot | None = None
    ) -> SearchResult:
        """Check a request, and answer it from `snapshot` or else from the newest one.

        It is counted and recorded, unless `is_traffic` is false or the request names its tier.
        """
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
            self.count(snapshot, event_of(snapshot, request, result, check, elapsed))
        elif check is Check.FAILED:
            self.meter.add_check(check)
        return result

    def match_ids(self, request: Request) -> list[str]:
        """Return the ids of all full matches. It does not count as traffic."""
        snapshot = self.follower.current()
        ids, check = match_ids(snapshot, request.checked(snapshot.fields))
        if check is Check.FAILED:
            self.meter.add_check(check)
        return ids

    def suggest(self, text: str, limit: int) -> list[str]:
        """Return the suggestions for a text that is being typed. It does not count as traffic."""
        snapshot = self.follower.current()
        request = Request(text or "", limit).checked(snapshot.fields)
        return snapshot.suggester.suggest(request.query, request.limit)

    def count(self, snapshot: AnySnapshot, event: Event) -> None:
        """Add a search to the statistics, and to the recording if there is one."""
        if snapshot.generation.manifest.tier1_built_in != self._tier1_built_in:
            self._notice_retiering(snapshot)
        self.meter.add(event)
        if self.recorder:
            self.recorder.add(event.text, event.count)

    def statistics(self, meter: Meter | None = None) -> Statistics:
        """Return the figures of `meter`, or else of all traffic, beside the index's forecast."""
        snapshot = self.follower.current()
        self._notice_retiering(snapshot)
        held_out = snapshot.generation.manifest.summary.held_out
        expected = held_out.coverage_matching if held_out else None
        return (meter or self.meter).read(expected, bool(snapshot.fault))

    def flush(self) -> None:
        """Write out the recorded queries that are waiting."""
        if self.recorder:
            self.recorder.flush()

    def close(self) -> None:
        """Write out the recording, and release the snapshot."""
        self.flush()
        self.follower.close()

    def _notice_retiering(self, snapshot: AnySnapshot) -> None:
        """Restart the measure of recent coverage if Tier 1 has been rebuilt since the last call."""
        built_in = snapshot.generation.manifest.tier1_built_in
        if built_in != self._tier1_built_in:
            self._tier1_built_in = built_in
            self.meter.forget_recent()
