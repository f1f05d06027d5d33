"""Running a whole log, for its coverage and latency."""

import logging
from functools import partial
from itertools import islice
from time import perf_counter, perf_counter_ns

from msgspec import structs

from engine.errors import UsageError
from engine.progress import Progress
from engine.queries.log import Queries, counted
from engine.queries.request import Request
from engine.search.meter import Event, Meter, Statistics
from engine.search.search import search
from engine.search.searcher import Searcher
from engine.search.snapshot import AnySnapshot
from engine.tiers.tier import FullTier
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
    searcher: Searcher[FullTier],
    queries: Queries,
    model: Request,
    workers: Workers,
    progress: Progress,
) -> Replay:
    """Search each line once, as `model` says, and weigh it by its count."""
    meter, rows, current = Meter(), counted(queries), searcher.follower.current
    model.checked(current().fields)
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
            if not model.tier:
                searcher.count(snapshot, event)
        total += sum(times for _, times in batch)
        progress("Replaying queries", total, None)
    found = meter.read(None) if model.tier else searcher.statistics(meter)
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


def _served(snapshot: AnySnapshot, model: Request, row: tuple[str, int]) -> Event | None:
    text, count = row
    started = perf_counter_ns()
    try:
        result, check = search(snapshot, structs.replace(model, query=text))
    except UsageError:
        return None
    elapsed = perf_counter_ns() - started
    return Event(text, count, result.clause, result.total, elapsed, check, model.relax)
