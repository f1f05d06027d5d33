"""Builds, re-tiers, rebuilds and upgrades an index: the writes that make a whole new Tier 1."""

import logging
import math
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager
from functools import partial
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
from engine.results import Coverage, LogSource, Retiering
from engine.search.recorder import recorded
from engine.search.snapshot import LocalSnapshot, open_snapshot
from engine.search.suggestions import frequent_queries
from engine.settings import Settings, TieringOptions
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, Draft, link_tree, shard_folders
from engine.storage.generation import (
    DELETED,
    LOG,
    RETIRED,
    ROUTES,
    SELECTION,
    SUGGESTIONS,
    Generation,
)
from engine.storage.manifest import Contents, Manifest, TierSize
from engine.tiers.bm25 import Totals
from engine.workers.workers import Workers
from engine.write.choosing import Choice, Chooser, TrialTier, explain_lower_coverage, write_routes
from engine.write.corpus import Corpus
from engine.write.forecasting import searched_coverage
from engine.write.ingest import Documents, ingest
from engine.write.joining import joined
from engine.write.publishing import Expectation, expect_members, publish
from engine.write.residue_writer import write_residue
from engine.write.shard_writer import create_shard
from engine.write.spool import Spool, write_part

# Below this, starting a second process costs more than it saves.
_TOKENS_WORTH_A_PROCESS = 1_000_000
# A shorter recording does not replace a longer log, which would be lost with its clauses.
_ENOUGH_RECORDED = 10_000

logger = logging.getLogger("tiersearch")


