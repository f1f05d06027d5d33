"""The queries that a client was asked, on their way to a server that records.

Both tiers' queries travel this way, and the server does not record the misses that it answers. So
whatever is lost, to a crash or a full buffer, is lost evenly, and the recording keeps its mix.
"""

import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from engine import limits
from engine.errors import UnavailableError
from engine.forks import ForkAware
from engine.remote.client.connection import Connection
from engine.remote.protocol.messages import BODY_BYTES, REPORT

_KEPT, _SEND_AT = 100_000, 5_000
# As JSON, a character takes at most 12 bytes, and the rest of a row fewer than 3 characters do.
_BATCH_CHARACTERS, _ROW_CHARACTERS = BODY_BYTES // 12 - limits.QUERY_CHARACTERS - 100, 3


class Reporter(ForkAware):
    def __init__(self, connection: Connection, on_full: Callable[[], None]) -> None:
        super().__init__()
        self._connection, self._on_full = connection, on_full
        self.wanted: bool | None = None
        """Whether the server records. None until it has been reached."""

    def start_afresh(self) -> None:
        """What is pending at a fork is the parent's to report."""
        self._pending: deque[tuple[str, int]] = deque(maxlen=_KEPT)
        self._sending = threading.Lock()

    def add(self, text: str, count: int) -> None:
        if self.wanted is not False:
            self._pending.append((text, count))
            if len(self._pending) == _SEND_AT:
                self._on_full()

    def flush(self) -> None:
        """A batch that fails is not sent again, since it may have arrived."""
        with self._sending, suppress(UnavailableError):
            if self.wanted is False:
                self._pending.clear()
            left = len(self._pending) if self.wanted else 0
            while left:
                batch, size = [], 0
                while left and size < _BATCH_CHARACTERS:
                    batch.append(row := self._pending.popleft())
                    left, size = left - 1, size + len(row[0]) + _ROW_CHARACTERS
                self._connection.post(REPORT, {"queries": batch}, bytes)
