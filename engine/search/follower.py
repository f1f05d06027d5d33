"""Opens each new generation of an index that other threads and processes write to."""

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
# After a failure, which may pass, the wait for another attempt doubles up to one of these.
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
        self._snapshot: Snapshot[Tier2] | None = self._opened(None)

    def reset_after_fork(self) -> None:
        self._lock = threading.Lock()

    def current(self) -> Snapshot[Tier2]:
        """Return a snapshot at most a millisecond old, without waiting for another thread."""
        now = perf_counter_ns()
        if now >= self._poll_at:
            self._poll_at = now + _POLL_NS
            if self._is_due(now):
                return self._newest_or_last()
        return self._snapshot or self.newest()

    def confirmed(self) -> Snapshot[Tier2]:
        """Return a snapshot with every finished write, unless `fault` says why not. It may wait."""
        return self._newest_or_last() if self._signature() != self._seen else self.current()

    def at_hand(self) -> Snapshot[Tier2] | None:
        """Return what `current` would, or None if it would have to open something first."""
        now = perf_counter_ns()
        if now >= self._poll_at:
            if self._is_due(now):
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
                self._snapshot = snapshot = self._opened(snapshot)
            self._seen = signature  # only now, so that a refresh that failed is tried again
            self.fault = None
            return snapshot

    def close(self) -> None:
        """Release the snapshot. Asking for one afterwards raises `UsageError`."""
        with self._lock:
            self._snapshot = None

    def _newest_or_last(self) -> Snapshot[Tier2]:
        try:
            return self.newest()
        except OSError as error:
            self.fault = str(error)
            self._warn_once(f"still serving the last good state: {error}")
            self._poll_at = self._backed_off(_LONGEST_STALE_NS)
        return self.last()

    def _is_due(self, now: int) -> bool:
        is_due = self._signature() != self._seen or now >= self._retry_at or self.fault
        return bool(is_due) and not self._lock.locked()

    def _opened(self, earlier: AnySnapshot | None) -> Snapshot[Tier2]:
        # The root may be a link that is pointed elsewhere while the snapshot is in use.
        snapshot = self._open(Generation.published(self._root.resolve()), earlier)
        if snapshot.fault:
            self._warn_once(
                f"Tier 1 is unusable ({snapshot.fault}), so Tier 2 answers every query; "
                "run `tiersearch check --repair`"
            )
        if _is_degraded(snapshot):
            self._retry_at = self._backed_off(_LONGEST_WITHOUT_TIER1_NS)
        else:
            self._retry_at, self._wait, self._last_warning = math.inf, _POLL_NS, None
        return snapshot

    def _backed_off(self, longest: int) -> int:
        self._wait = min(2 * self._wait, longest)
        return perf_counter_ns() + self._wait

    def _warn_once(self, warning: str) -> None:
        if warning != self._last_warning:
            self._last_warning = warning
            logger.warning("%s", warning)

    def _signature(self) -> tuple[int, ...]:
        try:
            status = os.stat(self._manifest)  # noqa: PTH116
        except OSError:
            return ()
        return status.st_ino, status.st_mtime_ns, status.st_size


def _is_degraded(snapshot: AnySnapshot) -> bool:
    """Return whether a part did not open, perhaps only for want of descriptors or memory."""
    return snapshot.router is None or not snapshot.router.outside.has_opened
