"""Measures how much work a server is spared if its clients answer from Tier 1 themselves.

Tier 2 holds every document, and Tier 1 is a small part of them that answers common queries. A
client downloads a *copy* of Tier 1, whose size is measured too. A *snapshot* is the index as it was
after one write, open for searching.
"""

from time import perf_counter_ns
from typing import Any

from msgspec import structs, to_builtins

from engine.errors import UsageError
from engine.progress import Progress
from engine.queries.log import Queries
from engine.remote.server.client_copy import ClientCopy
from engine.results import Savings
from engine.search.replay import application_call, searches
from engine.search.search import search
from engine.search.snapshot import LocalSnapshot


def measure_savings(
    snapshot: LocalSnapshot, queries: Queries, options: dict[str, Any], progress: Progress
) -> Savings:
    """Return the share of a log's searches, and of the server's time, that Tier 1 would take over.

    Each search is timed in Tier 2, and the times are added up by the tier that would answer.
    `options` are arguments of `search`.
    """
    call = application_call(snapshot, options)
    calls, nanoseconds = {1: 0, 2: 0}, {1: 0, 2: 0}
    for text, count in searches(queries, call):
        started = perf_counter_ns()
        try:
            search(snapshot, structs.replace(call, query=text, tier=2))
        except UsageError:
            continue  # it is past a limit
        elapsed = perf_counter_ns() - started
        tier = search(snapshot, structs.replace(call, query=text))[0].tier
        calls[tier] += count
        nanoseconds[tier] += elapsed * count
        progress("Timing queries", calls[1] + calls[2], None)
    if not (total := calls[1] + calls[2]):
        raise UsageError("the log holds no queries to measure with; check the input")
    # An application whose searches name their fields needs no others in its copy.
    copy = ClientCopy(snapshot, call.fields, {})
    return Savings(
        call=to_builtins(call),
        queries=total,
        calls_share=calls[1] / total,
        time_share=nanoseconds[1] / sum(nanoseconds.values()),
        copy_bytes=copy.manifest.disk_bytes(),
        disk_bytes=snapshot.generation.manifest.disk_bytes(),
    )
