"""Runs several worker processes, restarts any that dies, and stops them all on a signal."""

import logging
import multiprocessing
import os
import signal
import time
from collections.abc import Callable
from multiprocessing.process import BaseProcess

from engine.forks import when_parent_exits

STOP_SIGNALS = signal.SIGTERM, signal.SIGINT
SPAWNING = multiprocessing.get_context("spawn")
"""Workers are spawned, since Tantivy's threads and locks do not survive a fork."""
_WATCH_SECONDS, _RESTART_SECONDS = 0.05, 1

logger = logging.getLogger("tiersearch")


def supervise(
    run: Callable[[int], None],
    count: int,
    started: Callable[[], None],
    stopping: Callable[[], None],
    stop_seconds: float,
) -> None:
    """Call `run` with each number below `count`, in a process of its own, until a signal comes.

    `started` is called once all processes are launched, and `stopping` before they are told to
    stop. Those that are still alive `stop_seconds` later are killed.
    """
    signals: list[int] = []
    for each in STOP_SIGNALS:
        signal.signal(each, lambda number, _: signals.append(number))
    workers: dict[int, BaseProcess] = {}
    due = [0.0] * count

    def start(number: int) -> None:
        worker = SPAWNING.Process(target=_child, args=(run, number, os.getpid()))
        worker.start()
        workers[number], due[number] = worker, time.monotonic() + _RESTART_SECONDS

    try:
        for number in range(count):
            start(number)
        started()
        while not signals:
            for number, worker in workers.items():
                if not worker.is_alive() and time.monotonic() > due[number]:
                    logger.warning("a worker ended with %s; starting another", worker.exitcode)
                    start(number)
            time.sleep(_WATCH_SECONDS)
    finally:
        stopping()
        deadline = time.monotonic() + stop_seconds
        for worker in workers.values():
            worker.terminate()
        for worker in workers.values():
            worker.join(max(deadline - time.monotonic(), 0))
            worker.kill()


def stop_with(parent: int) -> None:
    """Stop as on SIGTERM once the parent process has gone, however it ended."""
    when_parent_exits(parent, lambda: os.kill(os.getpid(), signal.SIGTERM))


def _child(run: Callable[[int], None], number: int, parent: int) -> None:
    """Call `run(number)` in a new worker process, which stops if its `parent` has gone."""
    stop_with(parent)
    try:
        run(number)
    except OSError as error:
        logger.error("a worker could not start: %s", error)
        raise SystemExit(1) from None
