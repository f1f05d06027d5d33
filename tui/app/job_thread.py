"""A background thread on which coroutines run blocking jobs, one at a time."""

import asyncio
import threading
from collections.abc import Callable
from concurrent.futures import Future
from queue import SimpleQueue
from typing import Any, TypeVar

Result = TypeVar("Result")

_GRACE_SECONDS = 0.2


class JobThread:
    """Runs jobs in order on one daemon thread.

    Python joins an executor's threads at exit, so a long job there would delay quitting.
    """

    def __init__(self, name: str) -> None:
        self._jobs: SimpleQueue[tuple[Callable[[], Any], Future[Any]] | None] = SimpleQueue()
        self._thread = threading.Thread(target=self._serve, name=name, daemon=True)
        self._thread.start()

    async def run(self, job: Callable[[], Result]) -> Result:
        """Run `job` on the thread and return its result.

        If the caller is cancelled, a waiting job is skipped and a running one's result lost.
        """
        future: Future[Result] = Future()
        self._jobs.put((job, future))
        return await asyncio.wrap_future(future)

    def close(self) -> None:
        """Stop the thread after its queued jobs, and wait for that only briefly."""
        self._jobs.put(None)
        self._thread.join(_GRACE_SECONDS)

    def _serve(self) -> None:
        for job, future in iter(self._jobs.get, None):
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(job())
                except BaseException as error:  # a Tantivy panic is no Exception
                    future.set_exception(error)
