"""Runs calls on the workers of a Dask cluster. Only this module and `link` import Dask.

Every task is a plain function of paths and terms that can run twice, so when a worker dies its
tasks go to another. A result is used only once every task has returned.
"""

import logging
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any, cast

from engine.errors import ClusterError, UsageError
from engine.workers.workers import Calls, Result, Workers

try:
    import distributed
    from dask import system
except ImportError:
    raise UsageError("shards need Dask; install the extra tiersearch[cluster]") from None

from engine.workers.link import POLL_SECONDS, Link

NO_WORKERS_TIMEOUT_SECONDS = 30.0
"""How long a cluster may be without any worker before its tasks are given up."""


class Cluster(Workers):
    """Runs calls on Dask. It reconnects by itself after a fork or a scheduler's restart."""

    remote = True

    def __init__(self, scheduler: str | None) -> None:
        """Connect to `scheduler`, or start one process per core on the loopback address."""
        with ExitStack() as owned:
            if scheduler is None:
                scheduler = owned.enter_context(local_cluster()).scheduler_address
            self._scheduler: str = scheduler
            self._link = Link(scheduler)
            self._owned = owned.pop_all()
        self._process, self._closed = os.getpid(), False
        self._connecting: dict[int, threading.Lock] = {}
        """A lock for each process, since a fork may copy one that is held."""

    def map(self, function: Callable[..., Result], calls: Calls) -> list[Result]:
        """Run each call as a Dask task, and return the results."""
        link = self._connected()
        with _running(link, function, calls, range(len(calls))) as futures:
            return _gather(link, futures)

    @contextmanager
    def alongside(self, function: Callable[..., None], calls: Calls, long: bool) -> Iterator[None]:
        """Run the calls as Dask tasks during the block, and wait for them at its end.

        `long` says whether the work is worth a process of its own. A cluster ignores it.
        """
        link = self._connected()
        with _running(link, function, calls, range(len(calls))) as futures:
            yield
            _gather(link, futures)

    def read(
        self, function: Callable[..., Result], calls: Calls, shard_numbers: Sequence[int]
    ) -> list[Result]:
        """Run calls that change no file, and return their results.

        They go straight to the workers, and each call's shard number chooses its worker. If the
        scheduler was lost, they are sent once more over a new connection.
        """
        link = self._connected()
        try:
            return _read(link, function, calls, shard_numbers)
        except ClusterError:
            if link.alive:
                raise
        return _read(self._connected(), function, calls, shard_numbers)

    def close(self) -> None:
        """Disconnect, and stop the cluster if this process started it."""
        self._closed = True
        self._link.close()
        if os.getpid() == self._process:
            self._owned.close()

    def _connected(self) -> Link:
        """Return a live link to the scheduler, connecting again if the last one is dead."""
        if not self._link.alive:
            with self._connecting.setdefault(os.getpid(), threading.Lock()):
                if self._closed:
                    raise UsageError("the index is closed")
                if not self._link.alive:
                    self._link.close()
                    self._link = Link(self._scheduler)
        return self._link


def _read(
    link: Link, function: Callable[..., Any], calls: Calls, shard_numbers: Sequence[int]
) -> list[Any]:
    """Send each worker the calls for its shards directly. Retry unanswered ones as Dask tasks."""
    results: dict[int, Any] = {}
    with _as_cluster_error():
        workers = link.workers()
        shares: dict[str, list[int]] = {}
        for position, shard_number in enumerate(shard_numbers if workers else ()):
            shares.setdefault(workers[shard_number % len(workers)], []).append(position)
        sent = {
            worker: link.send(worker, partial(Workers().map, function, [calls[p] for p in share]))
            for worker, share in shares.items()
        }
        for worker, call in sent.items():
            if call and (answers := link.receive(worker, call)):
                results.update(zip(shares[worker], answers, strict=True))
    if left := [position for position in range(len(calls)) if position not in results]:
        with _running(
            link, function, [calls[p] for p in left], [shard_numbers[p] for p in left]
        ) as futures:
            results.update(zip(left, _gather(link, futures), strict=True))
    return [results[position] for position in range(len(calls))]


@contextmanager
def _running(
    link: Link, function: Callable[..., Any], calls: Calls, shard_numbers: Sequence[int]
) -> Iterator[list[Any]]:
    """Submit the calls as Dask tasks, yield their futures, and release them afterwards."""
    with _as_cluster_error():
        workers = link.workers()
        # A shard always prefers one worker, which then keeps finding its shard in memory.
        futures = [
            link.client.submit(
                partial(_result_or_error, function, arguments),
                key=f"{function.__name__}-{os.urandom(8).hex()}",
                workers=[workers[shard_number % len(workers)]] if workers else None,
                allow_other_workers=bool(workers),
            )
            for shard_number, arguments in zip(shard_numbers, calls, strict=True)
        ]
    try:
        yield futures
    finally:
        for future in futures:
            future.release()


def _gather(link: Link, futures: list[Any]) -> list[Any]:
    """Wait for all futures and return their results, or raise the first error among them."""
    workers_seen_at = time.monotonic()
    with _as_cluster_error():
        for future in futures:
            while not future.done():
                with suppress(TimeoutError):
                    future.exception(timeout=POLL_SECONDS)
                    break
                if link.workers():
                    workers_seen_at = time.monotonic()
                elif time.monotonic() - workers_seen_at > NO_WORKERS_TIMEOUT_SECONDS:
                    raise ClusterError("the cluster has no workers; start one")
        outcomes = link.client.gather(futures)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return list(outcomes)


@contextmanager
def _as_cluster_error() -> Iterator[None]:
    """Turn any failure in the block into a `ClusterError`."""
    try:
        yield
    except ClusterError:
        raise
    except Exception as error:
        cause = " ".join(f"{type(error).__name__}: {error}".split())
        raise ClusterError(f"the cluster failed ({cause}); see its workers' logs") from error


def _result_or_error(function: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
    """Call `function` on a worker, and return its result, or its ValueError or OSError.

    Those errors mean bad input or a bad file. Returning one lets `_gather` raise it as it is, where
    a raised one would become a `ClusterError`.

    Submit this as a `partial`, since Dask would search plain arguments for nested tasks.
    """
    try:
        return function(*arguments)
    except (ValueError, OSError) as error:
        return error


def local_cluster(workers: int | None = None) -> Any:
    """Start a Dask cluster on 127.0.0.1, by default with one worker for each core."""
    return cast(Any, distributed).LocalCluster(
        host="127.0.0.1",
        processes=True,
        dashboard_address=None,
        # Without it the scheduler still serves its health pages, on every interface.
        scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},
        # Dask's count heeds the affinity mask, and a container's quota.
        n_workers=cast(Any, system).cpu_count() if workers is None else workers,
        threads_per_worker=1,
        memory_limit=0,  # Dask would count mapped index files, and restart healthy workers
        silence_logs=logging.ERROR,
    )
