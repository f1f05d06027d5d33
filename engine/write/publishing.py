"""Ends every write: opens its result as a reader would, and publishes it only if it is sound.

A *generation* is a folder with one state of the index, and a *draft* is one that is not yet
published. The *manifest* describes the current generation, so replacing it publishes the draft. An
*ordinal* is a document's position in the store. *Ballast* is filler documents that no search finds.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

from msgspec import json, structs
from pyroaring import BitMap

from engine.documents.fields import Fields
from engine.documents.records import Records
from engine.errors import StorageError, TiersearchError
from engine.search.snapshot import LocalSnapshot, open_snapshot
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, Draft
from engine.storage.generation import Generation
from engine.storage.manifest import DamagedManifestError, Manifest
from engine.tiers import segments
from engine.tiers.segments import BALLAST

Expectation = Callable[[LocalSnapshot], Iterable[str]]
"""Says where the opened draft differs from what its write was given."""

_TANTIVYS_LISTS = re.compile(r"tier\d/.*\.json")


def publish(
    draft: Draft,
    manifest: Manifest,
    base: Manifest | None,
    expectation: Expectation,
    earlier: LocalSnapshot | None = None,
) -> None:
    """Make a draft durable, check it, and publish it. Raise `StorageError` if the check fails.

    `manifest` describes the draft, and `expectation` is the caller's own check of it. `base` is the
    manifest that it was written from, if any. `earlier` is the open index of `base`, whose routing
    data need not be loaded again.
    """
    encoded = manifests.encode(draft.seal(manifests.as_next(draft.root, manifest), base))
    if fault := _first_fault(draft.root, encoded, expectation, earlier):
        remedy = "run `tiersearch check --repair`, then try again" if base else "try again"
        raise StorageError(f"nothing was changed, as the write is not whole ({fault}); {remedy}")
    draft.publish(encoded)


def republish(base: LocalSnapshot, fields: Fields) -> None:
    """Publish the same files under `fields`, which differ only in how queries are read."""
    old, draft = base.generation.manifest, Draft(base.generation.root)
    draft.keep(old, *{name.partition("/")[0] for name in old.files})
    contents = structs.replace(old.contents, fields=fields)
    # An earlier release would open its own format, and answer without the synonyms.
    manifest = structs.replace(old, format=manifests.FORMAT, contents=contents)
    publish(draft, manifest, old, lambda _: (), base)


def expect_members(members: dict[int, BitMap]) -> Expectation:
    """Return a check that each numbered tier holds exactly these ordinals, and no deleted one."""

    def differences(snapshot: LocalSnapshot) -> Iterator[str]:
        for tier, intended in members.items():
            held = BitMap()
            for folder in snapshot.generation.shard_folders(tier):
                for table in segments.ordinals(folder):
                    held.update(table[: bisect_left(table, BALLAST)])
            if held != intended:
                yield f"Tier {tier} differs in {len(held ^ intended):,} documents"

    return differences


def _first_fault(
    root: Path, encoded: bytes, expectation: Expectation, earlier: LocalSnapshot | None
) -> str | None:
    """Open the generation that a manifest describes, and return what is wrong, or None."""
    try:
        generation = Generation(root, manifests.decode(root, encoded))
    except DamagedManifestError:
        return "its manifest cannot be read back"
    try:
        if earlier:
            # Tantivy writes these anew from what they said, which gives damage a fresh checksum.
            names = earlier.generation.manifest.files
            earlier.generation.require_intact(*filter(_TANTIVYS_LISTS.fullmatch, names))
        snapshot = open_snapshot(generation, earlier)
        if snapshot.fault:
            return f"Tier 1 is unusable: {snapshot.fault}"
        return next(_miscounts(generation), None) or next(iter(expectation(snapshot)), None)
    except (TiersearchError, OSError) as error:
        return str(error).partition("; ")[0]
    finally:
        generation.release()  # or a refused draft could not be deleted


def _miscounts(generation: Generation) -> Iterator[str]:
    """Describe each count of documents that differs from the manifest's. It reads no document."""
    manifest, contents = generation.manifest, generation.manifest.contents
    stored = sum(len(Records(generation.folder / DOCUMENTS / p.name)) for p in contents.parts)
    counts = {
        "the store": (stored - len(generation.deleted()), contents.size),
        "Tier 1": (sum(map(_documents_in, generation.shard_folders(1))), manifest.tier1),
        "Tier 2": (sum(map(_documents_in, generation.shard_folders(2))), contents.size),
    }
    for name, (held, size) in counts.items():
        if held != size.documents:
            yield f"{name} holds {held:,} documents instead of {size.documents:,}"


def _documents_in(shard: Path) -> int:
    """Count a shard's documents, without the deleted ones and the ballast.

    Ballast comes last in a segment, and is never deleted.
    """
    listed = json.decode((shard / segments.META).read_bytes())["segments"]
    deleted: int = sum(s["deletes"]["num_deleted_docs"] for s in listed if s.get("deletes"))
    return sum(bisect_left(table, BALLAST) for table in segments.ordinals(shard)) - deleted
