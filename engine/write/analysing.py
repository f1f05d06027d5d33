"""Analyses batches of documents. A long input shares that slow work with a child process.

The input is *extracts*: the texts and values taken from each document. The output is *entries*: the
same with the text turned into terms, ready to be indexed.
"""

import sys
from collections import deque
from collections.abc import Generator, Iterable
from pathlib import Path

from msgspec import msgpack

from engine.documents.entries import Extract, analysed
from engine.documents.fields import Fields
from engine.workers.helper import Helper
from engine.write.starts import short_prefixes

# These count batches.
_BEFORE_CHILD = 8
"""A shorter input is not worth starting a child process for."""
_MOST_IN_CHILD = 3
_MOST_WAITING = 12
"""Results are yielded in order, so this many may wait behind one that the child still has."""

Batch = list[bytes]
"""Extracts as MessagePack. As live objects they would keep the garbage collector busy."""
Analysed = list[tuple[bytes, str, int]]
"""For each document of a batch: its packed entry, its id, and its number of tokens."""

_pack, _unpack = msgpack.Encoder().encode, msgpack.Decoder(Extract).decode


def analyse(
    batches: Iterable[Batch], fields: Fields, path_prefix: Path, with_child: bool
) -> Generator[Analysed]:
    """Yield the analysed form of each batch, in order.

    With `with_child`, a child process analyses some of the batches. They travel in temporary files
    whose paths start with `path_prefix`.
    """
    waiting: deque[Analysed | tuple[int, Path]] = deque()

    def oldest() -> Analysed:
        """Remove and return the first result, waiting for the child if it has that batch."""
        if isinstance(found := waiting.popleft(), list):
            return found
        call, path = found
        helper.wait(call)
        done = msgpack.decode(path.read_bytes(), type=Analysed)
        path.unlink()
        return done

    with Helper() as helper:
        for number, batch in enumerate(batches):
            may_share = with_child and sys.executable and number >= _BEFORE_CHILD
            if may_share and helper.backlog() < _MOST_IN_CHILD:
                path = path_prefix.with_suffix(f".{number}")
                path.write_bytes(_pack(batch))
                waiting.append((helper.send(_analyse_in_place, path, fields), path))
            else:
                waiting.append(_analysed(batch, fields))
            if len(waiting) > _MOST_WAITING:
                yield oldest()
        while waiting:
            yield oldest()


def _analysed(batch: Batch, fields: Fields) -> Analysed:
    """Analyse one batch in this process."""
    entries = [analysed(_unpack(extract), fields) for extract in batch]
    if fields.layout >= 3:  # older indexes have no column for one- and two-letter prefixes
        for entry, found in zip(entries, short_prefixes([e.text for e in entries]), strict=True):
            entry.starts = found
    return [(_pack(entry), entry.id, entry.length) for entry in entries]


def _analyse_in_place(path: Path, fields: Fields) -> None:
    """Replace a file that holds a batch with its analysed form. This runs in the child."""
    batch = msgpack.decode(path.read_bytes(), type=Batch)
    path.write_bytes(_pack(_analysed(batch, fields)))
