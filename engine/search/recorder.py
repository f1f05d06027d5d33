"""The queries that an index served, kept on request so that it can re-tier on them.

Two files of JSON lines take turns, so the newest queries are kept and the size is bounded.
Recording is best effort: a crash loses the unwritten few, and no failure here fails a search.
"""

import fcntl
import json
import logging
import threading
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

FILE_BYTES = 16 * 2**20
_NEWER, _OLDER, _LOCK = "recorded.jsonl", "recorded-earlier.jsonl", "recorded.lock"
_WRITE_AT = 256

logger = logging.getLogger("tiersearch")


class Recorder:
    def __init__(self, root: Path) -> None:
        self._root = root
        self._pending: deque[tuple[str, int]] = deque()
        self._lock = threading.Lock()
        self._warned = False

    def add(self, text: str, count: int) -> None:
        self._pending.append((text, count))
        if len(self._pending) >= _WRITE_AT:
            self.flush()

    def flush(self) -> None:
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
        newer = self._root / _NEWER
        with (self._root / _LOCK).open("ab") as lock:
            fcntl.flock(lock, fcntl.LOCK_EX)
            if newer.exists() and newer.stat().st_size + len(lines) > FILE_BYTES:
                newer.replace(self._root / _OLDER)
            with newer.open("a") as file:
                file.write(lines)


def recorded(root: Path) -> Iterator[tuple[str, int]]:
    """Yield each query and its count, oldest first."""
    for name in _OLDER, _NEWER:
        with suppress(FileNotFoundError), (root / name).open("rb") as file:
            for line in file:
                with suppress(ValueError, TypeError):
                    text, count = json.loads(line)
                    yield text, count
