"""Merges small record files, so that many input files or many writes leave only a few.

A *part* is a run of records, such as stored documents, in one pair of files.
"""

from collections.abc import Callable, Iterable, Sequence
from itertools import pairwise
from pathlib import Path

from engine.documents.records import SUFFIXES, Records, RecordWriter
from engine.documents.store import Part, new_part_name
from engine.workers.workers import Workers

MOST_PARTS = 16
"""The most parts that one write may add. That many workers can share the copying."""


def joined(store: Path, parts: Sequence[Part], workers: Workers) -> tuple[Part, ...]:
    """Merge `parts` into at most `MOST_PARTS`, in the same order, and delete the merged files."""
    if len(parts) <= MOST_PARTS:
        return tuple(parts)
    cuts = [len(parts) * run // MOST_PARTS for run in range(MOST_PARTS + 1)]
    calls = [(store, parts[start:end], new_part_name()) for start, end in pairwise(cuts)]
    result = tuple(workers.map(_join, calls))
    remove(store, set(parts) - set(result))  # only now, since a cluster may run a task twice
    return result


def with_tail_joined(
    store: Path, parts: Sequence[Part], verify: Callable[[Part], None]
) -> tuple[Part, ...]:
    """Merge the last parts if they are of like size, and return the new list of parts.

    `verify` is called with each part before it is copied, and may raise an error.
    """
    head, tail = split_tail(store, parts)
    for part in tail:
        verify(part)
    new = [_join(store, tail, new_part_name())] if tail else []
    remove(store, tail)
    return (*head, *new)


def split_tail(folder: Path, parts: Sequence[Part]) -> tuple[Sequence[Part], Sequence[Part]]:
    """Return the parts to leave, and the last ones to join: none, or several of like size.

    A part joins those after it if it is at most twice their total size. So the number of files
    stays logarithmic, and so does the number of times that a record is copied.
    """
    sizes = [(folder / part.name).with_suffix(".data").stat().st_size for part in parts]
    first = len(parts) - 1
    while first > 0 and sizes[first - 1] <= 2 * sum(sizes[first:]):
        first -= 1
    return (parts[:first], parts[first:]) if first < len(parts) - 1 else (parts, ())


def remove(folder: Path, parts: Iterable[Part]) -> None:
    """Delete the files of these parts."""
    for part in parts:
        for suffix in SUFFIXES:
            (folder / part.name).with_suffix(suffix).unlink()


def _join(store: Path, parts: Sequence[Part], name: str) -> Part:
    """Copy the records of several parts into a new one with this name."""
    if len(parts) == 1:
        return parts[0]
    with RecordWriter(store / name) as writer:
        for part in parts:
            records = Records(store / part.name)
            for row in range(part.count):
                writer.append(records[row])
    return Part(name, sum(part.count for part in parts))
