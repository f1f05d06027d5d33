"""Everything that a search reads, opened together from one generation and never changed."""

from collections.abc import Callable, Sequence
from itertools import count
from typing import Generic, TypeVar

from engine.errors import StorageError, cause_of
from engine.routing.router import Router
from engine.routing.v1 import RouterV1
from engine.routing.verifier import Verifier, Verify
from engine.search.whole_corpus import WholeCorpus
from engine.storage.generation import Generation
from engine.tiers.lexicon import Lexicon
from engine.tiers.planner import Planner
from engine.tiers.shard import Shard
from engine.tiers.shards import Caller
from engine.tiers.tantivy_tier import TantivyTier
from engine.tiers.tier import FullTier, Vocabulary
from engine.workers.cluster_shards import ClusterCaller
from engine.workers.workers import Workers

Tier2 = TypeVar("Tier2", bound=FullTier, covariant=True)

_Identity = tuple[str, int, int, int]
"""A file's name, inode, size and checksum."""


class Snapshot(Generic[Tier2]):
    def __init__(
        self,
        generation: Generation,
        earlier: "AnySnapshot | None",
        verify: Verify,
        caller: Caller,
        vocabularies: Sequence[Vocabulary],
        open_tier2: Callable[[Planner], Tier2],
    ) -> None:
        """`earlier` is a past snapshot of this index, whose work need not be done again."""
        self.generation, self.store = generation, generation.store
        contents = generation.manifest.contents
        self.fields, documents = contents.fields, contents.size.documents
        if self.fields.analyzer.fingerprint() != contents.analyzer:
            raise StorageError(
                f"{generation.root} was built with an analyzer that made other terms; rebuild it "
                "from its stored documents with `tiersearch check --repair`"
            )
        self.router: Router | None = None
        """None when Tier 1 is unusable, and `fault` then says why."""
        self.fault: str | None = None
        self._intact: set[_Identity] = set()
        try:
            if verify != "off":
                self._verify_tier1(earlier._intact if earlier else set())
            shards = list(map(Shard, generation.shard_folders(1), count(len(vocabularies))))
            mean = contents.totals.mean
            if mean and any(s.totals.tokens and s.totals.mean != mean for s in shards):
                raise StorageError("its mean document length is not the corpus's")
            self.lexicon = Lexicon(shards, vocabularies, documents)
            router = RouterV1 if generation.manifest.summary.free_clauses else Router
            self.router = router(generation, self.lexicon, earlier.router if earlier else None)
        except StorageError as error:
            self.fault, shards = cause_of(error), []
            self.lexicon = Lexicon(shards, vocabularies, documents)
        self.planner = Planner(self.fields, self.lexicon)
        self.tier1 = TantivyTier(shards, caller, self.planner, self.store)
        self.tier2 = open_tier2(self.planner)
        self.verifier = Verifier(verify, self.tier1, self.tier2, self.planner)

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


AnySnapshot = Snapshot[FullTier]
LocalSnapshot = Snapshot[WholeCorpus]


def open_snapshot(
    generation: Generation,
    earlier: AnySnapshot | None = None,
    verify: Verify = "off",
    workers: Workers | None = None,
) -> LocalSnapshot:
    """Of a generation that holds both tiers."""
    caller = ClusterCaller(workers) if workers and workers.remote else Caller()
    store = generation.store
    try:
        shards = list(map(Shard, generation.shard_folders(2), count()))
    except StorageError as error:
        raise StorageError(f"{error}; run `tiersearch check --repair`") from None

    def tier2(planner: Planner) -> WholeCorpus:
        return WholeCorpus(shards, caller, planner, store)

    return Snapshot(generation, earlier, verify, caller, shards, tier2)
