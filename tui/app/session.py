"""The open index and the log that is played through it. This module knows no widget.

Every call to the engine runs on one lane, so none blocks the screen and none is timed while
another competes with it for the interpreter.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from random import Random
from time import monotonic

from engine import Explanation, TieredIndex, UnavailableError, UsageError
from engine.reader import Reader
from tui.app.lane import Lane, Result
from tui.app.reading import Comparison, Moment, Reading, Served
from tui.app.tape import Player, Tape
from tui.options import Index

STEP_SECONDS = 0.5

_SLICE_SECONDS = 0.02  # the longest that a replay keeps a typed search waiting
_COMPARED_PER_STEP, _COMPARED_KEPT = 20, 1_000
_MOMENTS_KEPT, _LATEST_KEPT = 240, 60


class Session:
    def __init__(
        self, open_index: Callable[[], Index], queries: Iterable[tuple[str, int]] | None
    ) -> None:
        self._open_index, self._queries = open_index, queries
        self.index = open_index()
        self.player = Player(has_log=queries is not None)
        self._lane = Lane("engine")
        self._earlier_mismatches = 0
        self._unequal: set[str] = set()
        self._queries_read = self._unanswered = 0
        self._pairs: deque[tuple[float, float]] = deque(maxlen=_COMPARED_KEPT)
        self._history: deque[Moment] = deque(maxlen=_MOMENTS_KEPT)
        self._latest: deque[Served] = deque(maxlen=_LATEST_KEPT)
        self._random = Random(0)

    @property
    def name(self) -> str:
        """The server's URL, or the folder's name."""
        return self.index.path.name if isinstance(self.index, TieredIndex) else self.index.url

    async def ask(self, job: Callable[[Reader], Result]) -> Result:
        return await self._lane.run(lambda: job(self.index))

    async def explain(self, query: str, limit: int = 10, *, prefix: bool = False) -> Explanation:
        """Search without adding to the traffic."""
        return await self._lane.run(lambda: self._explain(query, limit, prefix))

    async def load_log(self) -> None:
        with closing(Lane("log")) as lane:
            self.player.tape = await lane.run(lambda: Tape(self._queries or ()))

    async def play(self, started: float) -> None:
        """Play the step that began at `started`, and wait for its end."""
        speed, end = self.player.speed, started + STEP_SECONDS
        wanted = speed * STEP_SECONDS if speed else math.inf
        served: list[Served] = []
        while len(served) < wanted and self.player.state == "playing":
            served += await self._lane.run(partial(self._play_slice, wanted - len(served)))
            if monotonic() >= end:
                break
        # A query without a match takes no time on either tier, and would say nothing.
        routed = [each.query for each in served if each.tier == 1 and each.total]
        sample = self._random.sample(routed, min(len(routed), _COMPARED_PER_STEP))
        await self._lane.run(lambda: self._compare(sample))
        if speed:
            await asyncio.sleep(end - monotonic())

    async def read(self, started: float | None = None) -> Reading:
        """With `started`, the step that began then joins the history."""
        return await self._lane.run(lambda: self._read(started))

    async def restart(self) -> None:
        await self._lane.run(self._restart)

    def close(self) -> None:
        self._lane.close()
        self.index.close()

    def _play_slice(self, most: float) -> list[Served]:
        served: list[Served] = []
        end = monotonic() + _SLICE_SECONDS
        while len(served) < most and (query := self.player.due) is not None:
            try:
                result = self.index.search(query)
                served.append(Served(query, result.tier, result.clause, result.total))
            except UsageError:
                self.player.skipped += 1
            except UnavailableError:
                self._unanswered += 1
            self.player.position += 1
            if monotonic() >= end:
                break
        self._latest.extend(served)
        return served

    def _compare(self, queries: list[str]) -> None:
        end = monotonic() + _SLICE_SECONDS
        for query in queries:
            try:
                found = self._explain(query, 10)
            except UnavailableError:
                break
            if found.result.tier == 1 and found.tier1_us:
                self._pairs.append((found.tier1_us, found.tier2_us))
            if monotonic() >= end:
                break

    def _explain(self, query: str, limit: int, prefix: bool = False) -> Explanation:
        found = self.index.explain(query, limit, prefix=prefix)
        # The engine counts only the mismatches that its own checks catch.
        if found.result.tier == 1 and not found.equal:
            self._unequal.add(query)
        return found

    def _read(self, started: float | None) -> Reading:
        stats = self.index.stats()
        if started is not None:
            seconds = monotonic() - started
            so_far = self._history[-1].seconds if self._history else 0
            rate = (stats.queries - self._queries_read) / seconds
            self._history.append(Moment(so_far + seconds, rate, stats.recent_coverage_matching))
        self._queries_read = stats.queries
        return Reading(
            info=self.index.info(),
            stats=stats,
            mismatches=self._earlier_mismatches + stats.incomplete + len(self._unequal),
            comparison=Comparison.of(list(self._pairs)),
            history=list(self._history),
            latest=list(reversed(self._latest)),
            unanswered=self._unanswered,
        )

    def _restart(self) -> None:
        """An index counts for as long as it is open, so fresh figures need a fresh one."""
        old, self.index = self.index, self._open_index()
        self._earlier_mismatches += old.stats().incomplete
        old.close()
        for kept in self._pairs, self._history, self._latest:
            kept.clear()
        self.player.position = self.player.skipped = self._unanswered = 0
        self.player.paused = False
