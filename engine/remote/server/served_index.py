"""The index as a server holds it: what it answers its clients, with no word of HTTP."""

from concurrent.futures import Future
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from engine import limits
from engine.documents.store import Document
from engine.errors import UsageError
from engine.queries.request import Request
from engine.remote.protocol.messages import PAGE_HITS, CopyFields, Report, Status, Version
from engine.remote.server.client_copy import ClientCopy
from engine.remote.server.holdings import Holdings
from engine.results import SearchResult
from engine.routing.verifier import Verify
from engine.search.follower import Follower
from engine.search.recorder import Recorder
from engine.search.search import search_tier2
from engine.search.searcher import Searcher
from engine.search.snapshot import LocalSnapshot, open_snapshot
from engine.workers.connecting import connect

_MOST_TIMES = 10**9


class ServedIndex:
    """An index that follows writes, and keeps old generations open for clients.

    What Tier 2 answers for a client is not counted as traffic: the client reports its own.
    """

    def __init__(self, root: Path, verify: Verify, record: bool, scheduler: str | None) -> None:
        with ExitStack() as failing:
            self._workers = failing.enter_context(closing(connect(scheduler)))
            self._follower = Follower(
                root, partial(open_snapshot, verify=verify, workers=self._workers)
            )
            failing.pop_all()
        self._recorder = Recorder(root) if record else None
        self.searcher = Searcher(self._follower, self._recorder)
        self._holdings = Holdings()

    @property
    def degraded(self) -> str | None:
        """What is wrong with the index, in words that name no path, or None if nothing is."""
        snapshot = self._follower.last()  # the event loop asks, and must not wait
        if self._follower.fault:
            return "it cannot open the newest state of its index, and serves an older one"
        return "its Tier 1 is unusable, so Tier 2 answers everything" if snapshot.fault else None

    @property
    def sequence(self) -> int:
        """The sequence number of the generation that was opened last."""
        return self._follower.last().generation.manifest.sequence

    def status(self) -> Status:
        """Look for a write, and return the newest version, which is then held for clients."""
        snapshot = self._follower.confirmed()
        self._holdings.hold(snapshot)
        return Status(version_of(snapshot), self._recorder is not None, self.degraded)

    def snapshot(self, generation: str | None = None) -> LocalSnapshot:
        """Return the snapshot of the named generation, or of the newest."""
        if generation is None:
            return self._follower.current()
        return self._holding(generation).snapshot(generation)

    def client_copy(self, generation: str, fields: CopyFields) -> Future[ClientCopy]:
        """Return the future of the copy that clients download of a generation."""
        return self._holding(generation).copy(generation, fields)

    def document(self, id_: str) -> Document | None:
        """Return the document with that id, or None."""
        return self._follower.current().tier2.document(id_)

    def find(self, snapshot: LocalSnapshot, request: Request) -> SearchResult:
        """Return Tier 2's result for a client's search."""
        if request.limit >= PAGE_HITS:  # it may be the first piece of a longer page
            self._holdings.hold(snapshot)
        return search_tier2(snapshot, request.checked(snapshot.fields))

    def ids(self, snapshot: LocalSnapshot, request: Request) -> tuple[int, list[str]]:
        """Return the number of matches, and a page of their ids."""
        ids = snapshot.tier2.ids(request.checked(snapshot.fields))
        if len(ids) > request.limit:
            self._holdings.hold(snapshot)
        return len(ids), ids[request.offset : request.offset + request.limit]

    def correction(self, snapshot: LocalSnapshot, request: Request) -> str | None:
        """Return a query's corrected spelling, unless this generation has a match for it."""
        return None if self.find(snapshot, request).total else snapshot.correct(request)

    def record(self, report: Report) -> int:
        """Record a client's queries, if the server records, and return how many searches."""
        if self._recorder is None:
            return 0
        for text, count in report.queries:
            if len(text) > limits.QUERY_CHARACTERS or not 0 < count <= _MOST_TIMES:
                raise UsageError("a reported query is too long, or its count is out of range")
        for text, count in report.queries:
            self._recorder.add(text, count)
        self._recorder.flush()
        return sum(count for _, count in report.queries)

    def maintain(self) -> None:
        """Write the recording and let go of old generations, even while no request comes."""
        self.searcher.flush()
        self._holdings.expire(self._follower.current())

    def close(self) -> None:
        """Write the recording, and release the index."""
        self.searcher.close()
        self._workers.close()

    def _holding(self, generation: str) -> Holdings:
        if generation not in self._holdings:
            self.status()  # another worker or replica may have told the client of it
        return self._holdings


def version_of(snapshot: LocalSnapshot) -> Version:
    """Return the version of a snapshot's generation."""
    return Version.of(snapshot.generation.manifest)
