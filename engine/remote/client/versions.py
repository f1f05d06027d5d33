"""Tracks the newest generation that a client has heard of, so that no answer is of an older one.

A *generation* is the state of an index after one write. A `Version` identifies one. Its `sequence`
grows with each write, and its `lineage` is shared by all generations of the same index. A client
searches a downloaded *copy* of part of the index.
"""

import logging
import threading

from engine.forks import ForkAware
from engine.remote.protocol.messages import Version

logger = logging.getLogger("tiersearch")


class VersionTracker(ForkAware):
    """Remembers the newest version that a client has seen, and the indexes that it has left."""

    def __init__(self) -> None:
        super().__init__()
        self.newest = Version("", "", 0, 0)
        self.is_unreachable = False
        """Whether no server that has the newest version answers, so an older copy may answer."""
        self._abandoned: set[str] = set()

    def reset_after_fork(self) -> None:
        self._lock = threading.Lock()

    def observe(self, version: Version) -> None:
        """Note a version that a server named.

        Generations that early releases wrote have no order, and each counts as the newest.
        """
        self.is_unreachable = False
        if version.generation != self.newest.generation:
            with self._lock:
                if version.sequence >= self.newest.sequence:
                    self._move_to(version)

    def observe_cached(self, version: Version) -> None:
        """Note a version that an earlier run or another process put in the cache."""
        with self._lock:
            is_newer = version.sequence > self.newest.sequence or not self.newest.generation
            if is_newer and version.lineage not in self._abandoned:
                self._move_to(version)

    def is_other_index(self, version: Version) -> bool:
        """Return whether a version is of an index that this client has never followed."""
        return version.lineage != self.newest.lineage and version.lineage not in self._abandoned

    def switch_index(self, other: Version) -> None:
        """Follow another index, although it is older, since the address offers nothing else."""
        logger.warning("the server holds another index than before, which is followed from now on")
        with self._lock:
            self._move_to(other)

    def _move_to(self, version: Version) -> None:
        """Make `version` the newest. If it is of another index, mark the old one as abandoned."""
        if self.newest.sequence:
            self._abandoned.add(self.newest.lineage)
        self._abandoned.discard(version.lineage)
        self.newest = version
