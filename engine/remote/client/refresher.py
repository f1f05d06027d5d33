"""The thread that keeps a connected index: it follows the server, checks answers, and reports."""

import logging
import os
import threading
from collections import deque
from collections.abc import Callable
from time import monotonic, sleep
from weakref import WeakSet

import msgspec

from engine.errors import UsageError
from engine.forks import ForkAware
from engine.remote.client.cache import Cache
from engine.remote.client.connection import Connection, MovedOnError, RefusedError
from engine.remote.client.reporter import Reporter
from engine.remote.client.server_tier import ServerTier
from engine.remote.protocol.messages import STATUS, Status
from engine.routing.verifier import Check
from engine.search.follower import Follower, Opener
from engine.search.meter import Meter
from engine.search.snapshot import AnySnapshot

_WAITING_CHECKS = 256
_ATTEMPTS = 5
_LEAVING_SECONDS = 1.0
_SHORTEST_PAUSE_SECONDS = 0.01
_SOONEST_WHILE_DOWN_SECONDS, _LONGEST_WHILE_DOWN_SECONDS = 0.5, 5.0

_read_status = msgspec.json.Decoder(Status).decode

logger = logging.getLogger("tiersearch")


class Refresher(ForkAware):
    def __init__(self, connection: Connection, cache: Cache, refresh: float) -> None:
        self.connection, self.cache, self._refresh = connection, cache, refresh
        self.reporter = Reporter(connection, self.wake)
        self.fault: str | None = None
        """Why the last attempt to follow the server failed, if it did."""
        self._running = False
        super().__init__()

    def start_afresh(self) -> None:
        self._woken, self._checking = threading.Event(), threading.Lock()
        self._checks: deque[Callable[[], Check]] = deque(maxlen=_WAITING_CHECKS)
        self._due = monotonic() + self._refresh
        self._thread = threading.Thread(target=self._keep, name="tiersearch", daemon=True)

    def open(self, open_: Opener[ServerTier]) -> Follower[ServerTier]:
        """Bring the copy up to date or, failing that, make do with a whole one from before."""
        self._open = open_
        try:
            self._follow(None)
        except RefusedError as error:
            raise UsageError(str(error)) from None
        except OSError as error:
            if not self.cache.holds(thorough=True):
                raise
            self.note_fault(error)
        self._follower = Follower(self.cache.root, open_)
        return self._follower

    def start(self, meter: Meter) -> None:
        self._meter, self._running = meter, True
        _started.add(self)
        self._thread.start()

    def wake(self) -> None:
        """Ask the server for news now or, if that has just failed, soon."""
        self._due = min(self._due, monotonic() + (_SOONEST_WHILE_DOWN_SECONDS if self.fault else 0))
        self._woken.set()

    def check_later(self, compare: Callable[[], Check]) -> None:
        self._checks.append(compare)
        self._woken.set()

    def finish_checks(self) -> None:
        with self._checking:
            while self._checks:
                compare = self._checks.popleft()
                self._meter.add_check(Check.NONE if self.fault else compare())

    def catch_up(self) -> None:
        self._follow(self._follower.current())
        self._follower.newest()

    def note_fault(self, error: Exception) -> None:
        if self.fault is None:
            logger.warning("%s; Tier 1 answers from its copy meanwhile", error)
        self.fault = str(error)
        self._due = min(self._due, monotonic() + _LONGEST_WHILE_DOWN_SECONDS)
        self._woken.set()

    def close(self) -> None:
        if self._running and not self.fault:
            self.finish_checks()
        if self._running and not self.fault:
            self.reporter.flush()
        self._running = False
        self._woken.set()
        self.connection.close()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(_LEAVING_SECONDS)

    def _keep(self) -> None:
        while True:
            self._woken.wait(min(max(self._due - monotonic(), 0), threading.TIMEOUT_MAX))
            self._woken.clear()
            if not self._running:
                return
            try:
                self.finish_checks()  # first, while the server still holds their generation
                if monotonic() >= self._due:
                    self._due = monotonic() + self._refresh
                    self.catch_up()
                    self.reporter.flush()
            except Exception as error:  # whatever it was, the next round may get past it
                if self._running:
                    self.note_fault(error)
            sleep(_SHORTEST_PAUSE_SECONDS)

    def _follow(self, current: AnySnapshot | None) -> None:
        # Damage to the copy is mended by fetching the files that no longer match their checksums.
        thorough = current is None or current.fault is not None
        for attempt in range(1, _ATTEMPTS + 1):
            try:
                if self._newest() != self.cache.holds(thorough):
                    self.cache.update(
                        self._newest, lambda copy: self._open(copy, current), thorough
                    )
                break
            except MovedOnError:
                if attempt == _ATTEMPTS:
                    raise
        self.cache.confirm()
        if self.fault:
            logger.info("%s answers again", self.connection.url)
        self.fault = None

    def _newest(self) -> str:
        status = self.connection.get(STATUS, _read_status)
        self.reporter.wanted = status.records
        return status.generation


_started: WeakSet[Refresher] = WeakSet()


def _go_on_in_child() -> None:
    """Runs after every `start_afresh`, so that no thread meets the parent's locks or sockets."""
    for refresher in list(_started):
        if refresher._running:
            refresher._thread.start()


os.register_at_fork(after_in_child=_go_on_in_child)
