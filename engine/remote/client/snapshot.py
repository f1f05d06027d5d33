"""One generation of the copy, opened with the server in Tier 2's place."""

from functools import partial

from engine.errors import StorageError, UnavailableError, UsageError
from engine.queries.request import Request
from engine.remote.client.connection import MovedOnError
from engine.remote.client.refresher import Refresher
from engine.remote.client.server_tier import ServerTier
from engine.remote.client.vocabulary import CopiedVocabulary
from engine.remote.protocol.messages import ORIGIN, Origin
from engine.routing.router import Route
from engine.routing.verifier import Check, Verifier, Verify
from engine.search.snapshot import AnySnapshot, Snapshot
from engine.storage.generation import Generation
from engine.tiers.shards import Caller


def open_copy(
    copy: Generation, earlier: AnySnapshot | None, verify: Verify, refresher: Refresher
) -> Snapshot[ServerTier]:
    origin = copy.load(ORIGIN, Origin)
    server = ServerTier(refresher.connection, origin, copy.manifest.contents.fields, refresher.wake)
    vocabularies = [CopiedVocabulary(copy, shard) for shard in origin.shards]
    snapshot = Snapshot(copy, earlier, verify, Caller(), vocabularies, lambda _: server)
    snapshot.verifier = _DistantVerifier(verify, snapshot, refresher)
    return snapshot


class _DistantVerifier(Verifier):
    """A sampled answer is compared after it has been returned, so that no caller waits for it."""

    def __init__(self, verify: Verify, snapshot: AnySnapshot, refresher: Refresher) -> None:
        super().__init__(verify, snapshot.tier1, snapshot.tier2, snapshot.planner)
        self._always, self._refresher = verify == "always", refresher
        self._router = snapshot.router

    def compare(self, route: Route, request: Request, total: int) -> Check:
        if route.doubted:  # the copy itself suggests a fault, so nothing unchecked may leave
            return super().compare(route, request, total)
        if self._refresher.failures:
            return Check.NONE
        if self._always:
            return self._if_possible(route, request, total)
        self._refresher.check_later(partial(self._afterwards, route, request, total))
        return Check.NONE

    def _if_possible(self, route: Route, request: Request, total: int) -> Check:
        try:
            return super().compare(route, request, total)
        except MovedOnError:
            self._refresher.wake()
        except UnavailableError as error:
            self._refresher.note_fault(error)
        except UsageError:
            pass  # the query is larger than the server takes
        return Check.NONE

    def _afterwards(self, route: Route, request: Request, total: int) -> Check:
        try:
            return self._if_possible(route, request, total)
        except StorageError as error:
            if self._router:
                self._router.stop(route.clauses, error)
            return Check.FAILED
