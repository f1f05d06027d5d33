"""The newest generation that a client has heard of. No answer may come from an older one."""

import logging
import threading

from engine.forks import ForkAware
from engine.remote.protocol.messages import Version

logger = logging.getLogger("tiersearch")


class Horizon(ForkAware):
    def __init__(self) -> None:
        super().__init__()
        self.newest = Version("", "", 0, 0)
        self.is_out_of_reach = False
        """Whether no server that new can be reached, so that an older copy is all there is."""
        self._left: set[str] = set()

    def start_afresh(self) -> None:
        self._lock = threading.Lock()

    def hear(self, version: Version) -> None:
        """From a server. Generations that earlier releases wrote are all as new as each other."""
        self.is_out_of_reach = False
        if version.generation != self.newest.generation:
            with self._lock:
                if version.sequence >= self.newest.sequence:
                    self._move_to(version)

    def recall(self, version: Version) -> None:
        """From the cache, where an earlier run or another process put it."""
        with self._lock:
            is_newer = version.sequence > self.newest.sequence or not self.newest.generation
            if is_newer and version.lineage not in self._left:
                self._move_to(version)

    def is_stranger(self, version: Version) -> bool:
        """Whether it is of another index than any that this client has followed."""
        return version.lineage != self.newest.lineage and version.lineage not in self._left

    def turn_to(self, stranger: Version) -> None:
        """Follow another index, although it is older, since the address offers nothing else."""
        logger.warning("the server holds another index than before, which is followed from now on")
        with self._lock:
            self._move_to(stranger)

    def _move_to(self, version: Version) -> None:
        if self.newest.sequence:
            self._left.add(self.newest.lineage)
        self._left.discard(version.lineage)
        self.newest = version
