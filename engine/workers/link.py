"""Connects this process to a Dask scheduler, and directly to each of its workers.

A task passes through the scheduler four times, which takes far longer than a search. So calls that
only read go straight to a worker, over Dask's own channels and with its TLS. Unlike a Dask actor,
such a call leaves nothing that the scheduler must restore after a worker's death.

Every undocumented part of Dask that tiersearch uses is in this module, which is why Dask's version
has an upper bound.
"""

import asyncio
import os
import pickle
import time
import weakref
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

import distributed

from engine.errors import ClusterError

POLL_SECONDS = 1.0
_CONNECT_SECONDS, _WORKER_CONNECT_SECONDS = 10, 2
_FIRST_PAUSE_SECONDS, _LONGEST_PAUSE_SECONDS = 5, 600
_OPERATION = "tiersearch_call"
_dask: Any = distributed


class Link:
    """A Dask client that can also call a worker directly, and backs off from one that fails."""

    def __init__(self, scheduler: str) -> None:
        try:
            self.client = _dask.Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ClusterError(
                f"cannot reach a Dask scheduler at {scheduler!r} ({error}); check the address"
            ) from None
        self._stream = self.client.scheduler_comm.comm
        self._workers: list[str] = []
        self._list_at = 0.0
        """When the list of workers is next to be fetched."""
        self._prepared: set[str] = set()
        """The workers that have our handler."""
        self._pauses: dict[str, tuple[float, float]] = {}
        """For each worker whose last call failed: when to try again, and how long the pause is."""
        _links.add(self)

    @property
    def alive(self) -> bool:
        """Whether the connection to the scheduler is still open."""
        return self.client.status == "running" and not self._stream.closed()

    def workers(self) -> list[str]:
        """Return the workers' addresses, from a list that is at most a second old."""
        if not self.alive:
            raise ClusterError("the connection to the Dask scheduler was lost; try again")
        if time.monotonic() >= self._list_at:
            self._workers = sorted(self.client.nthreads())
            self._list_at = time.monotonic() + POLL_SECONDS
        return self._workers

    def send(self, worker: str, task: Callable[[], Any]) -> "Future[bytes] | None":
        """Start `task` on a worker, or return None if a call to it failed recently."""
        if worker in self._pauses and time.monotonic() < self._pauses[worker][0]:
            return None
        call = self._call(worker, pickle.dumps(task, pickle.HIGHEST_PROTOCOL))
        return asyncio.run_coroutine_threadsafe(call, self.client.loop.asyncio_loop)

    def receive(self, worker: str, sent: "Future[bytes]") -> Any:
        """Return the task's result, or None if the worker is dead or out of this host's reach.

        `sent` is what `send` returned. After a failure, `send` avoids the worker for a time that
        doubles with each further one.
        """
        while True:
            with suppress(TimeoutError):
                if sent.exception(POLL_SECONDS):
                    break
                self._pauses.pop(worker, None)
                return pickle.loads(sent.result())
            if worker not in self.workers():
                sent.cancel()
                break
        pause = 2 * self._pauses[worker][1] if worker in self._pauses else _FIRST_PAUSE_SECONDS
        pause = min(pause, _LONGEST_PAUSE_SECONDS)
        self._pauses[worker] = time.monotonic() + pause, pause
        self._prepared.discard(worker)
        self._list_at = 0.0
        return None

    def close(self) -> None:
        """Close the connection to the scheduler."""
        with suppress(OSError, RuntimeError):  # a lost scheduler cannot be told
            self.client.close(timeout=_WORKER_CONNECT_SECONDS)

    async def _call(self, worker: str, task: bytes) -> bytes:
        """Send a pickled task to a worker, and return its pickled result.

        The first call to a worker installs the handler that runs such tasks.
        """
        pool = self.client.rpc
        comm = await pool.connect(worker, timeout=_WORKER_CONNECT_SECONDS)
        try:
            if worker not in self._prepared:
                await self.client.run(_install_handler, workers=[worker])
                self._prepared.add(worker)
            reply: bytes = await _dask.core.send_recv(comm, op=_OPERATION, task=task)
            return reply
        finally:
            pool.reuse(worker, comm)


def _install_handler(dask_worker: Any) -> None:
    dask_worker.handlers[_OPERATION] = _answer


async def _answer(task: bytes) -> bytes:
    """Run a pickled task on a worker. A thread keeps a long one from stopping the heartbeat."""
    return await asyncio.to_thread(
        lambda: pickle.dumps(pickle.loads(task)(), pickle.HIGHEST_PROTOCOL)
    )


_links: "weakref.WeakSet[Link]" = weakref.WeakSet()
_inherited: list[Link] = []


def _disown_in_child() -> None:
    """Mark inherited links as closed after a fork, and keep them from being collected.

    A fork copies a link without its thread, and closing that copy would cut the parent's.
    """
    for link in _links:
        link.client.status = "closed"
        _inherited.append(link)
    _links.clear()
    # The thread on which Dask unpacks large messages is gone too.
    _dask.utils._offload_executor = ThreadPoolExecutor(1, "Dask-Offload")


os.register_at_fork(after_in_child=_disown_in_child)
