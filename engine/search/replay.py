"""Replays a query log, to measure Tier 1's coverage of it and each tier's latency.

*Coverage* is the share of searches that Tier 1, the small index, answers. A *call* is the options
that an application passes to `search`. Here it is a `Request` into which each logged text is put.
"""

import logging
from collections.abc import Iterable, Iterator
from functools import partial
from itertools import islice
from time import perf_counter, perf_counter_ns
from typing import Any

from msgspec import field, structs, to_builtins

from engine.errors import UsageError
from engine.limits import QUERY_CHARACTERS
from engine.progress import Progress
from engine.queries.log import Queries, counted
from engine.queries.request import Request
from engine.search.meter import Event, Meter, Statistics
from engine.search.search import search
from engine.search.searcher import Searcher, event_of, is_forecast
from engine.search.snapshot import AnySnapshot
from engine.tiers.tantivy_tier import TantivyTier
from engine.tiers.tier import Server
from engine.workers.workers import Workers

_BATCH = 2_000

logger = logging.getLogger("tiersearch")


class Replay(Statistics, frozen=True):
    """The `Statistics` of one log. On a cluster, a query's time is its share of its batch's.

    Attributes:
        skipped: Queries past a limit, which count in no other figure.
        seconds: How long the replay took.
        shards_per_query: How many shards the cluster searched for each line of the log. None
            without a cluster.
        worker_us_per_query: The time that its workers spent on each line, checks included.
        call: The arguments of `search` that the figures are for, less those at their defaults.
    """

    skipped: int
    seconds: float
    shards_per_query: float | None
    worker_us_per_query: float | None
    call: dict[str, Any] = field(default_factory=dict)


def application_call(snapshot: AnySnapshot, options: dict[str, Any]) -> Request:
    """Return a validated request with these options of `search`, and a placeholder for its text.

    Unless they are given, `syntax` and `relax` are those that the index remembers.
    """
    settings = snapshot.generation.manifest.settings
    given = {name: value for name, value in options.items() if value is not None}
    given = {"syntax": settings.syntax, "relax": settings.relax} | given
    return Request("*", **given).checked(snapshot.fields)


def keystrokes(text: str) -> list[str]:
    """Return what a search box holds after each key, while `text` is typed."""
    if len(text) > QUERY_CHARACTERS:
        return [text]  # which is skipped, and counts once
    return [text[:end] for end in range(1, len(text) + 1) if not text[:end].isspace()]


def searches(queries: Queries, call: Request) -> Iterator[tuple[str, int]]:
    """Yield the text and the count of each search of a log. With `prefix`, each key makes one."""
    for text, count in counted(queries):
        for typed in keystrokes(text) if call.prefix else [text]:
            yield typed, count


def play(snapshot: AnySnapshot, call: Request, rows: Iterable[tuple[str, int]]) -> list[Event]:
    """Search once for each text, and return the events. A text past a limit has none."""
    return list(filter(None, snapshot.tier2.each(partial(_event, snapshot, call), list(rows))))


def replay(
    searcher: Searcher[TantivyTier | Server],
    queries: Queries,
    options: dict[str, Any],
    workers: Workers,
    progress: Progress,
) -> Replay:
    """Search for each line of a log with the `options` of `search`, and weigh it by its count."""
    meter, current = Meter(), searcher.follower.current
    call = application_call(current(), options)
    rows, lines, total = searches(queries, call), 0, 0
    started, calls, seconds = perf_counter(), workers.shard_calls, workers.shard_seconds
    while batch := list(islice(rows, _BATCH)):
        snapshot, batch_started = current(), perf_counter_ns()
        events = play(snapshot, call, batch)
        share = (perf_counter_ns() - batch_started) // len(batch)
        for event in events:
            if workers.remote:
                event.nanoseconds = share
            meter.add(event)
            if not call.tier:
                searcher.count(snapshot, event)
        lines += len(events)
        total += sum(times for _, times in batch)
        progress("Replaying queries", total, None)
    found = meter.read(None) if call.tier else searcher.statistics(meter)
    if not is_forecast(current(), call):
        found = structs.replace(found, expected_coverage_matching=None)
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
        call=to_builtins(call),
    )


def _event(snapshot: AnySnapshot, call: Request, row: tuple[str, int]) -> Event | None:
    """Run and time the search for one text and its count. Return None if it passes a limit."""
    text, count = row
    request, started = structs.replace(call, query=text), perf_counter_ns()
    try:
        result, check = search(snapshot, request)
    except UsageError:
        return None
    return event_of(snapshot, request, result, check, perf_counter_ns() - started, count)
