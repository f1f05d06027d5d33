"""Keeps a new residue within its byte limit, and adds a layer for each later batch of documents.

The *residue* records, for certain terms, which documents outside Tier 1 hold the term, and its best
score in them. It is used to prove that Tier 1 alone can answer a query. It is stored in *layers*:
the first lists every kept term, and later ones add documents. A *level* is a score rounded up to
one of `LEVELS` steps.
"""

import math
import shutil
from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from pyroaring import BitMap

from engine.documents.entries import Entry
from engine.documents.store import Part
from engine.storage.folder import Draft
from engine.storage.generation import Generation
from engine.storage.residue_file import LEVELS, RESIDUE, Kept, Layer, write_layer
from engine.tiers.bm25 import length_norm
from engine.write.joining import remove, split_tail

# What a layer takes besides its terms: a first offset, and a bucket that may be nearly empty.
_LAYER_BYTES = 24
_LEVEL_BYTES = 2


def within_limit(
    draft: Draft, layers: tuple[Part, ...], terms: Mapping[str, Kept], stored: int, tier1_bytes: int
) -> tuple[Part, ...]:
    """Return a new residue's `layers`, written again with fewer terms if they pass the byte limit.

    They hold `terms`, the most useful first. The limit is a share of the size of Tier 1: its index
    in the unpublished `draft`, plus `tier1_bytes` of documents. `stored` counts all documents.
    """
    from tiering.residue import MOST_OF_TIER1, stored_bytes  # late, since it imports Numba

    # The terms were chosen without counting the bytes of their levels, so allow a quarter more.
    room = 1.25 * MOST_OF_TIER1 * (tier1_bytes + _bytes_in(draft.folder / "tier1"))
    if _bytes_in(draft.folder / RESIDUE) <= room:
        return layers
    shutil.rmtree(draft.folder / RESIDUE)
    lengths = np.array([len(term.encode()) for term in terms], np.int64)
    counts = np.array([len(kept.holders) for kept in terms.values()], np.int64)
    spent = _LAYER_BYTES + np.cumsum(stored_bytes(lengths, counts, stored) + _LEVEL_BYTES)
    fitting = int(np.count_nonzero(spent <= room))
    return write_layer(draft.folder / RESIDUE, dict(islice(terms.items(), fitting)))


def extend_residue(
    draft: Draft, base: Generation, outside: Iterable[tuple[int, Entry]], deleted: BitMap
) -> tuple[Part, ...] | None:
    """Carry the residue of `base` into `draft`, add new documents, and return its layers.

    `outside` gives the ordinal and the analysed form of each new document outside Tier 1. If layers
    are merged, the `deleted` ordinals are dropped from them.
    """
    summary = base.manifest.summary
    if not (layers := summary.residue):
        return layers
    # Every layer is opened, so that a missing or truncated one stops the write.
    first, *_ = (Layer(base.folder / RESIDUE, part) for part in layers)
    draft.keep(base.manifest, RESIDUE)
    folder, terms = draft.folder / RESIDUE, _by_term(outside, summary.residue_mean)
    new = write_layer(folder, {term: kept for term, kept in terms.items() if term in first})
    return _with_tail_joined(folder, (*layers, *new), deleted) if new else layers


def _by_term(entries: Iterable[tuple[int, Entry]], mean: float | None) -> dict[str, Kept]:
    """Map each term of `entries` to its documents, and its best score at this mean length.

    A build uses `postings.holders_and_scores`, but importing Numba would slow a small write.
    """
    terms: dict[str, Kept] = defaultdict(lambda: Kept(BitMap(), 0 if mean else LEVELS))
    for ordinal, entry in entries:
        norm = length_norm(entry.length, mean or 1)
        for term, times in Counter(entry.text.split()).items():
            kept = terms[term]
            kept.holders.add(ordinal)
            if (level := LEVELS * times / (times + norm)) > kept.level:
                kept.level = math.ceil(level)
    return terms


def _with_tail_joined(folder: Path, layers: Sequence[Part], deleted: BitMap) -> tuple[Part, ...]:
    """Merge the last layers if they are of like size, leaving out the `deleted` ordinals."""
    head, tail = split_tail(folder, layers)
    merged: dict[str, Kept] = defaultdict(lambda: Kept(BitMap(), 0))
    for part in tail:
        for term, kept in Layer(folder, part).items():
            merged[term].add(Kept(kept.holders - deleted, kept.level))
    remove(folder, tail)
    # Only the first layer says which terms are kept, so only it needs the empty ones.
    needed = {term: kept for term, kept in merged.items() if kept.holders or not head}
    return (*head, *write_layer(folder, needed))


def _bytes_in(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.rglob("*") if path.is_file())
