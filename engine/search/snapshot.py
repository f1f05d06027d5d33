"""Everything that a search reads, opened together from one generation and never changed."""

from collections.abc import Sequence
from itertools import count

from engine.errors import StorageError, cause_of
from engine.queries.parser import Parser
from engine.routing.router import Route, Router
from engine.routing.verifier import Verifier, Verify
from engine.storage.generation import Generation
from engine.tiers.local import LocalTier
from engine.tiers.planner import Planner
from engine.tiers.shard import Shard
from engine.tiers.tier import Tier, Vocabulary
from engine.workers.cluster_tier import ClusterTier
from engine.workers.workers import Workers
from tiering.classifier import Clause

_Identity = tuple[str, int, int, int]
"""A file's name, inode, size and checksum."""


class Snapshot:
    def __init__(
        self,
        generation: Generation,
        earlier: "Snapshot | None" = None,
        verify: Verify = "off",
        workers: Workers | None = None,
    ) -> None:
        """`earlier` is a past snapshot of this index, whose work need not be done again."""
        self.generation, self._workers = generation, workers or Workers()
        contents = generation.manifest.contents
        self.fields = contents.fields
        if self.fields.analyzer.fingerprint() != contents.analyzer:
            raise StorageError(
                f"{generation.root} was built with an analyzer that made other terms; rebuild it "
                "from its stored documents with `tiersearch check --repair`"
            )
        self.parser = Parser(self.fields)
        self.store = generation.store
        self.tier2, vocabularies = self._open_tier2()
        self.routes = _no_routes()
        """By a request's `syntax`, its `routed` and its text."""
        self.router: Router | None = None
        """None when Tier 1 is unusable, and `fault` then says why."""
        self.fault: str | None = None
        self._intact: set[_Identity] = set()
        try:
            if verify != "off":
                self._verify_tier1(earlier._intact if earlier else set())
            self.tier1 = self._open_tier(1, first_number=len(vocabularies))
            mean, shards = contents.totals.mean, self.tier1.shards
            if mean and any(s.totals.tokens and s.totals.mean != mean for s in shards):
                raise StorageError("its mean document length is not the corpus's")
            self.planner = Planner(shards, vocabularies, contents.size.documents)
            self.router = Router(generation, self.planner, earlier.router if earlier else None)
        except StorageError as error:
            self.fault = cause_of(error)
            self.tier1 = LocalTier([], self.store, self.fields)
            self.planner = Planner([], vocabularies, contents.size.documents)
        self.verifier = Verifier(verify, self.tier1, self.tier2, self.planner)

    def stop(self, clauses: list[Clause], error: StorageError) -> None:
        """Route by these clauses no more."""
        assert self.router
        self.router.stop(clauses, error)
        # New dicts, so that a thread that routed a moment ago leaves its route in the old ones.
        self.routes = _no_routes()

    def local(self, number: int) -> LocalTier:
        """A tier, for work that needs its very shards."""
        tier = self.tier1 if number == 1 else self.tier2
        assert isinstance(tier, LocalTier)
        return tier

    def _open_tier2(self) -> tuple[Tier, Sequence[Vocabulary]]:
        try:
            tier = self._open_tier(2, first_number=0)
        except StorageError as error:
            raise StorageError(f"{error}; run `tiersearch check --repair`") from None
        return tier, tier.shards

    def _open_tier(self, number: int, first_number: int) -> LocalTier:
        shards = list(map(Shard, self.generation.shard_folders(number), count(first_number)))
        if self._workers.remote:
            return ClusterTier(self._workers, shards, self.store, self.fields)
        return LocalTier(shards, self.store, self.fields)

    def _verify_tier1(self, intact: set[_Identity]) -> None:
        """Every clause was complete when it was written, and is so while the bytes are the same."""
        generation = self.generation
        files = {}
        for name, (size, crc) in generation.manifest.files.items():
            if name.startswith("tier1/"):
                path = generation.folder / name
                files[name] = name, path.stat().st_ino if path.exists() else 0, size, crc
        generation.require_intact(*(name for name in files if files[name] not in intact))
        self._intact = set(files.values())


def _no_routes() -> list[list[dict[str, Route]]]:
    return [[{}, {}], [{}, {}]]
