"""Runs a client's background thread, which updates the copy, checks answers and reports queries.

A client's *copy* is its download of Tier 1, the small index that answers common queries. A
*generation* is the state of an index after one write. To *follow* the server is to keep the copy at
its newest generation. A *check* compares an answer from the copy with the server's.
"""

import logging
import math
import os
import threading
from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from contextvars import Context
from time import monotonic, sleep
from weakref import WeakSet

import msgspec

from engine.errors import UsageError
from engine.forks import ForkAware
from engine.remote.client.cache import Cache
from engine.remote.client.connection import (
    Connection,
    MovedOnError,
    NoServerError,
    RefusedError,
    backoff,
    shared_deadline,
)
from engine.remote.client.reporter import Reporter
from engine.remote.client.server_tier import ServerTier
from engine.remote.client.transport import CallError
from engine.remote.protocol.messages import SEARCHES_HEADER, STATUS, Status
from engine.routing.verifier import Check
from engine.search.follower import Follower, Opener
from engine.search.meter import Meter
from engine.search.snapshot import AnySnapshot

_WAITING_CHECKS = 256
_ATTEMPTS = 5
_CHECKING_SECONDS = _CLOSING_SECONDS = 1.0
_SHORTEST_PAUSE_SECONDS = 0.01
# After a failure, the wait for another attempt doubles.
_FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS = 0.1, 5.0

_read_status = msgspec.json.Decoder(Status).decode

logger = logging.getLogger("tiersearch")


