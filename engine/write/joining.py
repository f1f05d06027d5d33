"""Joining new parts of the store, so that their number does not follow that of the input files."""

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from engine.documents.records import SUFFIXES, Records, RecordWriter
from engine.documents.store import Part, new_part_name
from engine.workers.workers import Workers

MOST_PARTS = 16
"""That one write may add. As many workers can share the copying."""


def joined(store: Path, parts: Sequence[Part], workers: Workers) -> tuple[Part, ...]:
    """Return parts with the same documents in the same order. The others' files are removed."""
    if len(parts) <= MOST_PARTS:
        return tuple(parts)
    cuts = [len(parts) * run // MOST_PARTS for run in range(MOST_PARTS + 1)]
    calls = [(store, parts[start:end], new_part_name()) for start, end in pairwise(cuts)]
    result = tuple(workers.map(_join, calls))
    # Only now, since a cluster may run a task twice.
    for part in set(parts) - set(result):
        for suffix in SUFFIXES:
            (store / part.name).with_suffix(suffix).unlink()
    return result


def _join(store: Path, parts: Sequence[Part], name: str) -> Part:
    if len(parts) == 1:
        return parts[0]
    with RecordWriter(store / name) as writer:
        for part in parts:
            records = Records(store / part.name)
            for row in range(part.count):
                writer.append(records[row])
    return Part(name, sum(part.count for part in parts))
