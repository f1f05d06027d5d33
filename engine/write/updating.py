"""Adds, replaces and deletes documents, at a cost that follows the size of the write."""

import logging
from collections.abc import Collection, Iterable, Iterator
from itertools import islice
from pathlib import Path

from msgspec import Struct, json, structs
from pyroaring import BitMap

from engine.documents.entries import entry_of, has_text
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
from engine.storage.manifest import TierSize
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
# Deleted documents and ballast may grow to the size of the live corpus plus this, before a rebuild.
_SLACK = Totals(documents=100_000, tokens=2_000_000)

logger = logging.getLogger("tiersearch")


class _Removal(Struct, frozen=True):
    """The documents that a write removes from a tier, and their size in the store."""

    ids: list[str]
    ordinals: BitMap
    bytes: int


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

    If `partial`, the documents are merged into the stored ones. `check_names` is as in `ingest`.
    """
    generation, old = base.generation, base.generation.manifest
    if base.router is None:
        raise StorageError(
            f"Tier 1 of {generation.root} is unusable; run `tiersearch check --repair` first"
        )
    draft = Draft(generation.root)
    store, contents = draft.folder / DOCUMENTS, old.contents
    spooler, revise = Spooler(draft.scratch, contents.fields, store), None
    if partial:
        revise, check_names = Reviser(base), False
    spool = ingest(documents, spooler, workers, progress, generation, revise, check_names)
    first, added = spool.first, spool.latest()
    outdated = [*ids, *(entry.id for _, entry in spool.entries(added))]
    removed = _removal(base, base.tier2.shards, outdated)
    if not added and not removed.ids:
        return Changes()

    progress("Updating the tiers", 0, None)
    emptied = []
    if not partial:
        emptied = _emptied_ids(base, removed, Store(store, spool.parts), added.shift(-first))
    added1 = _members(spool, added, base.router)
    removed1 = _removal(base, base.tier1.shards, removed.ids)
    new = spool.measure(added)
    gone = generation.store.documents(removed.ordinals)
    lost = sum(entry_of(*each, contents.fields).length for each in gone)
    tokens = contents.tokens + new.tokens - lost
    size = _resized(contents.size, new, removed)
    whole = Totals(size.documents, tokens)
    calls = [
        *_shard_calls(draft, 1, base.tier1.shards, spool, added1, removed1.ids),
        *_shard_calls(draft, 2, base.tier2.shards, spool, added, removed.ids),
    ]
    deleted = generation.deleted() | removed.ordinals
    deleted |= BitMap(range(first, first + len(spool))) - added
    (draft.folder / DELETED).write_bytes(deleted.serialize())
    others = (set(entry.text.split()) for _, entry in spool.entries(added - added1))
    (draft.folder / RETIRED).write_bytes(json.encode(base.router.retired_after(others)))
    draft.keep(old, DOCUMENTS, ROUTES, SELECTION, LOG, *old.files.keys() & {SUGGESTIONS})
    parts = with_tail_joined(
        store,
        (*contents.parts, *joined(store, spool.parts, workers)),
        lambda part: generation.require_intact(f"{DOCUMENTS}/{part.name}"),
    )
    contents = structs.replace(
        contents,
        fields=spool.fields,
        parts=parts,
        size=size,
        tokens=tokens,
        next_id=contents.next_id + (0 if partial else len(spool)),
    )
    tier1 = _resized(old.tier1, spool.measure(added1), removed1)
    residue = extend_residue(draft, generation, spool.entries(added - added1), deleted)
    summary = structs.replace(old.summary, residue=residue)
    manifest = structs.replace(old, contents=contents, tier1=tier1, summary=summary)

    shards = [*base.tier1.shards, *base.tier2.shards]
    if len(deleted) > whole.documents + _SLACK.documents or any(
        _needs_too_much_ballast(shard, spool.measure(call[3]), whole)
        for shard, call in zip(shards, calls, strict=True)
    ):
        unpublished = Generation(generation.root, draft.seal(manifest, old))
        Builder(generation.root, workers, progress).rebuild(unpublished)
    else:
        workers.map(update_shard, [(*call, whole.mean) for call in calls])
        tiers = [name for name in old.files if name.startswith("tier")]
        generation.require_intact(*(n for n in tiers if not (draft.folder / n).exists()))
        publish(draft, manifest, old, lambda new: _differences(new, outdated, added1, added), base)
    if emptied:
        logger.warning(
            "replacing left no searched text in %s, such as %r; "
            "`update` changes some fields and keeps the others",
            f"{len(emptied):,} document{'s' * (len(emptied) > 1)}",
            min(emptied),
        )
    if partial:
        return Changes(replaced=len(added))
    dropped = len(set(ids).intersection(removed.ids))
    replaced = len(removed.ids) - dropped + len(spool) - len(added)
    return Changes(added=len(spool) - replaced, replaced=replaced, deleted=dropped)


def _emptied_ids(base: LocalSnapshot, removed: _Removal, batch: Store, latest: BitMap) -> list[str]:
    """Return the ids of the documents that had searched text, and whose replacements have none."""
    old = dict(zip(removed.ids, removed.ordinals, strict=True))
    textless = BitMap(
        old[id_]
        for id_, document in batch.documents(latest if old else ())
        if id_ in old and not has_text(document, base.fields)
    )
    return [id_ for id_, each in base.store.documents(textless) if has_text(each, base.fields)]


def _differences(
    new: LocalSnapshot, ids: list[str], added1: BitMap, added: BitMap
) -> Iterator[str]:
    """Describe each tier in which `ids` do not lead to exactly the newly added documents."""
    for number, tier, intended in (1, new.tier1.shards, added1), (2, new.tier2.shards, added):
        if wrong := len(_ordinals_of(tier, ids) ^ intended):
            yield f"Tier {number} differs in {wrong:,} documents"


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


def _members(spool: Spool, added: BitMap, router: Router) -> BitMap:
    """Return the new documents that contain a chosen clause, and so belong in Tier 1."""
    entries = spool.entries(added)
    return BitMap(at for at, entry in entries if router.chosen.find(set(entry.text.split())))


def _shard_calls(
    draft: Draft, number: int, tier: list[Shard], spool: Spool, added: BitMap, ids: list[str]
) -> list[tuple[Path, Path, Spool, BitMap, list[str]]]:
    """Return the arguments of `update_shard` for each shard of Tier `number`."""
    shards = len(tier)
    folders, deleted = shard_folders(draft.folder, number, shards), _by_owner(ids, shards)
    return [
        (folders[n], tier[n].folder, spool, spool.owned(n, shards, added), deleted[n])
        for n in range(shards)
    ]


def _by_owner(ids: Iterable[str], shards: int) -> list[list[str]]:
    """Group ids by the shard that holds them."""
    owned: list[list[str]] = [[] for _ in range(shards)]
    for id_ in ids:
        owned[owner(id_, shards)].append(id_)
    return owned


def _resized(size: TierSize, added: Measure, removed: _Removal) -> TierSize:
    documents = size.documents + added.documents - len(removed.ids)
    return TierSize(documents, size.bytes + added.bytes - removed.bytes, size.shards)


def _needs_too_much_ballast(shard: Shard, added: Measure, whole: Totals) -> bool:
    """Tell whether the write moves the mean length so far that rebuilding is cheaper."""
    held = shard.totals.plus(Totals(added.documents, added.tokens))
    after, most = held.plus(bm25.ballast(held, whole.mean)), whole.plus(whole).plus(_SLACK)
    return after.documents > most.documents or after.tokens > most.tokens