class Refresher(ForkAware):
    """Asks the server for its status every `refresh` seconds, and keeps the copy up to date."""

    def __init__(self, connection: Connection, cache: Cache, refresh: float) -> None:
        self.connection, self.cache, self._refresh = connection, cache, refresh
        self.reporter = Reporter(connection, self.wake)
        self.fault: str | None = None
        """Why the last attempt to follow the server failed, or why the server is degraded."""
        self.failures = 0
        """How many attempts have failed in a row."""
        self._running, self._meter = False, Meter()
        super().__init__()

    def reset_after_fork(self) -> None:
        self._woken, self._checking = threading.Event(), threading.Lock()
        self._counting, self._counted = threading.Lock(), Counter[int]()
        """The searches by tier that the server's metrics already count."""
        self._checks: deque[Callable[[], Check]] = deque(maxlen=_WAITING_CHECKS)
        self._due = monotonic() + (_FIRST_WAIT_SECONDS if self.failures else self._refresh)
        self._thread = threading.Thread(target=self._run, name="tiersearch", daemon=True)

    def open(self, open_: Opener[ServerTier]) -> Follower[ServerTier]:
        """Update the copy, and return a `Follower`, which keeps its newest generation open.

        `open_` opens one generation for searching. If the server is down, an undamaged copy from an
        earlier run is used.
        """
        self._open = open_
        try:
            self._follow(None)
        except OSError as error:
            if isinstance(error, RefusedError) or not self.cache.version(thorough=True):
                if isinstance(error, RefusedError | NoServerError):
                    raise UsageError(str(error)) from None
                raise
            self.note_fault(error)
        self._follower = Follower(self.cache.root, open_)
        return self._follower

    def start(self, meter: Meter) -> None:
        """Start the thread. `meter` counts the index's searches and receives its checks."""
        self._meter, self._running = meter, True
        _started.add(self)
        self._thread.start()

    def wake(self) -> None:
        """Ask the server for its status now, unless that has just failed."""
        if not self.failures:
            self._due = monotonic()
            self._woken.set()

    def check_later(self, compare: Callable[[], Check]) -> None:
        """Queue a comparison with the server's answer, for the thread to make."""
        self._checks.append(compare)
        self._woken.set()

    def finish_checks(self, seconds: float = math.inf) -> None:
        """Make the queued comparisons. Those that are left after `seconds` stay queued."""
        with self._checking:
            until = monotonic() + seconds
            while self._checks:
                compare = self._checks.popleft()
                self._meter.add_check(Check.NONE if self.failures else compare())
                if monotonic() > until:
                    self._woken.set()
                    break

    def catch_up(self) -> None:
        """Update the copy to the server's newest generation, and open it."""
        self._follow(self._follower.current())
        self._follower.newest()

    def note_fault(self, error: Exception) -> None:
        """Record a failure to follow the server, and schedule the next attempt."""
        if not self.failures:
            is_offline = self.connection.versions.is_unreachable
            logger.warning("%s%s", error, "; Tier 1 answers from its copy meanwhile" * is_offline)
        wait = backoff(self.failures, _FIRST_WAIT_SECONDS, _LONGEST_WAIT_SECONDS)
        if isinstance(error, CallError):
            wait += error.retry_after
        self.fault, self.failures, self._due = str(error), self.failures + 1, monotonic() + wait
        self._woken.set()

    def close(self) -> None:
        """Finish the checks and reports, then stop the thread and close the connection."""
        if self._running:
            self.finish_checks(_CHECKING_SECONDS)
            self._report()
            if self._searches() != self._counted and not self.failures:
                Context().run(self._report_last_searches)
        self._running = False
        self._woken.set()
        self.connection.close()
        if self._thread.is_alive() and self._thread is not threading.current_thread():
            self._thread.join(_CLOSING_SECONDS)

    def _run(self) -> None:
        """Run the thread's loop: make queued checks and, when due, update the copy and report."""
        while True:
            self._woken.wait(min(max(self._due - monotonic(), 0), threading.TIMEOUT_MAX))
            self._woken.clear()
            if not self._running:
                return
            try:
                # First, while the server still holds their generation.
                self.finish_checks(min(self._due - monotonic(), _CHECKING_SECONDS))
                if monotonic() >= self._due:
                    self._due = monotonic() + backoff(0, self._refresh, self._refresh)
                    try:
                        self.catch_up()
                    finally:
                        self._report()
            except Exception as error:  # whatever it was, the next round may get past it
                if self._running:
                    self.note_fault(error)
            sleep(_SHORTEST_PAUSE_SECONDS)

    def _report(self) -> None:
        """Send the buffered queries to the server, unless it is unreachable."""
        if not self.connection.versions.is_unreachable:
            self.reporter.flush()

    def _follow(self, current: AnySnapshot | None) -> None:
        """Ask for the server's status, and download its generation if the copy is of another.

        `current` is the generation that is open for searching, or None if there is none yet.
        """
        # Damage to the copy is mended by fetching the files that no longer match their checksums.
        thorough = current is None or current.fault is not None
        for attempt in range(1, _ATTEMPTS + 1):
            if held := self.cache.version(thorough):
                self.connection.versions.observe_cached(held)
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
        """Fetch the server's status, and note its version, or that it is unreachable."""
        versions = self.connection.versions
        try:
            status = self._call_status()
        except CallError as error:
            self.fault = str(error)  # first, so that an old copy never answers in silence
            versions.is_unreachable = True
            raise
        versions.observe(status.version)
        self.reporter.is_enabled = status.records
        return status

    def _call_status(self) -> Status:
        """Ask for the server's status, and tell it of the searches since the last such call."""
        with self._counting:
            new = self._searches() - self._counted
            self._counted += new
        header = f"{SEARCHES_HEADER}: {new[1]}, {new[2]}"
        try:
            return self.connection.call(STATUS, None, _read_status, [header] if new else [])
        except CallError:
            with self._counting:
                self._counted -= new
            raise

    def _searches(self) -> Counter[int]:
        """Return how many searches each tier has answered for this client."""
        return Counter({tier: each.queries for tier, each in self._meter.read(None).tiers.items()})

    def _report_last_searches(self) -> None:
        """Send the last counts of searches, with a short deadline so that closing stays quick."""
        shared_deadline.set(monotonic() + min(self.connection.timeout, _CLOSING_SECONDS))
        with suppress(CallError):
            self._call_status()


_started: WeakSet[Refresher] = WeakSet()


def _restart_in_child() -> None:
    """Start each open client's thread in a forked child, after every `reset_after_fork`."""
    for refresher in list(_started):
        if refresher._running:
            refresher._counted = refresher._searches()  # those are the parent's to report
            refresher._thread.start()


os.register_at_fork(after_in_child=_restart_in_child)
