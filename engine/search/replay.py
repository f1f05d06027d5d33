"""Running a whole log, for its coverage and latency."""

import logging
from collections.abc import Callable
from functools import partial
from itertools import islice
from time import perf_counter, perf_counter_ns

from msgspec import structs

from engine.errors import UsageError
from engine.progress import Progress
from engine.queries.log import Queries, counted
from engine.search.meter import Event, Meter, Statistics
from engine.search.search import search
from engine.search.snapshot import Snapshot
from engine.tiers.page import Request
from engine.workers.workers import Workers

_BATCH = 2_000

logger = logging.getLogger("tiersearch")


class Replay(Statistics, frozen=True):
    """The statistics of one log. On a cluster, a query's time is its share of its batch's."""

    skipped: int
    """Queries past a limit, which count in no other figure."""
    seconds: float
    shards_per_query: float | None
    worker_us_per_query: float | None
    """What the cluster did for each line of the log, checks included. None without one."""


def replay(
    current: Callable[[], Snapshot],
    queries: Queries,
    model: Request,
    count: Callable[[Snapshot, Event], None],
    workers: Workers,
    progress: Progress,
) -> Replay:
    """Search each line once, as `model` says, and weigh it by its count."""
    meter, rows = Meter(), counted(queries)
    lines = total = 0
    started, calls, seconds = perf_counter(), workers.shard_calls, workers.shard_seconds
    while batch := list(islice(rows, _BATCH)):
        snapshot, batch_started = current(), perf_counter_ns()
        events = snapshot.tier2.each(partial(_served, snapshot, model), batch)
        share = (perf_counter_ns() - batch_started) // len(batch)
        for event in filter(None, events):
            if workers.remote:
                event.nanoseconds = share
            lines += 1
            meter.add(event)
            if model.routed:
                count(snapshot, event)
        total += sum(times for _, times in batch)
        progress("Replaying queries", total, None)
    found = statistics(meter, current()) if model.routed else meter.read(None)
    if skipped := total - found.queries:
        logger.warning("logged queries skipped for being too long: %s", f"{skipped:,}")
    calls, seconds = workers.shard_calls - calls, workers.shard_seconds - seconds
    measured = workers.remote and lines
    return Replay(
        **structs.asdict(found),
        skipped=skipped,
        seconds=perf_counter() - started,
        shards_per_query=calls / lines if measured else None,
        worker_us_per_query=seconds * 1e6 / lines if measured else None,
    )


def statistics(meter: Meter, snapshot: Snapshot) -> Statistics:
    held_out = snapshot.generation.manifest.summary.held_out
    return meter.read(held_out.coverage_matching if held_out else None, bool(snapshot.fault))


def _served(snapshot: Snapshot, model: Request, row: tuple[str, int]) -> Event | None:
    text, count = row
    started = perf_counter_ns()
    try:
        result, check = search(snapshot, structs.replace(model, text=text))
    except UsageError:
        return None
    return Event(text, count, result.clause, result.total, perf_counter_ns() - started, check)
