"""One worker: an event loop that answers on a socket until it is told to stop."""

import asyncio
import logging
import socket

from engine.remote.server.app import App
from engine.remote.server.guard import Guard
from engine.remote.server.http.connections import Connections
from engine.remote.server.service import Limits, Service

BACKLOG = 2048
_ACCEPTED_AT_ONCE = 8

logger = logging.getLogger("tiersearch")


async def work(
    service: Service, guard: Guard, listener: socket.socket, limits: Limits, stop: asyncio.Event
) -> None:
    connections = Connections(App(service, guard), limits.connections, limits.patience)

    async def sweep() -> None:
        while True:
            await asyncio.sleep(limits.tidy_seconds)
            connections.sweep()
            service.metrics.note_queue(service.searches.waiting)

    async def tidy() -> None:
        while True:
            await asyncio.sleep(limits.tidy_seconds)
            try:
                await service.chores.run(service.tidy)
            except Exception as error:
                logger.error("tidying failed: %s", error)

    loop = asyncio.get_running_loop()
    # Asyncio accepts a whole backlog in one turn, which would leave the other workers idle.
    server = await loop.create_server(connections, sock=listener, backlog=_ACCEPTED_AT_ONCE)
    listener.listen(BACKLOG)
    upkeep = asyncio.create_task(sweep()), asyncio.create_task(tidy())
    await stop.wait()
    server.close()
    await connections.close(limits.grace_seconds)
    for task in upkeep:
        task.cancel()
