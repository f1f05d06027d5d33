"""What every route works with, and where its work runs."""

import math
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from engine.queries.request import Request
from engine.remote.server.cost import is_cheap
from engine.remote.server.http.calls import Call, Reply
from engine.remote.server.http.connections import Patience
from engine.remote.server.metrics import Metrics
from engine.remote.server.served_index import ServedIndex
from engine.remote.server.threads import Threads
from engine.search.snapshot import LocalSnapshot

Answer = Reply | Coroutine[Any, Any, Reply]

_CHORE_THREADS = 4


class Limits(NamedTuple):
    threads: int
    connections: int
    places_for_each_thread: int = 32
    queue_seconds: float = 5
    patience: Patience = Patience()
    tidy_seconds: float = 1
    grace_seconds: float = 4
    """For requests to finish at a stop. It leaves a second of five to write the recording."""


class Service:
    def __init__(self, index: ServedIndex, metrics: Metrics, limits: Limits, on_loop: bool) -> None:
        """Without `on_loop`, as when a cluster does the searching, no search counts as cheap."""
        self.index, self.metrics, self._on_loop = index, metrics, on_loop
        places = limits.threads * limits.places_for_each_thread
        self.searches = Threads(limits.threads, places, limits.queue_seconds)
        self.chores = Threads(_CHORE_THREADS, math.inf, None)
        """For what keeps clients and operators informed, which must not wait behind searches."""
        self._follower, self._mismatches = index.searcher.follower, 0

    def search(self, request: Request, answer: Callable[[LocalSnapshot], Reply]) -> Answer:
        """Call `answer` with the newest snapshot: at once if that is cheap, else in a thread."""
        if snapshot := self._follower.at_hand():
            return self._search(snapshot, request, answer)

        async def once_open() -> Reply:
            reply = self._search(await self.chores.run(self._follower.current), request, answer)
            return reply if isinstance(reply, Reply) else await reply

        return once_open()

    def tidy(self) -> None:
        self.index.tidy()
        earlier, self._mismatches = self._mismatches, self.index.searcher.statistics().incomplete
        self.metrics.add("mismatches", max(self._mismatches - earlier, 0))

    def _search(
        self, snapshot: LocalSnapshot, request: Request, answer: Callable[[LocalSnapshot], Reply]
    ) -> Answer:
        if self._on_loop and is_cheap(snapshot, request):
            return answer(snapshot)
        return self.searches.run(lambda: answer(self._follower.current()))


class Route(NamedTuple):
    """`answer` is called on the event loop, so it hands whatever may take long to a thread."""

    answer: Callable[[Service, Call], Answer]
    methods: tuple[str, ...] = ("GET", "HEAD")
