"""The index as a server holds it: what it answers its clients, with no word of HTTP."""

import threading
from concurrent.futures import Future
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from time import monotonic

from engine import limits
from engine.documents.store import Document
from engine.errors import TiersearchError, UsageError
from engine.health.info import Info, info
from engine.queries.request import Request
from engine.queries.tree import Node
from engine.remote.protocol.messages import Found, Report, Status
from engine.remote.server.client_copy import ClientCopy, WorkedOut
from engine.results import Hit
from engine.routing.verifier import Verify
from engine.search.follower import Follower
from engine.search.recorder import Recorder
from engine.search.searcher import Searcher
from engine.search.snapshot import LocalSnapshot, open_snapshot
from engine.storage import manifest as manifests
from engine.workers.connecting import connect

# A client that is a write or two behind can still finish its download, or have an answer checked.
_HELD_SECONDS, _MOST_HELD = 30, 4
_MOST_TIMES = 10**9


class GoneError(TiersearchError):
    """The generation that a client named is held no longer."""


class _Held:
    def __init__(self, snapshot: LocalSnapshot) -> None:
        self.snapshot, self.used = snapshot, monotonic()
        self.client_copy: Future[ClientCopy] | None = None


class ServedIndex:
    def __init__(self, root: Path, verify: Verify, record: bool, scheduler: str | None) -> None:
        self.path = root
        with ExitStack() as failing:
            self._workers = failing.enter_context(closing(connect(scheduler)))
            self._follower = Follower(
                root, partial(open_snapshot, verify=verify, workers=self._workers)
            )
            failing.pop_all()
        self._recorder = Recorder(root) if record else None
        self.searcher = Searcher(self._follower, self._recorder)
        self._held: dict[str, _Held] = {}
        self._worked_out: WorkedOut = {}
        self._holding, self._preparing = threading.Lock(), threading.Lock()

    @property
    def degraded(self) -> str | None:
        """Why all is not well, in words that name no path. The log has the cause."""
        snapshot = self._follower.last()  # the event loop asks, and must not wait
        if self._follower.fault:
            return "it cannot open the newest state of its index, and serves an older one"
        return "its Tier 1 is unusable, so Tier 2 answers everything" if snapshot.fault else None

    def status(self) -> Status:
        snapshot = self._follower.current()
        # That may lag, and a client that heard of a write from another worker must not go back.
        with suppress(OSError):
            published = manifests.decode(self.path, manifests.read(self.path))
            if published.generation != snapshot.generation.manifest.generation:
                snapshot = self._follower.newest()
        return Status(self._hold(snapshot), self._recorder is not None)

    def client_copy(self, generation: str) -> Future[ClientCopy]:
        """It is made on first demand, by a thread that does not delay a shutdown."""
        held = self._named(generation)
        with self._holding:
            if held.client_copy is None:
                held.client_copy = Future()
                held.client_copy.set_running_or_notify_cancel()
                threading.Thread(target=self._prepare, args=(held,), daemon=True).start()
            return held.client_copy

    def info(self) -> Info:
        return info(self._follower.current())

    def close(self) -> None:
        self.searcher.close()
        self._workers.close()

    def find(
        self,
        request: Request,
        generation: str | None,
        everything: bool,
        newest: LocalSnapshot | None = None,
    ) -> Found:
        """Tier 2's answer. It is not counted as traffic, since the client reports its own."""
        snapshot = self._named(generation).snapshot if generation else newest
        snapshot = snapshot or self._follower.current()
        request.checked(snapshot.fields)
        if everything:
            ids = snapshot.tier2.ids(request)
            hits = [Hit(id_, 0.0, {}) for id_ in ids[request.offset :][: request.limit]]
            return Found(self._hold(snapshot), len(ids), hits, {})
        result = snapshot.tier2.answer(request)
        return Found(self._hold(snapshot), result.total, result.hits, result.facets)

    def document(self, id_: str) -> Document | None:
        return self._follower.current().tier2.document(id_)

    def matches(self, generation: str, query: Node) -> bytes:
        return self._named(generation).snapshot.tier2.matches(query).serialize()

    def correction(self, request: Request) -> tuple[str, str | None]:
        """The newest generation, and the text to search there if the query finds nothing."""
        snapshot = self._follower.current()
        found = snapshot.tier2.answer(request.checked(snapshot.fields)).total
        return self._hold(snapshot), None if found else snapshot.tier2.correction(request)

    def record(self, report: Report) -> int:
        """Return how many searches were recorded."""
        if self._recorder is None:
            return 0
        for text, count in report.queries:
            if len(text) > limits.QUERY_CHARACTERS or not 0 < count <= _MOST_TIMES:
                raise UsageError("a reported query is too long, or its count is out of range")
        for text, count in report.queries:
            self._recorder.add(text, count)
        self._recorder.flush()
        return sum(count for _, count in report.queries)

    def tidy(self) -> None:
        """So that an idle server has written its recording, and keeps no old generation on disk."""
        self.searcher.flush()
        current, now = self._follower.current(), monotonic()
        with self._holding:
            for name, held in list(self._held.items()):
                if held.snapshot is not current and now - held.used > _HELD_SECONDS:
                    del self._held[name]

    def _hold(self, snapshot: LocalSnapshot) -> str:
        name = snapshot.generation.manifest.generation
        with self._holding:
            if name not in self._held and len(self._held) >= _MOST_HELD:
                del self._held[min(self._held, key=lambda each: self._held[each].used)]
            held = self._held.get(name) or self._held.setdefault(name, _Held(snapshot))
            held.snapshot, held.used = snapshot, monotonic()
        return name

    def _named(self, generation: str) -> _Held:
        if generation not in self._held:
            self.status()  # another worker may have told the client of it
        if held := self._held.get(generation):
            held.used = monotonic()
            return held
        raise GoneError("the server has moved on from that generation")

    def _prepare(self, held: _Held) -> None:
        future = held.client_copy
        assert future
        try:
            with self._preparing:
                client_copy = ClientCopy(held.snapshot, self._worked_out)
                self._worked_out = client_copy.worked_out
        except BaseException as error:  # a Tantivy panic is no Exception
            held.client_copy = None  # the next client tries again
            future.set_exception(error)
        else:
            future.set_result(client_copy)
