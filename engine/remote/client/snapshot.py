"""Opens a client's copy for searching, with the server in Tier 2's place."""

from collections.abc import Callable
from functools import partial

from engine.errors import StorageError, UnavailableError, UsageError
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
    """Return the snapshot of one generation of the copy. `earlier` is a past one, or None."""
    origin = copy.load(ORIGIN, Origin)
    server = ServerTier(refresher.connection, origin, copy.manifest.contents.fields, refresher.wake)
    vocabularies = [CopiedVocabulary(copy, shard) for shard in origin.shards]
    snapshot = Snapshot(copy, earlier, verify, Caller(), vocabularies, lambda _: server)
    snapshot.verifier = _BackgroundVerifier(verify, snapshot, refresher)
    return snapshot


class _BackgroundVerifier(Verifier):
    """Compares sampled answers with the server's in the background, so that no caller waits."""

    def __init__(self, verify: Verify, snapshot: AnySnapshot, refresher: Refresher) -> None:
        tiers = snapshot.tier1, snapshot.tier2
        super().__init__(verify, tiers, snapshot.planner, snapshot.relax_in_tier2)
        self._always, self._refresher = verify == "always", refresher
        self._router = snapshot.router

    def run(self, route: Route, comparison: Callable[[], Check]) -> Check:
        """Make the comparison now if the answer depends on it, and otherwise queue it."""
        if route.doubted:  # the copy itself suggests a fault, so the answer must be checked first
            return comparison()
        if self._refresher.failures:
            return Check.NONE
        if self._always:
            return self._if_possible(comparison)
        self._refresher.check_later(partial(self._compare_queued, route, comparison))
        return Check.NONE

    def _if_possible(self, comparison: Callable[[], Check]) -> Check:
        """Make a comparison, or skip it if the server cannot answer."""
        try:
            return comparison()
        except MovedOnError:
            self._refresher.wake()
        except UnavailableError as error:
            self._refresher.note_fault(error)
        except UsageError:
            pass  # the query is larger than the server takes
        return Check.NONE

    def _compare_queued(self, route: Route, comparison: Callable[[], Check]) -> Check:
        """Make a queued comparison, and stop the route if it fails."""
        try:
            return self._if_possible(comparison)
        except StorageError as error:
            if self._router:
                self._router.stop(route.clauses, error)
            return Check.FAILED
