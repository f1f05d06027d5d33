"""`ConnectedIndex`, whose Tier 1 is a copy in this process and whose Tier 2 is on a server.

Tier 2 holds every document, and Tier 1 is a small part of them that answers common queries. A
*generation* is the state of an index after one write. A background thread, the *refresher*, keeps
the copy at the server's newest generation.
"""

import os
import weakref
from collections.abc import Iterable
from contextlib import ExitStack
from functools import partial
from numbers import Real
from pathlib import Path
from time import monotonic
from typing import Any, NoReturn, Self, get_args

from msgspec import structs

from engine.errors import UsageError
from engine.health import info as describing
from engine.health.checks import CheckReport
from engine.queries.log import Queries
from engine.queries.request import Request
from engine.reader import Reader
from engine.remote.client.cache import Cache
from engine.remote.client.connection import Connection, MovedOnError, shared_deadline
from engine.remote.client.refresher import Refresher
from engine.remote.client.server_tier import ServerTier
from engine.remote.client.snapshot import open_copy
from engine.remote.client.statistics import ConnectedStatistics
from engine.remote.protocol.messages import CopyFields
from engine.results import Explanation, SearchResult
from engine.routing.verifier import Verify
from engine.search.replay import Replay
from engine.search.searcher import Searcher
from engine.search.snapshot import AnySnapshot
from engine.settings import check_choice
from engine.workers.workers import Workers

_LONGEST_SECONDS = 86_400


class ConnectedIndex(Reader):
    """A read-only index that answers from a copy of Tier 1, and asks a server for the rest.

    Get one from `TieredIndex.connect`. Any number of threads may search it.
    """

    def __init__(
        self,
        url: str,
        cache: str | os.PathLike[str] | None,
        token: str | None,
        refresh: float,
        timeout: float,
        verify: Verify,
        fields: Iterable[str] | None = None,
        ca_file: str | os.PathLike[str] | None = None,
    ) -> None:
        """Connect to a server. Call `TieredIndex.connect`, which explains the arguments."""
        check_choice("verify mode", verify, get_args(Verify))
        refresh, timeout = _seconds("refresh", refresh), _seconds("timeout", timeout)
        parent, ca_file, fields = _path(cache), _path(ca_file), _fields(fields)
        self._options = parent, token, refresh, timeout, verify, fields, ca_file
        connection = Connection(url, token, timeout, ca_file)
        refresher = Refresher(connection, Cache(parent, connection, fields), refresh)
        self._refresher, self._versions = refresher, connection.versions
        self.url, self.path = connection.url, refresher.cache.root
        with ExitStack() as failing:
            failing.callback(refresher.close)
            self._follower = refresher.open(partial(open_copy, verify=verify, refresher=refresher))
            failing.pop_all()
        searcher = _Searcher(self._follower, refresher.reporter)
        searcher.timeout = timeout
        super().__init__(searcher, Workers(), self.url)
        refresher.start(self._searcher.meter)
        # Stop the thread even without `close`, which nobody calls on a copy in a process pool.
        self._stop_refreshing = weakref.finalize(self, refresher.close)

    def __reduce__(self) -> tuple[type[Self], tuple[Any, ...]]:
        """Pickle the index as its URL and options, token included. Unpickling connects again."""
        return type(self), (self.url, *self._options)

    def __len__(self) -> int:
        """Return the number of documents in the newest generation that the server has named."""
        self._current()  # raises if the index is closed
        return self._versions.newest.documents

    def explain(self, query: str, limit: int = 10, **options: Any) -> Explanation:
        """Run a query in both tiers and say how it was routed, as a local index does.

        It needs the server for every query, and Tier 2's time includes the call.
        """
        try:
            return super().explain(query, limit, **options)
        except MovedOnError:
            self._refresher.catch_up()
            return super().explain(query, limit, **options)

    def replay(self, queries: Queries, **options: Any) -> Replay:
        """Search for each of `queries`, and report on coverage and time, as a local index does.

        A sample of Tier 1's answers is compared with the server's in the background. This waits for
        those comparisons, so that its figures count them.
        """
        self._refresher.finish_checks()
        before = self.stats()
        found = super().replay(queries, **options)
        self._refresher.finish_checks()
        after = self.stats()
        verified = after.verified - before.verified
        incomplete = max(after.incomplete - before.incomplete, found.incomplete)
        return structs.replace(found, verified=verified, incomplete=incomplete)

    def info(self) -> describing.Info:
        """Describe the server's index, as it was in the generation that the copy is of."""
        snapshot = self._follower.current()
        info, origin = describing.info(snapshot), snapshot.tier2.origin
        info.tiers[2] = structs.replace(info.tiers[2], index_bytes=origin.tier2_bytes)
        return structs.replace(info, disk_bytes=origin.disk_bytes)

    def stats(self) -> ConnectedStatistics:
        """Return the statistics of this client's searches, with the state of its copy."""
        return ConnectedStatistics(
            **structs.asdict(super().stats()),
            copy_age_seconds=self._refresher.cache.age(),
            copy_bytes=self._follower.current().generation.manifest.disk_bytes(),
            server_fault=self._refresher.fault,
        )

    def check(self) -> CheckReport:
        """Verify the copy's checksums. A full check must run on the server's folder."""
        copy = self._follower.newest().generation
        problems = [f"{copy.folder / name} {fault}" for name, fault in copy.damage("").items()]
        return CheckReport(not problems, problems, False, len(copy.manifest.files), 0)

    def close(self) -> None:
        """Send the server what is left to report, and release the thread and the connections."""
        self._stop_refreshing()
        self._follower.close()

    def add(self, *arguments: Any, **options: Any) -> NoReturn:
        """Raise UsageError, as every method that writes does: a connected index is read-only."""
        raise UsageError(
            f"{self.url} is read-only; write to the server's index folder, and clients will follow"
        )

    sync = update = delete = set_synonyms = retier = compact = upgrade = add


class _Searcher(Searcher[ServerTier]):
    """A searcher that gives all the calls of one search the same deadline."""

    timeout: float

    def search(
        self, request: Request, *, is_traffic: bool = True, snapshot: AnySnapshot | None = None
    ) -> SearchResult:
        token = shared_deadline.set(monotonic() + self.timeout)
        try:
            return super().search(request, is_traffic=is_traffic, snapshot=snapshot)
        finally:
            shared_deadline.reset(token)


def _path(given: str | os.PathLike[str] | None) -> Path | None:
    return None if given is None else Path(given).expanduser().resolve()


def _fields(given: Any) -> CopyFields:
    """Validate the `fields` option, and return its distinct names in order, or None for all."""
    if given is None:
        return None
    names = tuple(given) if isinstance(given, Iterable) and not isinstance(given, str) else (given,)
    if not all(isinstance(name, str) and name for name in names):
        raise UsageError(f"fields takes a list of field names, not {given!r:.60}")
    return tuple(sorted(set(names)))


def _seconds(name: str, value: Any) -> float:
    """Validate the option `name` as a positive number of seconds, and cap it at a day."""
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) > 0:
        raise UsageError(f"{name} must be a number of seconds above 0, not {value!r}")
    return min(float(value), _LONGEST_SECONDS)
