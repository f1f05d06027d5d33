"""Holds what every route works with, and decides in which thread a route's work runs.

A *worker* is one process of the server. A *generation* is the state of an index after one write. A
*snapshot* is a generation that is open for searching.
"""

import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from aiohttp.web import Response

from engine.queries.request import Request
from engine.remote.server.calls import Call
from engine.remote.server.connections import Timeouts
from engine.remote.server.cost import is_cheap
from engine.remote.server.metrics import Metrics
from engine.remote.server.served_index import ServedIndex
from engine.remote.server.threads import ThreadPool
from engine.search.snapshot import LocalSnapshot

_ADMIN_THREADS = 4
_DEEP_OFFSET = 2_000
"""A page that starts past this many hits is deep. Its cost grows with its offset."""


class Limits(NamedTuple):
    """The limits of one worker. The first two come from flags, and tests shorten the others."""

    threads: int
    connections: int
    queue_size_per_thread: int = 32
    queue_seconds: float = 5
    deep_queue_seconds: float = 60
    timeouts: Timeouts = Timeouts()
    upkeep_seconds: float = 1
    """How often timeouts are checked, recorded queries are written and old generations closed."""
    grace_seconds: float = 4
    """How long requests may take to finish at a stop. A stop should take at most five seconds, and
    the last is for writing the recorded queries."""


class Service:
    """One worker's index, metrics and thread pools."""

    def __init__(self, index: ServedIndex, metrics: Metrics, limits: Limits) -> None:
        self.index, self.metrics, self.limits = index, metrics, limits
        size = limits.queue_size_per_thread
        self.search_pool = ThreadPool(limits.threads, limits.threads * size, limits.queue_seconds)
        self.deep_pool = ThreadPool(1, size, limits.deep_queue_seconds)
        """For deep pages, which take seconds each and must not hold up other searches."""
        self.admin_pool = ThreadPool(_ADMIN_THREADS, math.inf, None)
        """For statuses, metrics and downloads, which must not wait behind searches."""
        self.pools = self.search_pool, self.deep_pool, self.admin_pool
        self._follower, self._mismatches = index.searcher.follower, 0

    async def search(
        self,
        request: Request,
        answer: Callable[[LocalSnapshot], Response],
        generation: str | None = None,
    ) -> Response:
        """Call `answer` with a snapshot: at once if the search is cheap, else in a thread.

        The snapshot is of the named `generation`, or else of the newest.
        """
        if self.index.has_brief_searches and not generation:
            follower = self._follower
            snapshot = follower.at_hand() or await self.admin_pool.run(follower.current)
            if is_cheap(snapshot, request):
                return answer(snapshot)
        pool = self.deep_pool if request.offset > _DEEP_OFFSET else self.search_pool
        return await pool.run(lambda: answer(self.index.snapshot(generation)))

    def publish_queue_length(self) -> None:
        """Put the number of searches that wait for a thread into the metrics."""
        self.metrics.set_queue_length(self.search_pool.waiting + self.deep_pool.waiting)

    def maintain(self) -> None:
        """Do the index's periodic work, and add Tier 1's newly failed checks to the metrics."""
        self.index.maintain()
        earlier, self._mismatches = self._mismatches, self.index.searcher.statistics().incomplete
        self.metrics.add("mismatches", max(self._mismatches - earlier, 0))


Handler = Callable[[Service, Call], Awaitable[Response]]


def in_search_pool(answer: Callable[[Service, Call], Response]) -> Handler:
    """Return a handler that calls a blocking function in one of the threads for searches."""
    return lambda service, call: service.search_pool.run(answer, service, call)


def in_admin_pool(answer: Callable[[Service, Call], Response]) -> Handler:
    """Return a handler that calls a blocking function in a thread that no search can hold up."""
    return lambda service, call: service.admin_pool.run(answer, service, call)


class Route(NamedTuple):
    """A path's handler and the methods that it takes.

    The handler runs on the event loop, so it hands whatever may take long to a thread pool.
    """

    answer: Handler
    methods: tuple[str, ...] = ("GET", "HEAD")
