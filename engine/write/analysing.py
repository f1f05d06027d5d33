"""Analyses batches of documents. A long input shares that slow work with a child process."""

import sys
from collections import deque
from collections.abc import Generator, Iterable
from pathlib import Path

from msgspec import Struct, msgpack

from engine.documents.entries import Extract, analysed
from engine.documents.fields import Fields
from engine.workers.helper import Helper
from engine.write.starts import starts_of

# These count batches: before a helper is worth starting, in its hands, and waiting behind those.
_ALONE, _BACKLOG, _WINDOW = 8, 3, 12

Batch = list[bytes]
"""Extracts, packed at once: as live objects they would keep the garbage collector busy."""

_pack, _unpack = msgpack.Encoder().encode, msgpack.Decoder(Extract).decode


class Analysed(Struct, array_like=True):
    """A batch of entries, packed, and the number of tokens in each."""

    entries: list[bytes]
    tokens: list[int]


def analyse(
    batches: Iterable[Batch], fields: Fields, stem: Path, helped: bool
) -> Generator[Analysed]:
    """Yield the analysed form of each batch, in order.

    With `helped`, a child process takes some, through files whose names start with `stem`.
    """
    waiting: deque[Analysed | tuple[int, Path]] = deque()

    def oldest() -> Analysed:
        if isinstance(found := waiting.popleft(), Analysed):
            return found
        call, path = found
        helper.wait(call)
        done = msgpack.decode(path.read_bytes(), type=Analysed)
        path.unlink()
        return done

    with Helper() as helper:
        for number, batch in enumerate(batches):
            if helped and sys.executable and number >= _ALONE and helper.backlog() < _BACKLOG:
                path = stem.with_suffix(f".{number}")
                path.write_bytes(_pack(batch))
                waiting.append((helper.send(_analyse_in_place, path, fields), path))
            else:
                waiting.append(_analysed(batch, fields))
            if len(waiting) > _WINDOW:
                yield oldest()
        while waiting:
            yield oldest()


def _analysed(batch: Batch, fields: Fields) -> Analysed:
    entries = [analysed(_unpack(extract), fields) for extract in batch]
    if fields.layout >= 3:
        for entry, starts in zip(entries, starts_of([e.text for e in entries]), strict=True):
            entry.starts = starts
    return Analysed(list(map(_pack, entries)), [entry.length for entry in entries])


def _analyse_in_place(path: Path, fields: Fields) -> None:
    """Replace a file that holds a batch with its analysed form. This runs in the child."""
    batch = msgpack.decode(path.read_bytes(), type=Batch)
    path.write_bytes(_pack(_analysed(batch, fields)))
