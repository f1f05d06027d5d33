"""Keeps a few recent generations open for clients, with the copies that were made of them.

A *generation* is the state of an index after one write. A *snapshot* is a generation that is open
for searching. A *copy* is the set of files that a client downloads, with its choice of fields.

Holding them lets a client that is a write or two behind finish a download or a long page, or have
an answer checked. Until a generation is let go, such a client can still read what a later write
deleted.
"""

import threading
from collections import ChainMap
from concurrent.futures import Future
from time import monotonic

from engine.errors import TiersearchError
from engine.remote.protocol.messages import CopyFields
from engine.remote.server.client_copy import ClientCopy, WorkCache
from engine.search.snapshot import LocalSnapshot

IDLE_SECONDS, LONGEST_SECONDS = 30, 600
"""An old generation is closed when it has been idle, or has been old, for this long."""
_MOST_GENERATIONS, _MOST_COPIES = 4, 8


class GoneError(TiersearchError):
    """The generation that a client named is held no longer."""

    def __init__(self) -> None:
        super().__init__("the server has moved on from that generation")


class _Held:
    """One open generation, its copies, and when it was last used and last the newest."""

    def __init__(self, snapshot: LocalSnapshot) -> None:
        self.snapshot = snapshot
        self.used = self.was_newest = monotonic()
        self.copies: dict[CopyFields, Future[ClientCopy]] = {}

    def usefulness(self) -> tuple[bool, float]:
        """Return a key by which the least useful generation sorts first."""
        return not all(copy.done() for copy in self.copies.values()), self.used


class HeldGenerations:
    """The open generations by name, each with the copies that clients have asked for."""

    def __init__(self) -> None:
        self._held: dict[str, _Held] = {}
        self._work_caches: dict[CopyFields, WorkCache] = {}
        self._lock, self._preparing = threading.Lock(), threading.Lock()

    def __contains__(self, generation: str) -> bool:
        return generation in self._held

    def hold(self, snapshot: LocalSnapshot) -> None:
        """Keep a generation open, closing the least useful one if there are too many."""
        name = snapshot.generation.manifest.generation
        with self._lock:
            if (held := self._held.get(name)) and held.snapshot is snapshot:
                held.used = monotonic()
                return
            if not held and len(self._held) >= _MOST_GENERATIONS:
                del self._held[min(self._held, key=lambda each: self._held[each].usefulness())]
            self._held[name] = _Held(snapshot)

    def snapshot(self, generation: str) -> LocalSnapshot:
        """Return the snapshot of a held generation, or raise GoneError."""
        return self._named(generation).snapshot

    def copy(self, generation: str, fields: CopyFields) -> Future[ClientCopy]:
        """Return the future of a generation's copy, which a thread makes on first demand."""
        held = self._named(generation)
        if not held.snapshot.generation.folder.is_dir():  # the index's folder was swapped
            raise GoneError
        with self._lock:
            if (future := held.copies.get(fields)) is None:
                if len(held.copies) >= _MOST_COPIES:
                    del held.copies[next(iter(held.copies))]
                future = held.copies[fields] = Future()
                future.set_running_or_notify_cancel()
                work = held, fields, future
                threading.Thread(target=self._prepare, args=work, daemon=True).start()
            return future

    def expire(self, newest: LocalSnapshot) -> None:
        """Let go of the old generations that are idle, or have been held too long."""
        now = monotonic()
        with self._lock:
            for name, held in list(self._held.items()):
                if held.snapshot is newest:
                    held.was_newest = now
                elif now - held.used > IDLE_SECONDS or now - held.was_newest > LONGEST_SECONDS:
                    del self._held[name]

    def _named(self, generation: str) -> _Held:
        """Return a held generation and mark it as used, or raise GoneError."""
        if (held := self._held.get(generation)) is None:
            raise GoneError
        held.used = monotonic()
        return held

    def _prepare(self, held: _Held, fields: CopyFields, future: Future[ClientCopy]) -> None:
        """Make a copy, reusing the work of earlier ones, and put it or its error in `future`."""
        try:
            with self._preparing:
                copy = ClientCopy(held.snapshot, fields, ChainMap(*self._work_caches.values()))
                self._work_caches.pop(fields, None)
                self._work_caches[fields] = copy.work_cache
                if len(self._work_caches) > _MOST_COPIES:
                    del self._work_caches[next(iter(self._work_caches))]
            if not held.snapshot.generation.folder.is_dir():
                raise GoneError
        except BaseException as error:  # a Tantivy panic is no Exception
            with self._lock:
                held.copies.pop(fields, None)  # the next client tries again
            future.set_exception(error if held.snapshot.generation.folder.is_dir() else GoneError())
        else:
            future.set_result(copy)
