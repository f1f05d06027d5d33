"""Adds, replaces and deletes documents, at a cost that follows the size of the write.

A write analyses its documents into temporary files, the *spool*. It fills a *draft*, which is an
unpublished copy of the index, and then publishes that. An *ordinal* is a document's position in the
store.

Tier 2 holds every document. Tier 1 holds those that have all the terms of some *clause*, a set of
terms that the build chose. The *residue* records which documents outside Tier 1 hold certain terms,
and the *router* uses both to decide which tier answers a query. *Ballast* is filler documents that
give a shard the corpus's mean document length, so that all shards score alike.
"""

import logging
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from msgspec import Struct, json, structs
from pyroaring import BitMap

from engine.documents.entries import Entry, entry_of, has_text
from engine.documents.store import Store
from engine.errors import StorageError
from engine.progress import Progress
from engine.queries.tree import OneOf
from engine.results import Changes
from engine.routing.router import Router
from engine.search.snapshot import LocalSnapshot
from engine.storage.folder import DOCUMENTS, Draft, shard_folders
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
from engine.tiers import bm25
from engine.tiers.bm25 import Totals
from engine.tiers.segments import ID
from engine.tiers.shard import Shard
from engine.workers.workers import Workers
from engine.write.building import Builder
from engine.write.ingest import Documents, ingest
from engine.write.joining import joined, with_tail_joined
from engine.write.publishing import publish
from engine.write.residue_writer import extend_residue
from engine.write.revising import Reviser
from engine.write.shard_writer import update_shard
from engine.write.spool import Measure, Spool, Spooler, owner

_IDS_PER_LOOKUP = 10_000
# A write rebuilds the index if it would leave more deleted documents than live ones plus this, or
# a shard that, with its ballast, is larger than twice the corpus plus this.
_SLACK = Totals(documents=100_000, tokens=2_000_000)

logger = logging.getLogger("tiersearch")


class _Removal(Struct, frozen=True):
    """The documents that a write removes from a tier, and their size in the store."""

    ids: list[str]
    ordinals: BitMap
    bytes: int


class _TierChange(Struct, frozen=True):
    """The ordinals that a write adds to one tier, and the documents that it removes."""

    added: BitMap
    removed: _Removal


class _ShardUpdate(NamedTuple):
    """The arguments of `update_shard` for one shard, except the mean document length."""

    folder: Path
    source: Path
    spool: Spool
    added: BitMap
    deleted_ids: list[str]


def write(
    base: LocalSnapshot,
    documents: Documents,
    ids: Collection[str],
    workers: Workers,
    progress: Progress,
    *,
    partial: bool = False,
    check_names: bool = True,
) -> Changes:
    """Add or replace `documents` and delete `ids`, in one write. The caller holds the write lock.

    `base` is the index as it is now. If `partial`, the documents are merged into the stored ones.
    With `check_names`, a batch whose field names do not fit the index is refused.
    """
    generation = base.generation
    if base.router is None:
        raise StorageError(
            f"Tier 1 of {generation.root} is unusable; run `tiersearch check --repair` first"
        )
    draft = Draft(generation.root)
    store = draft.folder / DOCUMENTS
    spooler, revise = Spooler(draft.scratch, generation.manifest.contents.fields, store), None
    if partial:
        revise, check_names = Reviser(base), False
    spool = ingest(documents, spooler, workers, progress, generation, revise, check_names)
    added = spool.latest()
    written_ids = [*ids, *(entry.id for _, entry in spool.entries(added))]
    removed = _removal(base, base.tier2.shards, written_ids)
    if not added and not removed.ids:
        return Changes()

    progress("Updating the tiers", 0, None)
    emptied = []
    if not partial:
        emptied = _emptied_ids(base, removed, Store(store, spool.parts), added.shift(-spool.first))
    tier1 = _TierChange(
        added=_tier1_members(spool, added, base.router),
        removed=_removal(base, base.tier1.shards, removed.ids),
    )
    update = _Update(base, draft, spool, tier1, _TierChange(added, removed), workers)
    deleted = update.write_deleted()
    update.write_retired(base.router)
    contents = update.write_store(ids_used=0 if partial else len(spool))
    manifest = update.write_residue(contents, deleted)
    update.publish_tiers(manifest, len(deleted), written_ids, progress)
    _warn_of_emptied(emptied)
    return Changes(replaced=len(added)) if partial else _count_changes(ids, spool, update.tier2)


