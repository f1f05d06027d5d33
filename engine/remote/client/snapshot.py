"""Opens a client's copy for searching, with the server in Tier 2's place.

A client's *copy* is its download of Tier 1, the small index that answers common queries. Tier 2,
the full index, stays on the server. A *generation* is the state of an index after one write. A
*snapshot* is a generation that is open for searching. A *route* is the decision that Tier 1 can
answer a query, with the sets of terms (*clauses*) that justify it.
"""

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
    """Open one generation of the copy, and return its snapshot.

    `earlier` is the snapshot that it replaces, or None. `verify` says how many of Tier 1's answers
    to compare with the server's.
    """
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
        """Compare an answer with the server's, or queue that for the background thread.

        The comparison is made now if the route is in doubt, or if every answer is to be verified.
        While the server is failing, only the first kind is made.
        """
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
        """Make a queued comparison. If it fails, stop sending queries to Tier 1 by that route."""
        try:
            return self._if_possible(comparison)
        except StorageError as error:
            if self._router:
                self._router.stop(route.clauses, error)
            return Check.FAILED
