"""The writes that make a whole Tier 1: build, re-tier, and rebuild from the stored documents."""

import logging
import math
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from itertools import pairwise
from pathlib import Path

from msgspec import Struct, msgpack, structs
from pyroaring import BitMap

from engine.documents.declaring import upgraded
from engine.documents.entries import extract_of
from engine.documents.fields import Fields
from engine.documents.store import Part, Store, new_part_name, record_of
from engine.errors import UsageError
from engine.progress import Progress, no_progress
from engine.queries.log import Queries, QueryLog
from engine.results import LogSource, Retiering
from engine.search.recorder import recorded
from engine.search.snapshot import LocalSnapshot
from engine.settings import Settings, TieringOptions
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, Draft, shard_folders
from engine.storage.generation import DELETED, LOG, RETIRED, ROUTES, SELECTION, Generation
from engine.storage.manifest import Contents, Manifest, TierSize
from engine.tiers.bm25 import Totals
from engine.workers.workers import Workers
from engine.write.choosing import Choice, Chooser
from engine.write.corpus import Corpus
from engine.write.ingest import Documents, ingest
from engine.write.joining import joined
from engine.write.publishing import Expectation, holding, publish
from engine.write.residue_writer import write_residue
from engine.write.shard_writer import create_shard
from engine.write.spool import Spool, write_part

# Below this, starting a second process costs more than it saves.
_TOKENS_WORTH_A_PROCESS = 1_000_000
# A shorter recording does not replace a longer log, which would be lost with its clauses.
_ENOUGH_RECORDED = 10_000

logger = logging.getLogger("tiersearch")