class _Update(Struct, frozen=True):
    """The steps that turn `draft` into the index `base` with one write's changes, in order."""

    base: LocalSnapshot
    draft: Draft
    spool: Spool
    tier1: _TierChange
    tier2: _TierChange
    workers: Workers

    def write_deleted(self) -> BitMap:
        """Write and return the ordinals of all stored documents that are deleted or replaced."""
        spooled = BitMap(range(self.spool.first, self.spool.first + len(self.spool)))
        deleted = self.base.generation.deleted() | self.tier2.removed.ordinals
        deleted |= spooled - self.tier2.added  # replaced by a later document of this write
        (self.draft.folder / DELETED).write_bytes(deleted.serialize())
        return deleted

    def write_retired(self, router: Router) -> None:
        """Write the list of retired clauses, which the router may no longer rely on.

        An index of format 1 stores extra clauses whose documents all happened to be in Tier 1.
        One is retired when a new document outside Tier 1 has all its terms.
        """
        terms = (set(entry.text.split()) for _, entry in self._added_outside_tier1())
        (self.draft.folder / RETIRED).write_bytes(json.encode(router.retired_after(terms)))

    def write_store(self, ids_used: int) -> Contents:
        """Link in the old documents and other unchanged files, and describe the new store.

        Small files of documents are merged. The next automatic id moves on by `ids_used`.
        """
        generation, store = self.base.generation, self.draft.folder / DOCUMENTS
        old, contents = generation.manifest, generation.manifest.contents
        added, removed = self.spool.measure(self.tier2.added), self.tier2.removed
        documents = generation.store.documents(removed.ordinals)
        removed_tokens = sum(entry_of(*each, contents.fields).length for each in documents)
        self.draft.keep(old, DOCUMENTS, ROUTES, SELECTION, LOG, *old.files.keys() & {SUGGESTIONS})
        parts = with_tail_joined(
            store,
            (*contents.parts, *joined(store, self.spool.parts, self.workers)),
            lambda part: generation.require_intact(f"{DOCUMENTS}/{part.name}"),
        )
        return structs.replace(
            contents,
            fields=self.spool.fields,
            parts=parts,
            size=_resized(contents.size, added, removed),
            tokens=contents.tokens + added.tokens - removed_tokens,
            next_id=contents.next_id + ids_used,
        )

    def write_residue(self, contents: Contents, deleted: BitMap) -> Manifest:
        """Add the new documents outside Tier 1 to the residue, and return the draft's manifest."""
        generation, old = self.base.generation, self.base.generation.manifest
        size = _resized(old.tier1, self.spool.measure(self.tier1.added), self.tier1.removed)
        residue = extend_residue(self.draft, generation, self._added_outside_tier1(), deleted)
        summary = structs.replace(old.summary, residue=residue)
        return structs.replace(old, contents=contents, tier1=size, summary=summary)

    def publish_tiers(
        self, manifest: Manifest, deleted_count: int, written_ids: list[str], progress: Progress
    ) -> None:
        """Update every shard, and publish the draft after checking the `written_ids` in it.

        If the index would hold too many deleted documents or too much ballast, rebuild it instead.
        """
        base, draft, corpus = self.base, self.draft, manifest.contents.totals
        generation, old = base.generation, base.generation.manifest
        updates = [
            *self._shard_updates(1, base.tier1.shards, self.tier1),
            *self._shard_updates(2, base.tier2.shards, self.tier2),
        ]
        shards = [*base.tier1.shards, *base.tier2.shards]
        if deleted_count > corpus.documents + _SLACK.documents or any(
            _needs_too_much_ballast(shard, self.spool.measure(update.added), corpus)
            for shard, update in zip(shards, updates, strict=True)
        ):
            unpublished = Generation(generation.root, draft.seal(manifest, old))
            Builder(generation.root, self.workers, progress).rebuild(unpublished)
            return
        self.workers.map(update_shard, [(*update, corpus.mean) for update in updates])
        # A file that is gone was merged into a new one, whose checksum would hide its damage.
        tier_files = [name for name in old.files if name.startswith("tier")]
        generation.require_intact(*(n for n in tier_files if not (draft.folder / n).exists()))
        publish(draft, manifest, old, lambda new: self._differences(new, written_ids), base)

    def _added_outside_tier1(self) -> Iterator[tuple[int, Entry]]:
        return self.spool.entries(self.tier2.added - self.tier1.added)

    def _shard_updates(
        self, number: int, tier: list[Shard], change: _TierChange
    ) -> list[_ShardUpdate]:
        """Divide the `change` to Tier `number` among its shards."""
        spool, shards = self.spool, len(tier)
        folders = shard_folders(self.draft.folder, number, shards)
        ids = _by_owner(change.removed.ids, shards)
        added = [spool.owned(n, shards, change.added) for n in range(shards)]
        return [
            _ShardUpdate(folders[n], tier[n].folder, spool, added[n], ids[n]) for n in range(shards)
        ]

    def _differences(self, new: LocalSnapshot, ids: list[str]) -> Iterator[str]:
        """Describe each tier of `new` in which `ids` do not find exactly the added documents."""
        for number, tier, change in (1, new.tier1, self.tier1), (2, new.tier2, self.tier2):
            if wrong := len(_ordinals_of(tier.shards, ids) ^ change.added):
                yield f"Tier {number} differs in {wrong:,} documents"


