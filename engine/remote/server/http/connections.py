"""Answering each connection's requests in order, and letting go of callers that stall or leave."""

import asyncio
import logging
from collections.abc import Callable
from contextlib import suppress
from email.utils import formatdate
from http import HTTPStatus
from time import monotonic
from typing import Any, NamedTuple, cast

from engine.remote.server.http.calls import Call, HttpError, Reply, Stream, unavailable
from engine.remote.server.http.reader import Reader

Application = Callable[[Call, Callable[[Reply], None]], "asyncio.Task[Any] | None"]
"""It sends one reply: at once, or when the task that it returns has ended or been cancelled."""

_STATUS_LINES = {each.value: f"HTTP/1.1 {each.value} {each.phrase}\r\n" for each in HTTPStatus}
_MOST_REFUSED = 64
"""Connections past the cap that may be open while they hear so."""

logger = logging.getLogger("tiersearch")


class Patience(NamedTuple):
    """In seconds."""

    request: float = 10
    """For a head to arrive whole, and again for a body."""
    idle: float = 75
    """For the next request, or for a caller to take more of a reply."""
    crowded: float = 1
    """For either, when a newcomer needs the place."""


class Connections:
    """Those of one worker. Call it for a new one's protocol, and `sweep` it every so often."""

    def __init__(self, app: Application, most: int, patience: Patience) -> None:
        self.app, self.patience, self._most = app, patience, most
        self.open: set[Connection] = set()
        self.sweep()

    def __call__(self) -> "Connection":
        return Connection(self)

    def sweep(self) -> None:
        self.date, now = formatdate(usegmt=True), monotonic()
        for connection in list(self.open):
            connection.check(now)

    def admit(self, newcomer: "Connection") -> None:
        """At the cap, the one that has kept the server waiting longest gives way."""
        if len(self.open) >= self._most:
            oldest = min(self.open, key=Connection.waiting_since)
            if monotonic() - oldest.waiting_since() > self.patience.crowded:
                oldest.drop()
        self.open.add(newcomer)
        if len(self.open) > self._most + _MOST_REFUSED:
            newcomer.drop()
        elif len(self.open) > self._most:
            newcomer.refuse(unavailable("the server has too many connections"))

    async def close(self, seconds: float) -> None:
        """Let the requests that have begun finish within that time, and refuse what is left."""
        deadline = monotonic() + seconds
        while self.open and monotonic() < deadline:
            for connection in list(self.open):
                connection.wind_down()
            await asyncio.sleep(0.01)
        if tasks := [each.task for each in self.open if each.task and each.task.cancel()]:
            await asyncio.wait(tasks)
        for connection in list(self.open):
            connection.drop()


class Connection(asyncio.Protocol):
    def __init__(self, group: Connections) -> None:
        self._group, self._reader = group, Reader()
        self.task: asyncio.Task[Any] | None = None
        self._call: Call | None = None
        """The one being answered."""
        self._since, self._unsent = monotonic(), 0
        """When the caller was last seen to do its part, and what it had yet to take then."""
        self._allowed = group.patience.request
        self._writable = asyncio.Event()
        self._writable.set()
        self._is_last = self._has_ended = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self._transport = cast(asyncio.Transport, transport)
        self._group.admit(self)

    def connection_lost(self, error: Exception | None) -> None:
        self._group.open.discard(self)
        if self.task:
            self.task.cancel()

    def data_received(self, data: bytes) -> None:
        if not self._has_ended:
            self._reader.feed(data)
            self._advance()

    def pause_writing(self) -> None:
        self._since = monotonic()
        self._writable.clear()

    def resume_writing(self) -> None:
        self._writable.set()
        asyncio.get_running_loop().call_soon(self._advance)

    def waiting_since(self) -> float:
        """Since when the next move has been the caller's. Infinite while it is the server's."""
        if self._transport.get_write_buffer_size():
            return self._since
        if self._call or self._reader.calls:
            return float("inf")
        return max(self._since, self._reader.since)

    def check(self, now: float) -> None:
        if (unsent := self._transport.get_write_buffer_size()) != self._unsent:
            self._since, self._unsent = now, unsent
        waited, patience = now - self.waiting_since(), self._group.patience
        if unsent or not (part := self._reader.reading):
            if waited > (patience.idle if unsent else self._allowed):
                self.drop()
        elif waited > patience.request:
            self.refuse(HttpError(408, f"the {part} did not come within {patience.request:g} s"))

    def refuse(self, error: HttpError) -> None:
        self._reader.fail(error)
        self._advance()

    def wind_down(self) -> None:
        self._is_last = True
        if not (self._call or self._reader.calls or self._reader.reading):
            self._transport.close()

    def drop(self) -> None:
        self._group.open.discard(self)
        self._transport.abort()

    def _advance(self) -> None:
        if self._has_ended or self._transport.is_closing():
            return
        reader = self._reader
        if not self._call and self._writable.is_set():
            if reader.calls:
                self._call = call = reader.calls.popleft()
                if task := self._group.app(call, self._send):
                    self.task = task
            elif reader.wants_go_ahead:
                reader.wants_go_ahead = False
                self._transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        # Reading goes on during a request, which is how a caller is seen to leave.
        if reader.calls and not self._has_ended:
            self._transport.pause_reading()
        else:
            self._transport.resume_reading()

    def _send(self, reply: Reply) -> None:
        call, body = self._call, reply.body
        if call is None or self._transport.is_closing():
            return
        call.keep_alive &= not self._is_last
        size = len(body) if isinstance(body, bytes) else body.size
        head = f"{_STATUS_LINES[reply.status]}Date: {self._group.date}\r\n"
        head += f"Content-Type: {reply.media_type}\r\nContent-Length: {size}\r\n"
        for name, value in reply.headers.items():
            head += f"{name}: {value}\r\n"
        head += "\r\n" if call.keep_alive else "Connection: close\r\n\r\n"
        if call.method == "HEAD":
            body = b""
        if isinstance(body, bytes):
            self._transport.write(head.encode() + body)
            self._sent(call)
        else:
            self._transport.write(head.encode())
            self.task = asyncio.create_task(self._stream(call, body))

    async def _stream(self, call: Call, body: Stream) -> None:
        left = body.size
        try:
            async for chunk in body.chunks:
                self._transport.write(chunk)
                left -= len(chunk)
                await self._writable.wait()
        except Exception as error:
            logger.error("%s failed: %s", call.path, error)
        if left:
            self.drop()  # the only way left to say that the reply is not whole
        else:
            self._sent(call)

    def _sent(self, call: Call) -> None:
        self._call = self.task = None
        self._since, patience = monotonic(), self._group.patience
        if call.keep_alive:
            self._allowed = patience.idle
            if self._reader.calls or self._reader.wants_go_ahead:  # after the others' turns
                asyncio.get_running_loop().call_soon(self._advance)
            return
        self._has_ended, self._allowed, self._reader = True, patience.request, Reader()
        if call.error:  # closing on bytes that are still coming would destroy the reply
            self._transport.resume_reading()
            with suppress(OSError):
                self._transport.write_eof()
        else:
            self._transport.close()