class Builder(Struct, frozen=True):
    """Its caller holds the write lock of `root`."""

    root: Path
    workers: Workers
    progress: Progress = no_progress

    def build(
        self,
        documents: Documents,
        queries: QueryLog,
        fields: Fields,
        settings: Settings,
        clauses: Iterable[Iterable[str] | str] | None,
        shards: int,
    ) -> None:
        draft = Draft(self.root)
        store = draft.folder / DOCUMENTS
        spool = ingest(documents, fields, draft.scratch, store, self.workers, self.progress)
        # A failed export leaves an empty file, which must not cost a nightly job its index.
        if not len(spool) and (self.root / manifests.NAME).exists():
            raise UsageError(f"there are no documents, so {self.root} was kept; check the input")

        def choose(chooser: Chooser) -> Choice:
            return chooser.learn(queries) if clauses is None else chooser.take(clauses, queries)

        manifest, expectation = self._write_tiers(draft, spool, shards, settings, choose)
        publish(draft, manifest, None, expectation)

    def retier(
        self,
        snapshot: LocalSnapshot,
        queries: Queries | None,
        budget: float | str | None,
        options: TieringOptions,
    ) -> Retiering:
        base, old = snapshot.generation, snapshot.generation.manifest
        settings = old.settings.changed(budget, options)
        source, log = _log_to_learn_from(base, queries)
        draft = Draft(self.root)
        draft.keep(old, DOCUMENTS, DELETED, "tier2")
        spool = self._respool(base, old.contents.fields, draft, BitMap(range(len(base.store))))
        corpus = Corpus.of(spool, old.contents.size.shards, self.workers, base.live())
        # Today's clauses were refitted on all of their own log, which would flatter them.
        seen = not base.damage(LOG) and log == base.load(LOG, QueryLog)
        with self._chooser(draft, corpus, settings) as chooser:
            choice = chooser.learn(log, None if seen else snapshot)
            manifest = self._write_tier1(draft, corpus, old.contents, settings, choice)
        publish(draft, manifest, old, holding({1: choice.members}))
        before = old.summary.held_out if seen else choice.before
        return Retiering(source, before, choice.summary.held_out)

    def rebuild(
        self, base: Generation, queries: QueryLog | None = None, *, relearn: bool = False
    ) -> None:
        """Write both tiers afresh from the live documents. `queries` replace the stored log."""
        log = queries or base.load(LOG, QueryLog)
        draft, old = Draft(self.root), base.manifest

        def choose(chooser: Chooser) -> Choice:
            if relearn:
                return chooser.learn(log)
            draft.keep(old, ROUTES, RETIRED, SELECTION)
            (draft.folder / LOG).write_bytes(msgpack.encode(log))
            return chooser.keep(base.selection.clauses, old.summary, log)

        self._rewrite(base, old.contents.fields, draft, choose)

    def upgrade(self, base: Generation) -> None:
        """Rebuild with the newest analysis. Its terms differ, so the clauses are chosen again."""
        log, old = base.load(LOG, QueryLog), base.manifest
        selection = base.selection
        given = old.summary.train is None and not selection.gains

        def choose(chooser: Chooser) -> Choice:
            return chooser.take_again(selection.clauses, log) if given else chooser.learn(log)

        first = next((document for _, document in base.store.documents(base.live())), None)
        fields = upgraded(old.contents.fields, first)
        self._rewrite(base, fields, Draft(self.root), choose)

    def _rewrite(
        self, base: Generation, fields: Fields, draft: Draft, choose: Callable[[Chooser], Choice]
    ) -> None:
        old = base.manifest
        spool = self._respool(base, fields, draft, base.live(), draft.folder / DOCUMENTS)
        shards = old.contents.size.shards
        new, expectation = self._write_tiers(draft, spool, shards, old.settings, choose)
        contents = structs.replace(
            new.contents, next_id=old.contents.next_id, replaced=old.contents.replaced
        )
        publish(draft, structs.replace(new, contents=contents), old, expectation)

    def _write_tiers(
        self,
        draft: Draft,
        spool: Spool,
        shards: int,
        settings: Settings,
        choose: Callable[[Chooser], Choice],
    ) -> tuple[Manifest, Expectation]:
        corpus = Corpus.of(spool, shards, self.workers)
        measure = corpus.measure
        replaced = BitMap(range(len(spool))) - corpus.live
        (draft.folder / DELETED).write_bytes(replaced.serialize())
        contents = Contents(
            fields=spool.fields,
            analyzer=spool.fields.analyzer.fingerprint(),
            parts=joined(draft.folder / DOCUMENTS, spool.parts, self.workers),
            size=TierSize(measure.documents, measure.bytes, shards),
            tokens=measure.tokens,
            next_id=len(spool),
            replaced=len(replaced),
        )
        with self._indexing(draft, 2, corpus, contents.totals):
            with self._chooser(draft, corpus, settings) as chooser:
                choice = choose(chooser)
                manifest = self._write_tier1(draft, corpus, contents, settings, choice)
            self.progress("Indexing Tier 2", 0, None)
        return manifest, holding({1: choice.members, 2: corpus.live})

    def _write_tier1(
        self, draft: Draft, corpus: Corpus, contents: Contents, settings: Settings, choice: Choice
    ) -> Manifest:
        self.progress("Indexing Tier 1", 0, None)
        unit = settings.budget_unit
        size = getattr(corpus.spool.measure(choice.members), unit)
        shards = max(1, math.ceil(contents.size.shards * size / max(1, corpus.size(unit))))
        tier1 = Corpus.of(corpus.spool, shards, self.workers, choice.members)
        residue = None
        if choice.outside is None:
            self.workers.map(create_shard, _shard_calls(draft, 1, tier1, contents.totals))
        else:
            indexing = self._indexing(draft, 1, tier1, contents.totals)
            sizes = len(corpus.spool), tier1.measure.bytes
            residue = write_residue(draft, choice.outside, indexing, *sizes)
        return Manifest(
            generation=draft.name,
            contents=contents,
            settings=settings,
            summary=structs.replace(choice.summary, residue=residue),
            tier1=TierSize(tier1.measure.documents, tier1.measure.bytes, shards),
            tier1_built_in=draft.name,
        )

    @contextmanager
    def _chooser(self, draft: Draft, corpus: Corpus, settings: Settings) -> Iterator[Chooser]:
        with ExitStack() as held:
            yield Chooser(draft.folder, corpus, settings, self.workers, self.progress, held)

    def _indexing(
        self, draft: Draft, tier: int, corpus: Corpus, whole: Totals
    ) -> AbstractContextManager[None]:
        """The tier is written by the end of the block and, if it is large, while the block runs."""
        long = corpus.measure.tokens > _TOKENS_WORTH_A_PROCESS
        return self.workers.alongside(create_shard, _shard_calls(draft, tier, corpus, whole), long)

    def _respool(
        self,
        base: Generation,
        fields: Fields,
        draft: Draft,
        ordinals: BitMap,
        store: Path | None = None,
    ) -> Spool:
        """Analyse stored documents again, and number them from 0."""
        self.progress("Reading documents", 0, None)
        base.require_intact(DOCUMENTS)
        contents = structs.replace(base.manifest.contents, fields=fields)
        pieces = contents.size.shards
        cuts = [len(ordinals) * piece // pieces for piece in range(pieces + 1)]
        alike = draft.scratch, store, not self.workers.remote
        calls = [
            (base.folder, contents, ordinals[start:end], new_part_name(), *alike)
            for start, end in pairwise(cuts)
        ]
        return Spool(draft.scratch, contents.fields, tuple(self.workers.map(_respool_part, calls)))


def _log_to_learn_from(base: Generation, queries: Queries | None) -> tuple[LogSource, QueryLog]:
    if queries is not None:
        if (log := QueryLog.read(queries)).texts:
            return "given", log
        raise UsageError("the log holds no queries, so Tier 1 was kept; check the input")
    recording = QueryLog.read(recorded(base.root))
    served = sum(recording.counts)
    stored = QueryLog() if served and base.damage(LOG) else base.load(LOG, QueryLog)
    needed = min(sum(stored.counts), _ENOUGH_RECORDED)
    if served and served >= needed:
        return "recorded", recording
    if served:
        logger.warning("kept the last log: %s of %s queries are recorded so far", served, needed)
    if stored.texts:
        return "stored", stored
    raise UsageError("there are no queries to learn from; give a log, or record some first")


def _shard_calls(
    draft: Draft, tier: int, corpus: Corpus, whole: Totals
) -> list[tuple[Path, Spool, BitMap, float]]:
    folders = shard_folders(draft.folder, tier, len(corpus.shards))
    return [
        (folder, corpus.spool, owned, whole.mean)
        for folder, owned in zip(folders, corpus.shards, strict=True)
    ]


def _respool_part(
    source: Path,
    contents: Contents,
    ordinals: BitMap,
    name: str,
    scratch: Path,
    store: Path | None,
    helped: bool,
) -> Part:
    documents = Store(source / DOCUMENTS, contents.parts).documents(ordinals)
    items = ((extract_of(*each, contents.fields), record_of(*each)) for each in documents)
    return write_part(scratch, name, items, contents.fields, store, helped)
