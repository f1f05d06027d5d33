"""Records the queries that an index serves, so that Tier 1 can later be chosen again to suit them.

Queries are appended to a file of JSON lines. When that is full it replaces the one older file, so
the newest queries are kept and the size is bounded. Recording is best effort: a crash loses the
unwritten few, and no failure here fails a search.
"""

import json
import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from engine.forks import ForkAware
from engine.storage.posix import locked

FILE_BYTES = 16 * 2**20
_NEWER, _OLDER, _LOCK = "recorded.jsonl", "recorded-earlier.jsonl", "recorded.lock"
_BATCH_QUERIES = 256

logger = logging.getLogger("tiersearch")


class Recorder(ForkAware):
    """Appends queries to the recording in the index folder `root`, a batch at a time."""

    def __init__(self, root: Path) -> None:
        super().__init__()
        self._root = root
        self._warned = False

    def reset_after_fork(self) -> None:
        """Start with no waiting queries, at first and after a fork: the parent writes its own."""
        self._pending: deque[tuple[str, int]] = deque()
        self._lock = threading.Lock()

    def __del__(self) -> None:
        self.flush()  # an index that was sent to a pool is dropped there, not closed

    def add(self, text: str, count: int) -> None:
        """Note that `text` was searched for `count` times."""
        self._pending.append((text, count))
        if len(self._pending) >= _BATCH_QUERIES:
            self.flush()

    def flush(self) -> None:
        """Write the waiting queries. A failure is logged once, and never raised."""
        with self._lock:
            rows = [self._pending.popleft() for _ in range(len(self._pending))]
            try:
                if rows:
                    # Each line starts with its break, so a torn write spoils no later line.
                    self._append("".join(f"\n{json.dumps(row)}" for row in rows))
            except OSError as error:
                if not self._warned:
                    logger.warning("queries are not being recorded: %s", error)
                self._warned = True

    def _append(self, lines: str) -> None:
        """Append to the newer file. If that is full, first make it the older one."""
        newer = self._root / _NEWER
        if _size(newer) + len(lines) > FILE_BYTES:
            with suppress(BlockingIOError), locked(self._root / _LOCK, wait=False):
                if _size(newer) + len(lines) > FILE_BYTES and newer.exists():
                    newer.replace(self._root / _OLDER)
        with newer.open("ab", buffering=0) as file:  # one write, which no other can split
            file.write(lines.encode())


def _size(path: Path) -> int:
    try:
        return path.stat().st_size
    except FileNotFoundError:
        return 0


def recorded(root: Path) -> Iterator[tuple[str, int]]:
    """Yield each query and its count, oldest first."""
    for name in _OLDER, _NEWER:
        with suppress(FileNotFoundError), (root / name).open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):
                    text, count = json.loads(line)
                    yield text, count
