"""Writing the residue: whole with Tier 1, and a small layer for each batch of new documents."""

import shutil
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from itertools import islice
from pathlib import Path

import numpy as np
from pyroaring import BitMap

from engine.documents.store import Part
from engine.storage.folder import Draft
from engine.storage.generation import Generation
from engine.storage.residue_file import RESIDUE, Layer, write_layer
from engine.write.joining import remove, split_tail
from tiering.residue import MOST_OF_TIER1, stored_bytes

# What a layer takes besides its terms: a first offset, and a bucket that may be nearly empty.
_LAYER_BYTES = 24


def write_residue(
    draft: Draft,
    outside: Callable[[], Mapping[str, BitMap]],
    indexing: AbstractContextManager[None],
    stored: int,
    tier1_bytes: int,
) -> tuple[Part, ...]:
    """Write the bitmaps while `indexing` writes Tier 1. Then keep the first that fit beside it.

    The store has `stored` ordinals, and Tier 1's documents take `tier1_bytes` of it.
    """
    with indexing:
        layers = write_layer(draft.folder / RESIDUE, bitmaps := outside())
    room = MOST_OF_TIER1 * (tier1_bytes + _bytes_in(draft.folder / "tier1"))
    if _bytes_in(draft.folder / RESIDUE) <= room:
        return layers
    shutil.rmtree(draft.folder / RESIDUE)
    lengths = np.array([len(term.encode()) for term in bitmaps], np.int64)
    counts = np.array([len(bitmap) for bitmap in bitmaps.values()], np.int64)
    spent = _LAYER_BYTES + np.cumsum(stored_bytes(lengths, counts, stored))
    fitting = int(np.count_nonzero(spent <= room))
    return write_layer(draft.folder / RESIDUE, dict(islice(bitmaps.items(), fitting)))


def extend_residue(
    draft: Draft, base: Generation, outside: Mapping[str, BitMap], deleted: BitMap
) -> tuple[Part, ...] | None:
    """Carry the residue over, with each kept term's new documents `outside` Tier 1."""
    layers = base.manifest.summary.residue
    if not layers:
        return layers
    first, *_ = (Layer(base.folder / RESIDUE, part) for part in layers)  # or the write is refused
    draft.keep(base.manifest, RESIDUE)
    folder = draft.folder / RESIDUE
    new = write_layer(folder, {term: bitmap for term, bitmap in outside.items() if term in first})
    return _with_tail_joined(folder, (*layers, *new), deleted) if new else layers


def _with_tail_joined(folder: Path, layers: Sequence[Part], deleted: BitMap) -> tuple[Part, ...]:
    head, tail = split_tail(folder, layers)
    merged: dict[str, BitMap] = {}
    for part in tail:
        for term, bitmap in Layer(folder, part).items():
            merged.setdefault(term, BitMap()).update(bitmap - deleted)
    remove(folder, tail)
    # Only the first layer says which terms are kept, so only it needs the empty ones.
    needed = {term: bitmap for term, bitmap in merged.items() if bitmap or not head}
    return (*head, *write_layer(folder, needed))


def _bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
