"""Runs one worker: an event loop that serves HTTP on a socket until it is told to stop."""

import asyncio
import logging
import socket
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from engine.remote.server.app import handle
from engine.remote.server.connections import HEAD_BYTES, REQUEST_BYTES, Connections
from engine.remote.server.guard import Guard
from engine.remote.server.service import Service

_ACCEPT_PAUSE_SECONDS = 1

logger = logging.getLogger("tiersearch")
_http_logger = logging.getLogger("tiersearch.http")
# aiohttp logs a traceback for each malformed request, with which any caller could fill the log.
_http_logger.addFilter(
    lambda record: not (record.exc_info and isinstance(record.exc_info[1], HttpProcessingError))
)


async def work(
    service: Service, guard: Guard, listener: socket.socket, stop: asyncio.Event
) -> None:
    """Serve the connections that reach `listener` until `stop` is set, then let them finish."""
    limits = service.limits
    http = web.Server(
        lambda request: handle(service, guard, connections, request),
        handler_cancellation=True,
        logger=_http_logger,
        access_log=None,
        auto_decompress=False,
        # These are wide, so that the application's own limits are the ones that refuse.
        max_line_size=REQUEST_BYTES,
        max_field_size=REQUEST_BYTES,
        max_headers=HEAD_BYTES // 3,
    )
    connections: Connections = Connections(http, limits.connections, limits.timeouts)

    async def enforce_limits() -> None:
        while True:
            await asyncio.sleep(limits.upkeep_seconds)
            for connection in connections.all():
                connection.enforce_limits()
            service.publish_queue_length()

    async def maintain() -> None:
        while True:
            await asyncio.sleep(limits.upkeep_seconds)
            try:
                await service.admin_pool.run(service.maintain)
            except Exception as error:
                logger.error("maintenance failed: %s", error)

    upkeep = asyncio.create_task(enforce_limits()), asyncio.create_task(maintain())
    accepting = asyncio.create_task(_accept(listener, connections))
    await stop.wait()
    accepting.cancel()
    await asyncio.wait([accepting])
    await connections.close(limits.grace_seconds)
    for task in upkeep:
        task.cancel()


async def _accept(listener: socket.socket, connections: Connections) -> None:
    """Accept connections until cancelled, and then close the socket.

    Uvloop's own server takes one in each turn of the loop. A busy worker's turns are long, so
    `/health` would wait behind a crowd. Taking all would leave the other workers idle.
    """
    loop, readable = asyncio.get_running_loop(), asyncio.Event()
    opening: set[asyncio.Task[Any]] = set()  # the loop does not keep tasks alive
    listener.setblocking(False)
    loop.add_reader(listener.fileno(), readable.set)
    try:
        while await readable.wait():
            readable.clear()
            try:
                for _ in range(1 + len(connections.admitted)):
                    opened = loop.connect_accepted_socket(connections, listener.accept()[0])
                    opening.add(task := loop.create_task(opened))
                    task.add_done_callback(opening.discard)
            except (BlockingIOError, ConnectionAbortedError):
                pass
            except OSError as error:  # such as for want of descriptors
                logger.error("cannot take a connection: %s", error.strerror)
                loop.remove_reader(listener.fileno())
                await asyncio.sleep(_ACCEPT_PAUSE_SECONDS)
                loop.add_reader(listener.fileno(), readable.set)
    finally:
        loop.remove_reader(listener.fileno())
        listener.close()
