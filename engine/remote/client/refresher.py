"""The thread that keeps a connected index: it follows the server, checks answers, and reports."""

import logging
import math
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
from engine.remote.client.connection import (
    CallError,
    Connection,
    MovedOnError,
    NoServerError,
    RefusedError,
    pause,
)
from engine.remote.client.reporter import Reporter
from engine.remote.client.server_tier import ServerTier
from engine.remote.protocol.messages import STATUS, Status
from engine.routing.verifier import Check
from engine.search.follower import Follower, Opener
from engine.search.meter import Meter
from engine.search.snapshot import AnySnapshot

_WAITING_CHECKS = 256
_ATTEMPTS = 5
_CHECKING_SECONDS = _LEAVING_SECONDS = 1.0
_SHORTEST_PAUSE_SECONDS = 0.01
# After a failure, the wait for another attempt doubles.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.1, 5.0

_read_status = msgspec.json.Decoder(Status).decode

logger = logging.getLogger("tiersearch")


class Refresher(ForkAware):
    def __init__(self, connection: Connection, cache: Cache, refresh: float) -> None:
        self.connection, self.cache, self._refresh = connection, cache, refresh
        self.reporter = Reporter(connection, self.wake)
        self.fault: str | None = None
        """Why the last attempt to follow the server failed, or why the server is degraded."""
        self.failures = 0
        """In a row."""
        self._running = False
        super().__init__()

    def start_afresh(self) -> None:
        self._woken, self._checking = threading.Event(), threading.Lock()
        self._checks: deque[Callable[[], Check]] = deque(maxlen=_WAITING_CHECKS)
        self._due = monotonic() + (_FIRST_WAIT_SECONDS if self.failures else self._refresh)
        self._thread = threading.Thread(target=self._keep, name="tiersearch", daemon=True)

    def open(self, open_: Opener[ServerTier]) -> Follower[ServerTier]:
        """Bring the copy up to date or, failing that, make do with a whole one from before."""
        self._open = open_
        try:
            self._follow(None)
        except OSError as error:
            if isinstance(error, RefusedError) or not self.cache.holds(thorough=True):
                if isinstance(error, RefusedError | NoServerError):
                    raise UsageError(str(error)) from None
                raise
            self.note_fault(error)
        self._follower = Follower(self.cache.root, open_)
        return self._follower

    def start(self, meter: Meter) -> None:
        self._meter, self._running = meter, True
        _started.add(self)
        self._thread.start()

    def wake(self) -> None:
        """Ask the server for news now, unless that has just failed."""
        if not self.failures:
            self._due = monotonic()
            self._woken.set()

    def check_later(self, compare: Callable[[], Check]) -> None:
        self._checks.append(compare)
        self._woken.set()

    def finish_checks(self, seconds: float = math.inf) -> None:
        """Those that are left after `seconds` wait, as they may come faster than they are done."""
        with self._checking:
            until = monotonic() + seconds
            while self._checks:
                compare = self._checks.popleft()
                self._meter.add_check(Check.NONE if self.failures else compare())
                if monotonic() > until:
                    self._woken.set()
                    break

    def catch_up(self) -> None:
        self._follow(self._follower.current())
        self._follower.newest()

    def note_fault(self, error: Exception) -> None:
        if not self.failures:
            is_alone = self.connection.horizon.is_out_of_reach
            logger.warning("%s%s", error, "; Tier 1 answers from its copy meanwhile" * is_alone)
        wait = pause(self.failures, _FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS)
        if isinstance(error, CallError):
            wait += error.retry_after
        self.fault, self.failures, self._due = str(error), self.failures + 1, monotonic() + wait
        self._woken.set()

    def close(self) -> None:
        if self._running:
            self.finish_checks(_CHECKING_SECONDS)
            self._report()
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
                # First, while the server still holds their generation.
                self.finish_checks(min(self._due - monotonic(), _CHECKING_SECONDS))
                if monotonic() >= self._due:
                    self._due = monotonic() + pause(0, self._refresh, self._refresh)
                    try:
                        self.catch_up()
                    finally:
                        self._report()
            except Exception as error:  # whatever it was, the next round may get past it
                if self._running:
                    self.note_fault(error)
            sleep(_SHORTEST_PAUSE_SECONDS)

    def _report(self) -> None:
        if not self.connection.horizon.is_out_of_reach:
            self.reporter.flush()

    def _follow(self, current: AnySnapshot | None) -> None:
        # Damage to the copy is mended by fetching the files that no longer match their checksums.
        thorough = current is None or current.fault is not None
        for attempt in range(1, _ATTEMPTS + 1):
            if held := self.cache.holds(thorough):
                self.connection.horizon.recall(held)
            status = self._status()
            try:
                if status.version != held:
                    self.cache.update(
                        held, status.version, lambda copy: self._open(copy, current), thorough
                    )
                break
            except MovedOnError:
                if attempt == _ATTEMPTS:
                    raise
        fault = status.degraded and f"{self.connection.url} is degraded: {status.degraded}"
        if not fault:
            self.cache.confirm()
        if fault != self.fault:
            level = logging.WARNING if fault else logging.INFO
            logger.log(level, "%s", fault or f"{self.connection.url} is followed again")
        self.fault, self.failures = fault, 0

    def _status(self) -> Status:
        horizon = self.connection.horizon
        try:
            status = self.connection.call(STATUS, None, _read_status)
        except CallError as error:
            self.fault = str(error)  # first, so that an old copy never answers in silence
            horizon.is_out_of_reach = True
            raise
        horizon.hear(status.version)
        self.reporter.wanted = status.records
        return status


_started: WeakSet[Refresher] = WeakSet()


def _go_on_in_child() -> None:
    """Runs after every `start_afresh`, so that no thread meets the parent's locks or sockets."""
    for refresher in list(_started):
        if refresher._running:
            refresher._thread.start()


os.register_at_fork(after_in_child=_go_on_in_child)
