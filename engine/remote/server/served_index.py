"""Answers a server's questions about its index. Nothing here knows of HTTP.

A client's *copy* is its download of Tier 1, the small index that answers common queries. Tier 2,
the full index, stays on the server. A *generation* is the state of an index after one write. A
*snapshot* is a generation that is open for searching. The *recording* is the log of served queries,
from which Tier 1 can be chosen again.
"""

from concurrent.futures import Future
from pathlib import Path

from engine.documents.store import Document
from engine.queries.request import Request
from engine.reader import open_folder
from engine.remote.protocol.messages import PAGE_HITS, CopyFields, Report, Status, Version
from engine.remote.server.client_copy import ClientCopy
from engine.remote.server.held_generations import HeldGenerations
from engine.results import SearchResult
from engine.routing.verifier import Verify
from engine.search.search import search_tier2
from engine.search.snapshot import LocalSnapshot


class ServedIndex:
    """An index that follows writes, and keeps old generations open for clients.

    What Tier 2 answers for a client is not counted as traffic: the client reports its own.
    """

    def __init__(self, root: Path, verify: Verify, record: bool, scheduler: str | None) -> None:
        self.searcher, self._workers = open_folder(root, verify, record, scheduler)
        self._follower, self._recorder = self.searcher.follower, self.searcher.recorder
        self.has_brief_searches = not scheduler and verify != "always"
        """False if even the simplest search waits for a cluster, or is checked against Tier 2."""
        self._generations = HeldGenerations()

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
        self._generations.hold(snapshot)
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
            self._generations.hold(snapshot)
        return search_tier2(snapshot, request.checked(snapshot.fields))

    def ids(self, snapshot: LocalSnapshot, request: Request) -> tuple[int, list[str]]:
        """Return the number of matches, and a page of their ids."""
        ids = snapshot.tier2.ids(request.checked(snapshot.fields))
        if len(ids) > request.limit:
            self._generations.hold(snapshot)
        return len(ids), ids[request.offset : request.offset + request.limit]

    def correction(self, request: Request) -> tuple[Version, str | None]:
        """Return the newest version, and a query's corrected spelling unless it has a match."""
        snapshot = self._follower.current()
        has_match = self.find(snapshot, request).total
        return version_of(snapshot), None if has_match else snapshot.correct(request)

    def record(self, report: Report) -> int:
        """Record a client's queries, if the server records, and return how many searches."""
        if self._recorder is None:
            return 0
        for text, count in report.queries:
            self._recorder.add(text, count)
        self._recorder.flush()
        return sum(count for _, count in report.queries)

    def maintain(self) -> None:
        """Write the recording and let go of old generations, even while no request comes."""
        self.searcher.flush()
        self._generations.expire(self._follower.current())

    def close(self) -> None:
        """Write the recording, and release the index."""
        self.searcher.close()
        self._workers.close()

    def _holding(self, generation: str) -> HeldGenerations:
        """Return the held generations, after looking for a write if this one is not there."""
        if generation not in self._generations:
            self.status()  # another worker or replica may have told the client of it
        return self._generations


def version_of(snapshot: LocalSnapshot) -> Version:
    """Return the version of a snapshot's generation."""
    return Version.of(snapshot.generation.manifest)
