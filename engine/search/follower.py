"""Keeps a reader up to date with an index that other threads and processes write to.

Each write publishes a new *generation* of the index, by replacing the *manifest* file. A *snapshot*
is one generation, opened for searching. There is no background thread: a caller that asks for a
snapshot looks at the manifest's file status, at most once a millisecond.
"""

import logging
import math
import os
import threading
from collections.abc import Callable
from pathlib import Path
from time import perf_counter_ns
from typing import Generic

from engine.errors import UsageError
from engine.forks import ForkAware
from engine.search.snapshot import AnySnapshot, Snapshot, Tier2
from engine.storage import manifest as manifests
from engine.storage.generation import Generation

Opener = Callable[[Generation, AnySnapshot | None], Snapshot[Tier2]]

_POLL_NS = 1_000_000
# After each failure, the wait before the next attempt doubles. The first limit is for a generation
# that did not open at all, and the second for one that opened without some part of Tier 1.
_LONGEST_STALE_NS, _LONGEST_WITHOUT_TIER1_NS = 10**9, 300 * 10**9

logger = logging.getLogger("tiersearch")


class Follower(ForkAware, Generic[Tier2]):
    """Hands out the newest published snapshot, whichever process wrote it."""

    def __init__(self, root: Path, open_: Opener[Tier2]) -> None:
        """`open_` makes a snapshot from a generation and the last snapshot, if there is one."""
        super().__init__()
        self._root, self._open = root, open_
        self._manifest = str(root / manifests.NAME)
        self._poll_at, self._wait = 0, _POLL_NS
        self._retry_at = math.inf
        self._last_warning: str | None = None
        self.fault: str | None = None
        """Why the snapshot may not be the newest, if the last look for one failed."""
        self._seen = self._signature()
        self._snapshot: Snapshot[Tier2] | None = self._open_published(None)

    def reset_after_fork(self) -> None:
        self._lock = threading.Lock()

    def current(self) -> Snapshot[Tier2]:
        """Return a snapshot at most a millisecond old, without waiting for another thread."""
        now = perf_counter_ns()
        if now >= self._poll_at:
            self._poll_at = now + _POLL_NS
            if self._should_reopen(now):
                return self._newest_or_last()
        return self._snapshot or self.newest()

    def confirmed(self) -> Snapshot[Tier2]:
        """Return a snapshot that has every finished write, waiting for it to open if need be.

        If it cannot be opened, return the last good one. `fault` then says why.
        """
        return self._newest_or_last() if self._signature() != self._seen else self.current()

    def at_hand(self) -> Snapshot[Tier2] | None:
        """Return what `current` would, or None if it would have to open something first."""
        now = perf_counter_ns()
        if now >= self._poll_at:
            if self._should_reopen(now):
                return None
            self._poll_at = now + _POLL_NS
        return self._snapshot

    def last(self) -> Snapshot[Tier2]:
        """Return the snapshot that was opened last, without looking for a newer one."""
        return self._snapshot or self.newest()

    def newest(self) -> Snapshot[Tier2]:
        """Read the manifest and return its snapshot, or raise if that cannot be opened."""
        with self._lock:
            snapshot = self._snapshot
            if snapshot is None:
                raise UsageError("the index is closed")
            signature = self._signature()
            published = manifests.decode(self._root, manifests.read(self._root))
            folder = self._root.resolve() / published.generation
            if folder != snapshot.generation.folder or _is_degraded(snapshot):
                self._snapshot = snapshot = self._open_published(snapshot)
            self._seen = signature  # only now, so that a refresh that failed is tried again
            self.fault = None
            return snapshot

    def close(self) -> None:
        """Release the snapshot. Asking for one afterwards raises `UsageError`."""
        with self._lock:
            self._snapshot = None

    def _newest_or_last(self) -> Snapshot[Tier2]:
        """Return the newest snapshot. If it does not open, warn and return the last good one."""
        try:
            return self.newest()
        except OSError as error:
            self.fault = str(error)
            self._warn_once(f"still serving the last good state: {error}")
            self._poll_at = self._next_attempt_at(_LONGEST_STALE_NS)
        return self.last()

    def _should_reopen(self, now: int) -> bool:
        """Return whether there is a new manifest or a retry to make, and no thread is on it yet."""
        is_due = self._signature() != self._seen or now >= self._retry_at or self.fault
        return bool(is_due) and not self._lock.locked()

    def _open_published(self, earlier: AnySnapshot | None) -> Snapshot[Tier2]:
        """Open the published generation, and schedule a retry if a part of it did not open."""
        # The root may be a link that is pointed elsewhere while the snapshot is in use.
        snapshot = self._open(Generation.published(self._root.resolve()), earlier)
        if snapshot.fault:
            self._warn_once(
                f"Tier 1 is unusable ({snapshot.fault}), so Tier 2 answers every query; "
                "run `tiersearch check --repair`"
            )
        if _is_degraded(snapshot):
            self._retry_at = self._next_attempt_at(_LONGEST_WITHOUT_TIER1_NS)
        else:
            self._retry_at, self._wait, self._last_warning = math.inf, _POLL_NS, None
        return snapshot

    def _next_attempt_at(self, longest: int) -> int:
        """Double the wait, up to `longest` nanoseconds, and return the time at which it ends."""
        self._wait = min(2 * self._wait, longest)
        return perf_counter_ns() + self._wait

    def _warn_once(self, warning: str) -> None:
        if warning != self._last_warning:
            self._last_warning = warning
            logger.warning("%s", warning)

    def _signature(self) -> tuple[int, ...]:
        """Return figures that change when the manifest is replaced, or () if it is unreadable."""
        try:
            status = os.stat(self._manifest)  # noqa: PTH116
        except OSError:
            return ()
        return status.st_ino, status.st_mtime_ns, status.st_size


def _is_degraded(snapshot: AnySnapshot) -> bool:
    """Return whether Tier 1 or its routing data did not open. The cause may be temporary."""
    return snapshot.router is None or not snapshot.router.outside.has_opened
