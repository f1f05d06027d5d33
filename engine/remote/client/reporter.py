"""Sends the queries that a client was asked to its server, if that server records queries.

The queries of both tiers are sent this way, and the server does not itself record those that it
answers for a client. So a crash or a full buffer loses queries of both tiers alike, and does not
bias the recording.
"""

import threading
from collections import deque
from collections.abc import Callable
from time import monotonic

import msgspec

from engine import limits
from engine.forks import ForkAware
from engine.remote.client.connection import Connection
from engine.remote.client.transport import CallError
from engine.remote.protocol.messages import BODY_BYTES, REPORT, Version

_MOST_BUFFERED, _SEND_AT = 100_000, 5_000
# As JSON, a character takes at most 12 bytes, and the rest of a row fewer than 3 characters do.
_BATCH_CHARACTERS, _ROW_CHARACTERS = BODY_BYTES // 12 - limits.QUERY_CHARACTERS - 100, 3

_read_version = msgspec.json.Decoder(Version).decode


class Reporter(ForkAware):
    """Buffers a client's queries, and sends them to the server in batches."""

    def __init__(self, connection: Connection, on_full: Callable[[], None]) -> None:
        """Make an empty buffer. `on_full` is called when enough queries wait to be worth a send."""
        super().__init__()
        self._connection, self._on_full = connection, on_full
        self.is_enabled: bool | None = None
        """Whether the server records. None until it has been reached."""
        self._not_before = 0.0

    def reset_after_fork(self) -> None:
        """Empty the buffer, since what is pending at a fork is the parent's to report."""
        self._pending: deque[tuple[str, int]] = deque(maxlen=_MOST_BUFFERED)
        self._sending = threading.Lock()

    def add(self, text: str, count: int) -> None:
        """Buffer a query that was searched `count` times, unless the server records none."""
        if self.is_enabled is not False:
            self._pending.append((text, count))
            if len(self._pending) == _SEND_AT:
                self._on_full()

    def flush(self) -> None:
        """Send the buffered queries, and stop at the first batch that fails.

        That batch is kept only if the server surely did not act on it, so none is counted twice.
        """
        with self._sending:
            if self.is_enabled is False:
                self._pending.clear()
            left = len(self._pending) if self.is_enabled and monotonic() >= self._not_before else 0
            while left:
                batch, size = [], 0
                while left and size < _BATCH_CHARACTERS:
                    batch.append(row := self._pending.popleft())
                    left, size = left - 1, size + len(row[0]) + _ROW_CHARACTERS
                try:
                    version = self._connection.call(REPORT, {"queries": batch}, _read_version)
                except CallError as error:
                    if error.was_ignored:
                        self._pending.extendleft(reversed(batch))
                    self._not_before = monotonic() + error.retry_after
                    return
                # Learn of writes here too, since a proxy may send all status calls to one replica.
                self._connection.versions.observe(version)