class Builder(Struct, frozen=True):
    """Writes and publishes new generations of the index in `root`. The caller holds its lock."""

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
        """Index `documents`, with a Tier 1 that is learnt from `queries` or given by `clauses`."""
        draft = Draft(self.root)
        store = draft.folder / DOCUMENTS
        spool = ingest(documents, fields, draft.scratch, store, self.workers, self.progress)
        # A failed export leaves an empty file, which must not cost a nightly job its index.
        if not len(spool) and (self.root / manifests.NAME).exists():
            raise UsageError(f"there are no documents, so {self.root} was kept; check the input")

        def choose(chooser: Chooser) -> Choice:
            return chooser.learn(queries) if clauses is None else chooser.take(clauses, queries)

        _write_suggestions(draft, queries, settings)
        manifest, expectation = self._write_tiers(draft, spool, shards, settings, choose)
        publish(draft, manifest, None, expectation)

    def retier(
        self,
        snapshot: LocalSnapshot,
        queries: Queries | None,
        budget: float | str | None,
        options: TieringOptions,
        dry_run: bool,
    ) -> Retiering:
        """Choose and write Tier 1 again, keeping Tier 2. `TieredIndex.retier` has the arguments."""
        base, old = snapshot.generation, snapshot.generation.manifest
        settings = old.settings.changed(budget, options)
        source, log = _log_to_learn_from(base, queries)
        draft = Draft(self.root)
        draft.keep(old, DOCUMENTS, DELETED, "tier2")
        stored = BitMap(range(len(base.store)))
        spool = self._analyse_stored(base, old.contents.fields, draft, stored)
        corpus = Corpus.of(spool, old.contents.size.shards, self.workers, base.live())
        # The old clauses cannot be judged on the log that they were learnt from.
        seen = not base.damage(LOG) and log == base.load(LOG, QueryLog)
        with self._chooser(draft, corpus, settings) as chooser:
            choice = chooser.learn(log, None if seen else snapshot)
            before = old.summary.held_out if seen else choice.before
            if trial := choice.trial:
                after = self._forecast(draft, corpus, old.contents, settings, trial)
                summary = structs.replace(choice.summary, held_out=after)
                choice = structs.replace(choice, summary=summary)
                if not seen:
                    before = searched_coverage(snapshot, trial.queries, settings)
            if not dry_run:
                manifest = self._write_tier1(draft, corpus, old.contents, settings, choice)
        if not dry_run:
            _write_suggestions(draft, log, settings)
            publish(draft, manifest, old, expect_members({1: choice.members}))
        sizes = old.tier1.documents, len(choice.members)
        done = Retiering(source, before, choice.summary.held_out, *sizes)
        explain_lower_coverage(done, settings)
        return done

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

        self._rewrite(base, old.contents.fields, log, draft, choose)

    def upgrade(self, base: Generation) -> None:
        """Rebuild with the newest analysis. Its terms differ, so the clauses are chosen again."""
        log, old = base.load(LOG, QueryLog), base.manifest
        selection = base.selection
        given = old.summary.train is None and not selection.gains

        def choose(chooser: Chooser) -> Choice:
            return chooser.take_again(selection.clauses, log) if given else chooser.learn(log)

        first = next((document for _, document in base.store.documents(base.live())), None)
        fields = upgraded(old.contents.fields, first)
        self._rewrite(base, fields, log, Draft(self.root), choose)

    def _rewrite(
        self,
        base: Generation,
        fields: Fields,
        log: QueryLog,
        draft: Draft,
        choose: Callable[[Chooser], Choice],
    ) -> None:
        """Write the live documents and both tiers into `draft` under `fields`, and publish it."""
        old = base.manifest
        if SUGGESTIONS in old.files and not base.damage(SUGGESTIONS):
            draft.keep(old, SUGGESTIONS)  # the log that they came from may be lost
        else:
            _write_suggestions(draft, log, old.settings)
        spool = self._analyse_stored(base, fields, draft, base.live(), draft.folder / DOCUMENTS)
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
        """Write both tiers of a spool. Return their manifest, and the check of what they hold."""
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
        with self._chooser(draft, corpus, settings) as chooser:
            with self._indexing(draft, 2, corpus, contents.totals):
                choice = choose(chooser)
                manifest = self._write_tier1(draft, corpus, contents, settings, choice)
                self.progress("Indexing Tier 2", 0, None)
            if choice.trial:
                held_out = self._forecast(draft, corpus, contents, settings, choice.trial)
                summary = structs.replace(manifest.summary, held_out=held_out)
                manifest = structs.replace(manifest, summary=summary)
        return manifest, expect_members({1: choice.members, 2: corpus.live})

    def _write_tier1(
        self, draft: Draft, corpus: Corpus, contents: Contents, settings: Settings, choice: Choice
    ) -> Manifest:
        """Write the chosen Tier 1 and its residue, and return the draft's manifest."""
        self.progress("Indexing Tier 1", 0, None)
        unit = settings.budget_unit
        size = getattr(corpus.spool.measure(choice.members), unit)
        shards = max(1, math.ceil(contents.size.shards * size / max(1, corpus.size(unit))))
        tier1 = Corpus.of(corpus.spool, shards, self.workers, choice.members)
        # An index of an older layout gets no scores, since its clients may be unable to read them.
        residue, mean = None, contents.totals.mean if contents.fields.layout >= 4 else 0
        if choice.outside is None:
            self.workers.map(create_shard, _shard_calls(draft, 1, tier1, contents.totals))
        else:
            indexing = self._indexing(draft, 1, tier1, contents.totals)
            sizes = len(corpus.spool), tier1.measure.bytes
            residue = write_residue(draft, partial(choice.outside, mean), indexing, *sizes)
        return Manifest(
            generation=draft.name,
            contents=contents,
            settings=settings,
            summary=structs.replace(choice.summary, residue=residue, residue_mean=mean or None),
            tier1=TierSize(tier1.measure.documents, tier1.measure.bytes, shards),
            tier1_built_in=draft.name,
        )

    def _forecast(
        self, draft: Draft, corpus: Corpus, contents: Contents, settings: Settings, trial: TrialTier
    ) -> Coverage:
        """Write a trial Tier 1 beside the draft's Tier 2, and return its held-out coverage."""
        unpublished = Draft(self.root)
        try:
            for name in DOCUMENTS, DELETED, "tier2":
                link_tree(draft.folder / name, unpublished.folder / name)
            write_routes(unpublished.folder, trial.clauses)
            manifest = self._write_tier1(unpublished, corpus, contents, settings, trial.choice)
            self.progress("Forecasting", 0, None)
            snapshot = open_snapshot(Generation(self.root, unpublished.seal(manifest, None)))
            return searched_coverage(snapshot, trial.queries, settings)
        finally:
            shutil.rmtree(unpublished.folder, ignore_errors=True)

    @contextmanager
    def _chooser(self, draft: Draft, corpus: Corpus, settings: Settings) -> Iterator[Chooser]:
        """Yield a `Chooser`, whose postings stay in memory until the block ends."""
        with ExitStack() as held:
            yield Chooser(draft.folder, corpus, settings, self.workers, self.progress, held)

    def _indexing(
        self, draft: Draft, tier: int, corpus: Corpus, whole: Totals
    ) -> AbstractContextManager[None]:
        """Write a tier by the end of the block. A large one is written while the block runs."""
        long = corpus.measure.tokens > _TOKENS_WORTH_A_PROCESS
        return self.workers.alongside(create_shard, _shard_calls(draft, tier, corpus, whole), long)

    def _analyse_stored(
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
        shared = draft.scratch, store, not self.workers.remote
        calls = [
            (base.folder, contents, ordinals[start:end], new_part_name(), *shared)
            for start, end in pairwise(cuts)
        ]
        return Spool(draft.scratch, contents.fields, tuple(self.workers.map(_analyse_part, calls)))


def _log_to_learn_from(base: Generation, queries: Queries | None) -> tuple[LogSource, QueryLog]:
    """Return the given log, else the recorded one if it is long enough, else the stored one."""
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


def _write_suggestions(draft: Draft, log: QueryLog, settings: Settings) -> None:
    if settings.suggest:
        queries = frequent_queries(log, settings.suggest)
        (draft.folder / SUGGESTIONS).write_bytes(msgpack.encode(queries))


def _shard_calls(
    draft: Draft, tier: int, corpus: Corpus, whole: Totals
) -> list[tuple[Path, Spool, BitMap, float]]:
    """Return the arguments of `create_shard` for each shard of a tier."""
    folders = shard_folders(draft.folder, tier, len(corpus.shards))
    return [
        (folder, corpus.spool, owned, whole.mean)
        for folder, owned in zip(folders, corpus.shards, strict=True)
    ]


def _analyse_part(
    source: Path,
    contents: Contents,
    ordinals: BitMap,
    name: str,
    scratch: Path,
    store: Path | None,
    helped: bool,
) -> Part:
    """Spool some of the documents stored in `source`. This may run on a cluster's worker."""
    documents = Store(source / DOCUMENTS, contents.parts).documents(ordinals)
    items = ((extract_of(*each, contents.fields), record_of(*each)) for each in documents)
    return write_part(scratch, name, items, contents.fields, store, helped)
