"""Builds, re-tiers, rebuilds and upgrades an index: the writes that make a whole new Tier 1.

Tier 2 holds every document. Tier 1 holds those that have all the terms of some *clause*, a set of
terms that is learnt from a query log or given by the caller. Its *coverage* is the share of
searches that it answers. The *forecast* is its coverage of queries held out of the learning.

Each write analyses the documents into temporary files, the *spool*. It fills a *draft* folder, and
publishes that as the next *generation*, or state, of the index.
"""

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

# Searches that the index recorded replace the stored log only if there are this many of them, or
# as many as that log has.
_ENOUGH_RECORDED = 10_000
_NOTABLE_LOSS = 0.005
"""Re-tiering warns if coverage falls by this much or more."""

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
        """Choose and write Tier 1 again, keeping Tier 2, and return a comparison with the old one.

        It learns from `queries`, or else from the recorded searches or the stored log. `budget` and
        `options` change the stored settings. A `dry_run` publishes nothing.
        """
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
        # The old clauses cannot be judged on the log that they were learnt from, so with the same
        # log their stored forecast is used.
        is_same_log = not base.damage(LOG) and log == base.load(LOG, QueryLog)
        with corpus.caching_postings(self.workers):
            choice = chooser.learn(log, None if is_same_log else snapshot)
            old_forecast = old.summary.held_out if is_same_log else choice.old_coverage
            forecast = writer.forecast(choice)
            if choice.trial and not is_same_log:
                old_forecast = searched_coverage(snapshot, choice.trial.queries, settings)
            manifest = None if dry_run else writer.write_tier1(choice)
        if manifest:
            _write_suggestions(draft, log, settings)
            manifest = _with_forecast(manifest, forecast)
            publish(draft, manifest, old, expect_members({1: choice.members}))
        done = Retiering(source, old_forecast, forecast, old.tier1.documents, len(choice.members))
        _explain_lower_coverage(done, settings)
        return done

    def rebuild(
        self, base: Generation, queries: QueryLog | None = None, *, relearn: bool = False
    ) -> None:
        """Write both tiers afresh from the live documents. `queries` replace the stored log.

        The clauses are kept, unless `relearn` asks to choose them again from the log.
        """
        log, old = queries or base.load(LOG, QueryLog), base.manifest

        def choose(chooser: Chooser) -> Choice:
            return chooser.learn(log) if relearn else chooser.keep(old, base.selection.clauses, log)

        self._rewrite(base, old.contents.fields, log, choose)

    def upgrade(self, base: Generation) -> None:
        """Rebuild the index with the newest text analysis, which gives different terms.

        Learnt clauses are learnt again. Clauses that the caller gave are analysed again.
        """
        log, selection = base.load(LOG, QueryLog), base.selection
        caller_gave_clauses = base.manifest.summary.train is None and not selection.gains

        def choose(chooser: Chooser) -> Choice:
            if caller_gave_clauses:
                return chooser.take_again(selection.clauses, log)
            return chooser.learn(log)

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
        """Write and publish both tiers of the spooled documents. `choose` picks the clauses.

        `old` is the manifest of the index that is being rewritten, or None for a new build.
        """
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
        """Analyse the stored documents at `ordinals` into a new spool, numbered from 0."""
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
    """Store the log's frequent queries for autocompletion, if the settings ask for that."""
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
