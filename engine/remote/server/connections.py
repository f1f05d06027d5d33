"""Limits how many connections a worker keeps open, and how long a caller may stall.

aiohttp reads and writes the HTTP, but has no such limits. So each of its connections is wrapped
in a `Connection`, which passes every event on and notes when it happened.
"""

import asyncio
import json
import math
from collections.abc import Callable
from contextlib import suppress
from http import HTTPStatus
from time import monotonic
from typing import Any, NamedTuple, cast

from engine.remote.protocol.messages import BODY_BYTES

HEAD_BYTES = 2**17
"""The most that a URL and its headers may take: room for the longest query, percent-encoded."""
REQUEST_BYTES = BODY_BYTES + 4 * HEAD_BYTES
"""The most that is passed to aiohttp for one request, and so the most that it can buffer."""
_MOST_OVER_CAP = 64


class Timeouts(NamedTuple):
    """How many seconds the server waits for a caller."""

    request: float = 10
    """For a request's head to arrive, and again for its body."""
    idle: float = 75
    """For the next request, or for the caller to read more of a reply."""
    at_cap: float = 1
    """For any of those, when a new connection needs the place."""
    half_closed: float = 1
    """How long a request is still worked on after its caller has closed its side. The caller
    has usually left, but a few programs close that side and go on reading."""


class Connections:
    """The open connections of one worker. Calling it makes the protocol for a new one."""

    def __init__(self, http: Callable[[], asyncio.Protocol], cap: int, timeouts: Timeouts) -> None:
        self._http, self._cap, self.timeouts = http, cap, timeouts
        self.admitted: set[Connection] = set()
        self.over_cap: list[Connection] = []
        """These stay open only to hear that there is no room, and do not count toward the cap."""
        self.is_stopping = False

    def __call__(self) -> "Connection":
        return Connection(self, self._http())

    def all(self) -> list["Connection"]:
        """Return every open connection."""
        return [*self.admitted, *self.over_cap]

    def add(self, new: "Connection") -> None:
        """Admit a connection. At the cap, it replaces the one that has been idle longest."""
        if len(self.admitted) >= self._cap:
            oldest = min(self.admitted, key=Connection.idle_since)
            if monotonic() - oldest.idle_since() > self.timeouts.at_cap:
                oldest.abort()
        if len(self.admitted) < self._cap:
            self.admitted.add(new)
        else:
            self.over_cap.append(new)
            if len(self.over_cap) > _MOST_OVER_CAP:
                self.over_cap[0].abort()

    def remove(self, connection: "Connection") -> None:
        """Forget a connection that is closed."""
        self.admitted.discard(connection)
        if connection in self.over_cap:
            self.over_cap.remove(connection)

    async def close(self, seconds: float) -> None:
        """Give the requests that have begun `seconds` to finish, then cancel the rest."""
        self.is_stopping, deadline = True, monotonic() + seconds
        while self.all() and monotonic() < deadline:
            for connection in self.all():
                if not connection.has_request:
                    connection.transport.close()
            await asyncio.sleep(0.01)
        if tasks := [each.task for each in self.all() if each.task and each.task.cancel()]:
            await asyncio.wait(tasks, timeout=0.1)
        for connection in self.all():
            connection.abort()


class Connection(asyncio.Protocol):
    """One caller's connection. The application tells it when a request begins and ends."""

    def __init__(self, group: Connections, http: asyncio.Protocol) -> None:
        self._group, self._http = group, http
        self.task: asyncio.Task[Any] | None = None
        """The task that handles the current request, from when its head has arrived."""
        self.is_answering = self.is_half_closed = self._has_hung_up = False
        self._since, self._idle_seconds = monotonic(), group.timeouts.request
        self._received = self._unsent = 0

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._http.connection_made(transport)
        self._group.add(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._group.remove(self)
        self._http.connection_lost(error)

    def data_received(self, data: bytes) -> None:
        if not self._has_hung_up:
            if not self.has_request:
                self._since = monotonic()
            self._received += len(data)
            if self._received <= REQUEST_BYTES:
                self._http.data_received(data)

    def eof_received(self) -> bool:
        """Note that the caller has stopped sending. Return True to stay open for a reply."""
        self.is_half_closed = True
        if must_answer := self.has_request and not self._has_hung_up:
            seconds = self._group.timeouts.half_closed
            asyncio.get_running_loop().call_later(seconds, self.transport.close)
        return must_answer

    def pause_writing(self) -> None:
        self._since = monotonic()
        self._http.pause_writing()

    def resume_writing(self) -> None:
        self._http.resume_writing()

    @property
    def has_request(self) -> bool:
        """Whether a request is arriving or being answered."""
        return bool(self._received or self.task)

    def begin_request(self) -> None:
        """Note that a request's head has arrived, and that the current task handles it."""
        self.task, self._since = asyncio.current_task(), monotonic()

    def end_request(self) -> None:
        """Note that the reply is written, and that the server now waits for the caller."""
        self.task, self.is_answering = None, False
        self._since, self._idle_seconds = monotonic(), self._group.timeouts.idle
        if self._received <= REQUEST_BYTES:
            self._received = 0

    def idle_since(self) -> float:
        """Return the time at which the server began to wait for the caller.

        It is infinity while the caller is waiting for the server.
        """
        is_servers_turn = self.is_answering and not self.transport.get_write_buffer_size()
        return math.inf if is_servers_turn else self._since

    def enforce_limits(self) -> None:
        """Refuse or close, if the caller has been too slow or has sent too much."""
        if (unsent := self.transport.get_write_buffer_size()) != self._unsent:
            self._since, self._unsent = monotonic(), unsent
        waited, timeouts = monotonic() - self.idle_since(), self._group.timeouts
        if unsent or self.is_answering or self._has_hung_up or not self.has_request:
            if waited > (timeouts.idle if unsent else self._idle_seconds):
                self.abort()
        elif self._received > REQUEST_BYTES:
            self._refuse(431, f"the URL and headers are longer than {HEAD_BYTES:,} bytes")
        elif waited > timeouts.request:
            part = "body" if self.task else "head"
            self._refuse(408, f"the {part} did not come within {timeouts.request:g} s")

    def hang_up(self) -> None:
        """Stop sending, and discard what still arrives. Closing now could destroy the reply."""
        self._has_hung_up = True
        self._since, self._idle_seconds = monotonic(), self._group.timeouts.request
        with suppress(OSError, RuntimeError):  # the caller has left already
            self.transport.write_eof()

    def abort(self) -> None:
        """Close at once, discarding whatever has not been sent."""
        self._group.remove(self)
        self.transport.abort()

    def _refuse(self, status: int, cause: str) -> None:
        """Reply to a request that never arrived whole, for which aiohttp has no way to reply."""
        body = json.dumps({"error": cause})
        head = f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\nConnection: close\r\n"
        head += f"Content-Type: application/json\r\nContent-Length: {len(body)}\r\n\r\n"
        self.transport.write((head + body).encode())
        self.hang_up()
