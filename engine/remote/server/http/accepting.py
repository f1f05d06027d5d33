"""Taking new connections from a socket that several workers may share."""

import asyncio
import logging
import socket
from typing import Any

from engine.remote.server.http.connections import Connections

_PAUSE_SECONDS = 1

logger = logging.getLogger("tiersearch")


async def accept(listener: socket.socket, connections: Connections) -> None:
    """Until it is cancelled, and then close the socket.

    Uvloop's own server takes one in each turn of the loop. A busy worker's turns are long, so
    `/health` would wait behind a crowd. Taking all would leave the other workers idle.
    """
    loop, knocked = asyncio.get_running_loop(), asyncio.Event()
    opening: set[asyncio.Task[Any]] = set()  # the loop does not keep tasks alive
    listener.setblocking(False)
    loop.add_reader(listener.fileno(), knocked.set)
    try:
        while await knocked.wait():
            knocked.clear()
            try:
                for _ in range(1 + len(connections.open)):
                    opened = loop.connect_accepted_socket(connections, listener.accept()[0])
                    opening.add(task := loop.create_task(opened))
                    task.add_done_callback(opening.discard)
            except (BlockingIOError, ConnectionAbortedError):
                pass
            except OSError as error:  # such as for want of descriptors
                logger.error("cannot take a connection: %s", error.strerror)
                loop.remove_reader(listener.fileno())
                await asyncio.sleep(_PAUSE_SECONDS)
                loop.add_reader(listener.fileno(), knocked.set)
    finally:
        loop.remove_reader(listener.fileno())
        listener.close()
