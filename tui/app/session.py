"""Holds the app's open index, and replays a query log through it. It uses no widget.

Every call to the engine runs on one background thread. So no call blocks the screen, and none is
timed while another competes with it for the interpreter.

The replay runs in *steps* of half a second, after each of which the figures are read. A step is cut
into short *slices*, so that a search typed by the user can run between them.
"""

import asyncio
import math
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing
from functools import partial
from random import Random
from time import monotonic
from typing import Any

from msgspec import structs

from engine import Explanation, TieredIndex, UnavailableError, UsageError
from engine.reader import Reader
from engine.search.replay import keystrokes
from tui import figures
from tui.app.job_thread import JobThread, Result
from tui.app.metrics import Comparison, Metrics, ReplayedQuery, ReplayStep
from tui.app.player import ExpandedLog, Player
from tui.options import Index

STEP_SECONDS = 0.5

_SLICE_SECONDS = 0.02  # the longest that a replay keeps a typed search waiting
_COMPARED_PER_STEP, _COMPARED_KEPT = 20, 1_000
_STEPS_KEPT, _LATEST_KEPT, _RECENT_KEPT = 240, 60, 2_000
_SEARCH_BOX = {"syntax": False, "relax": 10}


class Session:
    """Opens an index with `open_index`, and replays `queries`, which are (text, count) pairs.

    `options_for(index)` gives the replay's arguments of `search`, as `replay` takes them.
    """

    def __init__(
        self,
        open_index: Callable[[], Index],
        queries: Iterable[tuple[str, int]] | None,
        options_for: Callable[[Index], dict[str, Any]] | None = None,
    ) -> None:
        self._open_index, self._queries = open_index, queries
        self.index = open_index()
        # Replaying nothing checks the options, and fills in those that the index remembers.
        self.call = self.index.replay([], **(options_for(self.index) if options_for else {})).call
        """The arguments of `search` that the replay and the Search view use now."""
        exact = {k: v for k, v in self.call.items() if k not in ("relax", "prefix", "correct")}
        self._other_call = self.call | _SEARCH_BOX if exact == self.call else exact
        self.player = Player(has_log=queries is not None)
        self._engine_thread = JobThread("engine")
        self._earlier_mismatches = 0
        self._mismatched: set[str] = set()
        self._queries_read = self._unanswered = 0
        self._timings: deque[tuple[float, float]] = deque(maxlen=_COMPARED_KEPT)
        self._history: deque[ReplayStep] = deque(maxlen=_STEPS_KEPT)
        self._latest: deque[ReplayedQuery] = deque(maxlen=_LATEST_KEPT)
        self._recent_tiers: deque[int] = deque(maxlen=_RECENT_KEPT)
        self._random = Random(0)

    @property
    def name(self) -> str:
        """The server's URL, or the folder's name."""
        return self.index.path.name if isinstance(self.index, TieredIndex) else self.index.url

    async def ask(self, job: Callable[[Reader], Result]) -> Result:
        """Return `job(index)`, run on the engine's thread."""
        return await self._engine_thread.run(lambda: job(self.index))

    async def explain(self, query: str, **changes: Any) -> Explanation:
        """Answer `query` from both tiers, without counting it in the statistics.

        `changes` override the arguments of `search` in `self.call`.
        """
        return await self._engine_thread.run(lambda: self._explain(query, **changes))

    async def load_log(self) -> None:
        """Read the log on a thread of its own, so that searches can go on meanwhile."""
        with closing(JobThread("log")) as thread:
            self.player.log = await thread.run(lambda: ExpandedLog(self._queries or ()))

    async def play(self, started: float) -> None:
        """Replay the queries of the step that began at the time `started`, and wait for its end."""
        speed, end = self.player.speed, started + STEP_SECONDS
        wanted = speed * STEP_SECONDS if speed else math.inf
        served: list[ReplayedQuery] = []
        while len(served) < wanted and self.player.state == "playing":
            served += await self._engine_thread.run(partial(self._play_slice, wanted - len(served)))
            if monotonic() >= end:
                break
        # A query without a match takes no time on either tier, and would say nothing.
        routed = [each.query for each in served if each.tier == 1 and each.total]
        sample = self._random.sample(routed, min(len(routed), _COMPARED_PER_STEP))
        await self._engine_thread.run(lambda: self._compare(sample))
        if speed:
            await asyncio.sleep(end - monotonic())

    async def read(self, started: float | None = None) -> Metrics:
        """Return the current figures. The step that began at `started` is added to the history."""
        return await self._engine_thread.run(lambda: self._read(started))

    async def restart(self, *, switch_call: bool = False) -> None:
        """Rewind the log and reset the statistics.

        With `switch_call`, swap `self.call` between a search for the exact words and a search
        box's, which also corrects spelling and adds near matches.
        """
        await self._engine_thread.run(lambda: self._restart(switch_call))

    def close(self) -> None:
        """Stop the engine's thread, and close the index."""
        self._engine_thread.close()
        self.index.close()

    def _play_slice(self, most: float) -> list[ReplayedQuery]:
        """Search for up to `most` queries of the log, but stop when the time slice is over."""
        served: list[ReplayedQuery] = []
        end = monotonic() + _SLICE_SECONDS
        while len(served) < most and (query := self.player.next_query) is not None:
            try:
                for text in keystrokes(query) if self.call.get("prefix") else [query]:
                    result = self.index.search(text, **self.call)
                    served.append(ReplayedQuery(text, result.tier, result.clause, result.total))
            except UsageError:
                self.player.skipped += 1
            except UnavailableError:
                self._unanswered += 1
            self.player.position += 1
            if monotonic() >= end:
                break
        self._latest.extend(served)
        self._recent_tiers.extend(each.tier for each in served if each.total)
        return served

    def _compare(self, queries: list[str]) -> None:
        """Time `queries` on both tiers, for as long as one time slice lasts."""
        end = monotonic() + _SLICE_SECONDS
        for query in queries:
            try:
                found = self._explain(query)
            except UnavailableError:
                break
            if found.result.tier == 1 and found.tier1_us:
                self._timings.append((found.tier1_us, found.tier2_us))
            if monotonic() >= end:
                break

    def _explain(self, query: str, **changes: Any) -> Explanation:
        """Answer `query` from both tiers, and remember it if their answers differ."""
        found = self.index.explain(query, **self.call | changes)
        # The engine counts only the mismatches that its own checks catch.
        if found.result.tier == 1 and not found.equal:
            self._mismatched.add(query)
        return found

    def _read(self, started: float | None) -> Metrics:
        """Do the work of `read`, on the engine's thread."""
        info, stats = self.index.info(), self.index.stats()
        if self.call.get("relax", 0) != info.relax or self.call.get("prefix"):
            # The engine keeps these two figures only for the call that it forecast.
            recent = figures.ratio(self._recent_tiers.count(1), len(self._recent_tiers))
            stats = structs.replace(
                stats, recent_coverage_matching=recent, expected_coverage_matching=None
            )
        if started is not None:
            seconds = monotonic() - started
            so_far = self._history[-1].seconds if self._history else 0
            rate = (stats.queries - self._queries_read) / seconds
            self._history.append(ReplayStep(so_far + seconds, rate, stats.recent_coverage_matching))
        self._queries_read = stats.queries
        return Metrics(
            info=info,
            stats=stats,
            mismatches=self._earlier_mismatches + stats.incomplete + len(self._mismatched),
            comparison=Comparison.of(list(self._timings)),
            history=list(self._history),
            latest=list(reversed(self._latest)),
            unanswered=self._unanswered,
            call=figures.call(self.call),
        )

    def _restart(self, switch_call: bool) -> None:
        """Open the index again, which is the only way to reset its statistics."""
        old, self.index = self.index, self._open_index()
        self._earlier_mismatches += old.stats().incomplete
        old.close()
        if switch_call:
            self.call, self._other_call = self._other_call, self.call
        for kept in self._timings, self._history, self._latest, self._recent_tiers:
            kept.clear()
        self.player.position = self.player.skipped = self._unanswered = 0
        self.player.paused = False
