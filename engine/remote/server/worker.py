"""One worker: an event loop that answers on a socket until it is told to stop."""

import asyncio
import logging
import socket

from engine.remote.server.app import App
from engine.remote.server.guard import Guard
from engine.remote.server.http.accepting import accept
from engine.remote.server.http.connections import Connections
from engine.remote.server.service import Limits, Service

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

    upkeep = asyncio.create_task(sweep()), asyncio.create_task(tidy())
    accepting = asyncio.create_task(accept(listener, connections))
    await stop.wait()
    accepting.cancel()
    await asyncio.wait([accepting])
    await connections.close(limits.grace_seconds)
    for task in upkeep:
        task.cancel()
