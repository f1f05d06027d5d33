"""One generation of the copy, opened with the server in Tier 2's place."""

import weakref
from collections.abc import Sequence
from functools import partial

from engine.errors import StorageError, UnavailableError, UsageError
from engine.remote.client.connection import MovedOnError
from engine.remote.client.refresher import Refresher
from engine.remote.client.server_tier import ServerTier
from engine.remote.client.vocabulary import CopiedVocabulary
from engine.remote.protocol.messages import ORIGIN, Origin
from engine.routing.router import Route
from engine.routing.verifier import Check, Verifier, Verify
from engine.search.snapshot import Snapshot
from engine.storage.generation import Generation
from engine.tiers.tier import Tier, Vocabulary


class ConnectedSnapshot(Snapshot):
    def __init__(
        self, copy: Generation, earlier: Snapshot | None, verify: Verify, refresher: Refresher
    ) -> None:
        self.origin = copy.load(ORIGIN, Origin)
        fields = copy.manifest.contents.fields
        self.server = ServerTier(
            refresher.connection, self.origin.generation, fields, refresher.wake
        )
        super().__init__(copy, earlier, verify)
        self.verifier = _DistantVerifier(verify, self, refresher)

    def _open_tier2(self) -> tuple[Tier, Sequence[Vocabulary]]:
        return self.server, [CopiedVocabulary(self.generation, s) for s in self.origin.shards]


class _DistantVerifier(Verifier):
    """A sampled answer is compared after it has been returned, so that no caller waits for it."""

    def __init__(self, verify: Verify, snapshot: Snapshot, refresher: Refresher) -> None:
        super().__init__(verify, snapshot.tier1, snapshot.tier2, snapshot.planner)
        self._always, self._refresher = verify == "always", refresher
        self._snapshot = weakref.ref(snapshot)  # a cycle would keep its files on disk

    def compare(self, route: Route, total: int) -> Check:
        if route.doubted:  # the copy itself suggests a fault, so nothing unchecked may leave
            return super().compare(route, total)
        if self._refresher.fault:
            return Check.NONE
        if self._always:
            return self._if_possible(route, total)
        self._refresher.check_later(partial(self._afterwards, route, total))
        return Check.NONE

    def _if_possible(self, route: Route, total: int) -> Check:
        try:
            return super().compare(route, total)
        except MovedOnError:
            self._refresher.wake()
        except UnavailableError as error:
            self._refresher.note_fault(error)
        except UsageError:
            pass  # the query is larger than the server takes
        return Check.NONE

    def _afterwards(self, route: Route, total: int) -> Check:
        try:
            return self._if_possible(route, total)
        except StorageError as error:
            if snapshot := self._snapshot():
                snapshot.stop(route.clauses, error)
            return Check.FAILED
