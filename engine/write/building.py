"""Builds, re-tiers, rebuilds and upgrades an index: the writes that make a whole new Tier 1."""

import logging
from collections.abc import Callable, Iterable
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
from engine.search.snapshot import LocalSnapshot
from engine.search.suggestions import frequent_queries
from engine.settings import Settings, TieringOptions
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, Draft
from engine.storage.generation import DELETED, LOG, SUGGESTIONS, Generation
from engine.storage.manifest import Contents, Manifest, TierSize
from engine.workers.workers import Workers
from engine.write.choosing import Choice, Chooser
from engine.write.corpus import Corpus
from engine.write.forecasting import searched_coverage
from engine.write.ingest import Documents, ingest
from engine.write.joining import joined
from engine.write.publishing import expect_members, publish
from engine.write.spool import Spool, Spooler
from engine.write.tier_writer import TierWriter

# A shorter recording does not replace a longer log, which would be lost with its clauses.
_ENOUGH_RECORDED = 10_000
_NOTABLE_LOSS = 0.005
"""A fall in coverage of half a point or more is explained."""

_Choose = Callable[[Chooser], Choice]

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
        spooler = Spooler(draft.scratch, fields, draft.folder / DOCUMENTS)
        spool = ingest(documents, spooler, self.workers, self.progress)
        # A failed export leaves an empty file, which must not cost a nightly job its index.
        if not len(spool) and (self.root / manifests.NAME).exists():
            raise UsageError(f"there are no documents, so {self.root} was kept; check the input")

        def choose(chooser: Chooser) -> Choice:
            return chooser.learn(queries) if clauses is None else chooser.take(clauses, queries)

        _write_suggestions(draft, queries, settings)
        self._publish_tiers(draft, spool, shards, settings, choose, None)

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
        spool = self._analyse_stored(base, stored, Spooler(draft.scratch, old.contents.fields))
        corpus = Corpus.of(spool, old.contents.size.shards, self.workers, base.live())
        chooser = Chooser(draft, corpus, settings, self.workers, self.progress)
        writer = TierWriter(draft, corpus, old.contents, settings, self.workers, self.progress)
        # The old clauses cannot be judged on the log that they were learnt from.
        seen = not base.damage(LOG) and log == base.load(LOG, QueryLog)
        with corpus.caching_postings(self.workers):
            choice = chooser.learn(log, None if seen else snapshot)
            before, after = old.summary.held_out if seen else choice.before, writer.forecast(choice)
            if choice.trial and not seen:
                before = searched_coverage(snapshot, choice.trial.queries, settings)
            manifest = None if dry_run else writer.write_tier1(choice)
        if manifest:
            _write_suggestions(draft, log, settings)
            manifest = _with_forecast(manifest, after)
            publish(draft, manifest, old, expect_members({1: choice.members}))
        done = Retiering(source, before, after, old.tier1.documents, len(choice.members))
        _explain_lower_coverage(done, settings)
        return done

    def rebuild(
        self, base: Generation, queries: QueryLog | None = None, *, relearn: bool = False
    ) -> None:
        """Write both tiers afresh from the live documents. `queries` replace the stored log."""
        log, old = queries or base.load(LOG, QueryLog), base.manifest

        def choose(chooser: Chooser) -> Choice:
            return chooser.learn(log) if relearn else chooser.keep(old, base.selection.clauses, log)

        self._rewrite(base, old.contents.fields, log, choose)

    def upgrade(self, base: Generation) -> None:
        """Rebuild with the newest analysis. Its terms differ, so the clauses are chosen again."""
        log, selection = base.load(LOG, QueryLog), base.selection
        given = base.manifest.summary.train is None and not selection.gains

        def choose(chooser: Chooser) -> Choice:
            return chooser.take_again(selection.clauses, log) if given else chooser.learn(log)

        fields = upgraded(base.manifest.contents.fields, base.first_document())
        self._rewrite(base, fields, log, choose)

    def _rewrite(self, base: Generation, fields: Fields, log: QueryLog, choose: _Choose) -> None:
        """Publish a generation with the live documents of `base`, analysed under `fields`."""
        draft, old = Draft(self.root), base.manifest
        if SUGGESTIONS in old.files and not base.damage(SUGGESTIONS):
            draft.keep(old, SUGGESTIONS)  # the log that they came from may be lost
        else:
            _write_suggestions(draft, log, old.settings)
        spooler = Spooler(draft.scratch, fields, draft.folder / DOCUMENTS)
        spool = self._analyse_stored(base, base.live(), spooler)
        self._publish_tiers(draft, spool, old.contents.size.shards, old.settings, choose, old)

    def _publish_tiers(
        self,
        draft: Draft,
        spool: Spool,
        shards: int,
        settings: Settings,
        choose: _Choose,
        old: Manifest | None,
    ) -> None:
        """Write and publish both tiers of a spool. `old` is where its documents came from."""
        corpus = Corpus.of(spool, shards, self.workers)
        replaced = BitMap(range(len(spool))) - corpus.live
        (draft.folder / DELETED).write_bytes(replaced.serialize())
        contents = Contents(
            fields=spool.fields,
            analyzer=spool.fields.analyzer.fingerprint(),
            parts=joined(draft.folder / DOCUMENTS, spool.parts, self.workers),
            size=TierSize(corpus.measure.documents, corpus.measure.bytes, shards),
            tokens=corpus.measure.tokens,
            next_id=old.contents.next_id if old else len(spool),
            replaced=old.contents.replaced if old else len(replaced),
        )
        writer = TierWriter(draft, corpus, contents, settings, self.workers, self.progress)
        with corpus.caching_postings(self.workers):
            with writer.indexing(2, corpus):
                choice = choose(Chooser(draft, corpus, settings, self.workers, self.progress))
                manifest = writer.write_tier1(choice)
                self.progress("Indexing Tier 2", 0, None)
            manifest = _with_forecast(manifest, writer.forecast(choice))
        publish(draft, manifest, old, expect_members({1: choice.members, 2: corpus.live}))

    def _analyse_stored(self, base: Generation, ordinals: BitMap, spooler: Spooler) -> Spool:
        """Analyse stored documents again, and number them from 0."""
        self.progress("Reading documents", 0, None)
        base.require_intact(DOCUMENTS)
        contents = base.manifest.contents
        pieces = contents.size.shards
        cuts = [len(ordinals) * piece // pieces for piece in range(pieces + 1)]
        spooler = structs.replace(spooler, with_child=not self.workers.remote)
        calls = [
            (base.folder, contents.parts, ordinals[start:end], spooler, new_part_name())
            for start, end in pairwise(cuts)
        ]
        return Spool(spooler.folder, spooler.fields, tuple(self.workers.map(_analyse_part, calls)))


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


def _explain_lower_coverage(done: Retiering, settings: Settings) -> None:
    """Warn, with the reason, if the new Tier 1 serves clearly fewer queries than the old one."""
    if not (done.before and done.after and done.before.relax == done.after.relax):
        return
    before, after = done.before.coverage_matching, done.after.coverage_matching
    if before - after < _NOTABLE_LOSS:
        return
    shrinks = f"Tier 1 shrinks from {done.tier1_before:,} to {done.tier1_after:,} documents"
    if done.tier1_after >= done.tier1_before:
        reason = "the new clauses are judged on queries they never saw, which the old ones may have"
    elif settings.budget is None:
        size = f" {done.tier1_before}" if settings.budget_unit == "documents" else ""
        reason = (
            f"{shrinks}: an automatic budget aims at the lowest modelled cost of a query, "
            f"not the highest coverage; to keep the size, pass --budget{size}"
        )
    else:
        reason = f"{shrinks} to fit its budget; to allow more, pass a larger --budget"
    logger.warning("coverage falls from %.1f%% to %.1f%%, as %s", 100 * before, 100 * after, reason)


def _write_suggestions(draft: Draft, log: QueryLog, settings: Settings) -> None:
    if settings.suggest:
        queries = frequent_queries(log, settings.suggest)
        (draft.folder / SUGGESTIONS).write_bytes(msgpack.encode(queries))


def _with_forecast(manifest: Manifest, held_out: Coverage | None) -> Manifest:
    return structs.replace(manifest, summary=structs.replace(manifest.summary, held_out=held_out))


def _analyse_part(
    source: Path, parts: tuple[Part, ...], ordinals: BitMap, spooler: Spooler, name: str
) -> Part:
    """Spool some of the documents stored in `source`. This may run on a cluster's worker."""
    documents = Store(source / DOCUMENTS, parts).documents(ordinals)
    items = ((extract_of(*each, spooler.fields), record_of(*each)) for each in documents)
    return spooler.write_part(name, items)
