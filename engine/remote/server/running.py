"""Starts the server: checks its options, opens its socket, and runs its workers."""

import asyncio
import ctypes
import os
import socket
import sys
from collections.abc import Callable, Iterable, Sequence
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any

import uvloop

from engine.errors import UsageError
from engine.remote.protocol.messages import is_loopback
from engine.remote.server.app import PATHS
from engine.remote.server.guard import Guard
from engine.remote.server.metrics import Metrics, Row, columns
from engine.remote.server.served_index import ServedIndex
from engine.remote.server.service import Limits, Service
from engine.remote.server.supervisor import SPAWNING, STOP_SIGNALS, supervise
from engine.remote.server.worker import work
from engine.routing.verifier import Verify
from engine.settings import whole_number
from engine.storage.posix import raise_file_limit

_MOST_WORKERS = _MOST_THREADS = 256
_ROW_LENGTH = len(columns(PATHS))
_KILL_AFTER_GRACE_SECONDS = 0.8
# The loop gives up the interpreter's lock several times in each request. A busy thread keeps it
# this long each time, and by default for 5 ms.
_SWITCH_SECONDS = 0.001
_M_ARENA_MAX = -8  # from glibc's malloc.h


def serve(
    root: Path,
    announce: Callable[[str], None],
    *,
    host: str,
    port: int,
    workers: int,
    threads: int,
    connections: int,
    token: str | None,
    origins: Iterable[str],
    verify: Verify,
    record: bool,
    scheduler: str | None,
) -> None:
    """Serve the index at `root` until SIGTERM or SIGINT. Call `announce` once it listens.

    The options are the flags of `tiersearch serve`.
    """
    whole_number("the port", port, 0, 65_535)
    whole_number("the number of workers", workers, 1, _MOST_WORKERS)
    whole_number("the number of threads", threads, 1, _MOST_THREADS)
    whole_number("the number of connections", connections, 1)
    guard, limits = Guard(token, origins), Limits(threads, connections)
    if token is None and not is_loopback(host):
        raise UsageError(
            f"anyone who reaches {host or 'this machine'} could read every document; "
            "give --token-file, or serve on 127.0.0.1"
        )
    raise_file_limit()  # the usual soft limit is below the cap on connections
    open_index = partial(ServedIndex, root.absolute(), verify, record, scheduler)
    with closing(open_index()) as index, _listening(host, port) as listener:
        url = f"http://{f'[{host}]' if ':' in host else host}:{listener.getsockname()[1]}"
        run, started = partial(_run, guard, listener, limits), partial(announce, url)
        if workers == 1:
            run(lambda: index, [[0.0] * _ROW_LENGTH], 0, started)
            return
        index.close()  # it was opened to report a bad folder once, and not by each worker
        rows: list[Any] = [SPAWNING.RawArray("d", _ROW_LENGTH) for _ in range(workers)]
        stop_seconds = limits.grace_seconds + _KILL_AFTER_GRACE_SECONDS
        supervise(partial(run, open_index, rows), workers, started, listener.close, stop_seconds)


def _run(
    guard: Guard,
    listener: socket.socket,
    limits: Limits,
    open_index: Callable[[], ServedIndex],
    rows: Sequence[Row],
    number: int,
    started: Callable[[], None] = lambda: None,
) -> None:
    """Run the worker with this `number` in this process, until a signal stops it.

    `rows` has every worker's counters for `/metrics`. `started` is called once the worker handles
    signals.
    """

    async def until_signalled() -> None:
        stop = asyncio.Event()
        for each in STOP_SIGNALS:
            asyncio.get_running_loop().add_signal_handler(each, stop.set)
        started()
        await work(service, guard, listener, stop)
        index.searcher.flush()  # while a second signal can do no harm
        if any(pool.running for pool in service.pools):
            os._exit(0)  # an orderly exit would wait for those threads

    sys.setswitchinterval(_SWITCH_SECONDS)
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_M_ARENA_MAX, 1)  # or glibc keeps freed memory apart for each thread
    with closing(open_index()) as index:
        service = Service(index, Metrics(PATHS, rows, number), limits)
        uvloop.run(until_signalled())


def _listening(host: str, port: int) -> socket.socket:
    """Return a socket that listens on the host and port, or raise UsageError."""
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        listener = socket.create_server((host, port), family=family, backlog=2048)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "no such host"
        raise UsageError(
            f"cannot listen on {host}, port {port}: {cause}; choose another --host or --port"
        ) from None
    # Connections inherit it. Otherwise a download would wait 40 ms behind its head.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener
