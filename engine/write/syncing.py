"""Makes an index equal to a full export, by writing only the documents that differ.

An *ordinal* is a document's position in the store, and a *record* is its stored bytes.
"""

import tempfile
from array import array
from bisect import bisect_left
from collections.abc import Iterator
from itertools import chain
from typing import IO

import numpy as np
from pyroaring import BitMap

from engine.documents.store import Document, Store, decode, encode, read_back
from engine.errors import UsageError
from engine.progress import Progress
from engine.results import Changes
from engine.search.snapshot import LocalSnapshot
from engine.workers.workers import Workers
from engine.write.ingest import Documents, fitted_reader, id_of, location_of, rows_of
from engine.write.updating import write


def sync(
    base: LocalSnapshot, export: Documents, force: bool, workers: Workers, progress: Progress
) -> Changes:
    """Add, replace and delete documents in one write, so that the index holds just `export`.

    The caller holds the write lock. Without `force`, at most half the documents may be deleted.
    """
    if not base.generation.manifest.contents.next_id:  # the first documents settle the id field
        return write(base, export, (), workers, progress)
    if base.fields.id is None:
        raise UsageError("sync needs ids, but this index numbers its documents; build it with --id")
    live = base.generation.live()
    stored, missing = _StoredIds(base.store, live), live.copy()
    export = fitted_reader(export, base.fields, base.generation)
    with tempfile.TemporaryFile(dir=base.generation.root) as file:
        changed, has_equal = _ChangedDocuments(file), False
        for rows, document in enumerate(rows_of(export), 1):
            try:
                id_ = id_of(document, base.fields.id)
                record = encode((id_, document))
            except UsageError as error:
                raise UsageError(f"{location_of(export, rows)}: {error}") from None
            changed.discard(id_)  # the last row with an id counts
            ordinal, is_equal = stored.find(id_, record)
            if ordinal is not None:
                missing.discard(ordinal)
            if not is_equal:
                changed.add(id_, record, location_of(export, rows))
            has_equal |= is_equal
            if not rows % 4096:
                progress("Comparing documents", rows, None)
        if 2 * len(missing) > len(live) and not force:
            raise UsageError(
                f"the export lacks {len(missing):,} of the {len(live):,} documents, so it may be "
                "cut off, and nothing was changed; to delete them, pass --force (force=True)"
            )
        # A document that did not change shows that the export has the index's field names.
        deleted = base.store.ids(missing)
        return write(base, changed, deleted, workers, progress, check_names=not has_equal)


class _StoredIds:
    """Finds a live document's ordinal by its id, with 12 bytes of memory for each document."""

    def __init__(self, store: Store, live: BitMap) -> None:
        self._store = store
        batches = (store.ids(live[at : at + 4096]) for at in range(0, len(live), 4096))
        hashes = np.fromiter(map(hash, chain.from_iterable(batches)), np.int64, len(live))
        order = np.argsort(hashes)
        self._hashes = array("q", hashes[order].tobytes())
        self._ordinals = array("I", np.array(live.to_array(), np.uint32)[order].tobytes())

    def find(self, id_: str, record: bytes) -> tuple[int | None, bool]:
        """Return the ordinal that has this id, if any, and whether it holds this very record."""
        at = bisect_left(self._hashes, hash(id_))
        while at < len(self._hashes) and self._hashes[at] == hash(id_):
            ordinal = self._ordinals[at]
            is_equal = record == bytes(self._store.record(ordinal))
            if is_equal or self._store.ids([ordinal]) == [id_]:
                return ordinal, is_equal
            at += 1
        return None, False


class _ChangedDocuments:
    """The new and changed documents, kept in a file until the whole export has been read."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self._places: dict[str, tuple[int, int]] = {}
        """Each id, with the offset and the length of its document in the file."""
        self.location = ""
        """Where the export has the document that was yielded last, for error messages."""

    def add(self, id_: str, record: bytes, location: str) -> None:
        """Keep a document's record, and the place where the export has it."""
        self._places[id_] = self._file.tell(), self._file.write(encode((location, record)))

    def discard(self, id_: str) -> None:
        """Forget an earlier row with this id, if there was one."""
        self._places.pop(id_, None)

    def __iter__(self) -> Iterator[Document]:
        for offset, length in self._places.values():
            self._file.seek(offset)
            self.location, record = decode(self._file.read(length))
            yield read_back(record)[1]
