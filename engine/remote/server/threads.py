"""Runs slow work in threads, behind a queue that is bounded in length and in waiting time."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

from engine.remote.server.calls import unavailable

Result = TypeVar("Result")


class ThreadPool:
    """Runs functions in `count` threads for the event loop, and refuses what cannot wait."""

    def __init__(self, count: int, queue_size: float, seconds: float | None) -> None:
        """Up to `queue_size` tasks may wait for a thread, each for up to `seconds`."""
        self._pool, self._free = ThreadPoolExecutor(count), asyncio.Semaphore(count)
        self._queue_size, self._seconds = queue_size, seconds
        self.waiting = self.running = 0

    async def run(self, function: Callable[..., Result], *arguments: Any) -> Result:
        """Return the function's result, or raise a 503 if the queue is full or the wait too long.

        Work that is refused, or cancelled while it waits, never starts.
        """
        if self._free.locked() and self.waiting >= self._queue_size:
            raise unavailable("the server is overloaded")
        self.waiting += 1
        try:
            async with asyncio.timeout(self._seconds):
                await self._free.acquire()
        except TimeoutError:
            raise unavailable("the server is overloaded") from None
        finally:
            self.waiting -= 1
        self.running += 1
        try:
            work = asyncio.wrap_future(self._pool.submit(function, *arguments))
        except RuntimeError:  # no new thread could start
            self._release()
            raise
        work.add_done_callback(self._release)
        # Nothing stops a thread, so it stays taken although its caller has left.
        return await asyncio.shield(work)

    def _release(self, work: "asyncio.Future[Any] | None" = None) -> None:
        """Free a thread's place, once its `work` has ended or could not start."""
        if work:
            work.exception()  # or asyncio would log one that nobody awaits
        self.running -= 1
        self._free.release()