def _count_changes(ids_to_delete: Collection[str], spool: Spool, tier2: _TierChange) -> Changes:
    """Count the added, replaced and deleted documents. An id repeated in the input replaces too."""
    deleted = len(set(ids_to_delete).intersection(tier2.removed.ids))
    repeats = len(spool) - len(tier2.added)
    replaced = len(tier2.removed.ids) - deleted + repeats
    return Changes(added=len(spool) - replaced, replaced=replaced, deleted=deleted)


def _warn_of_emptied(ids: list[str]) -> None:
    """Warn that the documents with these ids, if any, have lost all their searched text."""
    if ids:
        logger.warning(
            "replacing left no searched text in %s, such as %r; "
            "`update` changes some fields and keeps the others",
            f"{len(ids):,} document{'s' * (len(ids) > 1)}",
            min(ids),
        )


def _emptied_ids(base: LocalSnapshot, removed: _Removal, batch: Store, latest: BitMap) -> list[str]:
    """Return the ids of the documents that had searched text, and whose replacements have none.

    `batch` holds only this write's documents. `latest` is the position in it of each id's last one.
    """
    old = dict(zip(removed.ids, removed.ordinals, strict=True))
    textless = BitMap(
        old[id_]
        for id_, document in batch.documents(latest if old else ())
        if id_ in old and not has_text(document, base.fields)
    )
    return [id_ for id_, each in base.store.documents(textless) if has_text(each, base.fields)]


def _ordinals_of(tier: list[Shard], ids: Iterable[str]) -> BitMap:
    """Return the ordinals of a tier's documents that have these ids."""
    ordinals = BitMap()
    for shard, owned in zip(tier, _by_owner(ids, len(tier)), strict=True):
        remaining = iter(owned)
        while batch := tuple(islice(remaining, _IDS_PER_LOOKUP)):
            ordinals |= shard.matches(OneOf(ID, batch))
    return ordinals


def _removal(base: LocalSnapshot, tier: list[Shard], ids: Iterable[str]) -> _Removal:
    """Return what deleting `ids` removes from a tier."""
    ordinals, store = _ordinals_of(tier, ids), base.store
    size = sum(len(store.record(ordinal)) for ordinal in ordinals)
    return _Removal(store.ids(ordinals), ordinals, size)


def _tier1_members(spool: Spool, added: BitMap, router: Router) -> BitMap:
    """Return the new documents that contain a chosen clause, and so belong in Tier 1."""
    entries = spool.entries(added)
    return BitMap(at for at, entry in entries if router.chosen.find(set(entry.text.split())))


def _by_owner(ids: Iterable[str], shards: int) -> list[list[str]]:
    """Group ids by the shard that holds them."""
    owned: list[list[str]] = [[] for _ in range(shards)]
    for id_ in ids:
        owned[owner(id_, shards)].append(id_)
    return owned


def _resized(size: TierSize, added: Measure, removed: _Removal) -> TierSize:
    documents = size.documents + added.documents - len(removed.ids)
    return TierSize(documents, size.bytes + added.bytes - removed.bytes, size.shards)


def _needs_too_much_ballast(shard: Shard, added: Measure, corpus: Totals) -> bool:
    """Tell whether `shard`, with `added`, needs so much ballast that a rebuild is cheaper."""
    held = shard.totals.plus(Totals(added.documents, added.tokens))
    after, most = held.plus(bm25.ballast(held, corpus.mean)), corpus.plus(corpus).plus(_SLACK)
    return after.documents > most.documents or after.tokens > most.tokens
