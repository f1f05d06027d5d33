"""Opens everything that a search reads from one generation, as a snapshot that never changes.

A *generation* is the files of an index after one write. Tier 2 holds every document. Tier 1 is a
small part of it, and the *router* decides which queries it can answer. The *lexicon* gives each
term's counts, and the *planner* turns a request into what a tier searches for.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from importlib import import_module
from itertools import count
from typing import Generic, TypeVar

from engine.errors import StorageError, cause_of
from engine.queries.request import Request
from engine.routing.router import Router
from engine.routing.v1 import RouterV1
from engine.routing.verifier import Verifier, Verify
from engine.search.correction.corrector import Corrector
from engine.search.near import relaxed_answer
from engine.search.suggestions import Suggester
from engine.storage.generation import Generation
from engine.tiers.lexicon import Lexicon
from engine.tiers.planner import Planner
from engine.tiers.shard import Shard
from engine.tiers.shards import Caller
from engine.tiers.tantivy_tier import TantivyTier
from engine.tiers.tier import Server, Vocabulary
from engine.workers.cluster_shards import ClusterCaller
from engine.workers.workers import Workers

Tier2 = TypeVar("Tier2", bound=TantivyTier | Server, covariant=True)

_Identity = tuple[str, int, int, int]
"""A file's name, inode, size and checksum."""


class Snapshot(Generic[Tier2]):
    """The tiers, the router and the planner of one generation."""

    def __init__(
        self,
        generation: Generation,
        earlier: "AnySnapshot | None",
        verify: Verify,
        caller: Caller,
        vocabularies: Sequence[Vocabulary],
        open_tier2: Callable[[Planner], Tier2],
    ) -> None:
        """Open Tier 1 and the router. If they are damaged, Tier 2 answers everything.

        `earlier` is a past snapshot of this index, whose work need not be done again.
        `vocabularies` give the term counts of Tier 2's shards, and `open_tier2` returns that tier.
        """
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
        tier2: TantivyTier | Server = self.tier2
        self.server = None if isinstance(tier2, TantivyTier) else tier2
        """Tier 2, if it is on a server."""
        if isinstance(tier2, TantivyTier):
            self.relax_in_tier2 = partial(relaxed_answer, tier2)
        else:
            self.relax_in_tier2 = partial(tier2.answer, as_copied=True)
        self.verifier = Verifier(verify, (self.tier1, tier2), self.planner, self.relax_in_tier2)

    @cached_property
    def correct(self) -> Callable[[Request], str | None]:
        """The function that returns a request's corrected text, or None to keep its own."""
        tier2: TantivyTier | Server = self.tier2
        return Corrector(tier2).correct if isinstance(tier2, TantivyTier) else tier2.correction

    @cached_property
    def suggester(self) -> Suggester:
        """The suggestions, which are loaded on first use."""
        return Suggester(self.generation, self.tier2)

    def _verify_tier1(self, intact: set[_Identity]) -> None:
        """Verify the checksums of Tier 1's files, except those already known to be `intact`.

        Tier 1 had all the documents that it should when it was written. It still has them if its
        bytes are the same.
        """
        generation = self.generation
        files = {}
        for name, (size, crc) in generation.manifest.files.items():
            if name.startswith("tier1/"):
                path = generation.folder / name
                files[name] = name, path.stat().st_ino if path.exists() else 0, size, crc
        generation.require_intact(*(name for name in files if files[name] not in intact))
        self._intact = set(files.values())


AnySnapshot = Snapshot[TantivyTier | Server]
LocalSnapshot = Snapshot[TantivyTier]


def open_snapshot(
    generation: Generation,
    earlier: AnySnapshot | None = None,
    verify: Verify = "off",
    workers: Workers | None = None,
) -> LocalSnapshot:
    """Open a generation that holds both tiers."""
    caller = ClusterCaller(workers) if workers and workers.remote else Caller()
    store = generation.store
    if generation.manifest.contents.fields.language:
        # Such an index is likely to correct spelling. Import now, or its first correction stalls.
        import_module("rapidfuzz")
    try:
        shards = list(map(Shard, generation.shard_folders(2), count()))
    except StorageError as error:
        raise StorageError(f"{error}; run `tiersearch check --repair`") from None

    def tier2(planner: Planner) -> TantivyTier:
        return TantivyTier(shards, caller, planner, store)

    return Snapshot(generation, earlier, verify, caller, shards, tier2)
