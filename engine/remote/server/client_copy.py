"""Prepares the files that a client downloads, so that it can answer common queries by itself.

This *copy* is one generation of the index (its state after one write) with Tier 1, the small index,
but without Tier 2, the full one, and without the query log. A *manifest* lists a generation's
settings, and its files with their sizes and checksums.

An *ordinal* is a document's position in the document store. The copy's store keeps every ordinal,
but only Tier 1's documents have a record that is not empty, with the fields that the client chose.
The store is split into *parts*, each a run of ordinals.

Files that are made here are named by their contents. So every worker and replica offers the same
ones, a client fetches only those that it lacks, and nothing is written to the index folder.
"""

import hashlib
import logging
import zlib
from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping
from functools import partial
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple, TypeVar, cast

import msgspec
from msgspec import structs
from pyroaring import BitMap, FrozenBitMap

from engine.documents.store import Part, Store, encode
from engine.remote.protocol.messages import (
    ORIGIN,
    VOCABULARY,
    CopyFields,
    Origin,
    SegmentTerms,
    ShardTerms,
)
from engine.remote.server.vocabulary import deleted_terms, held_terms
from engine.search.snapshot import LocalSnapshot
from engine.search.suggestions import first_match, stored_suggestions
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, checksum
from engine.storage.generation import DELETED, RETIRED, ROUTES, SELECTION, SUGGESTIONS
from engine.storage.residue_file import RESIDUE
from engine.tiers import segments
from engine.tiers.shard import Shard

_TIER1_FILES = ("tier1/", ROUTES, RETIRED)
_OTHER_FILES = (f"{RESIDUE}/", DELETED, SELECTION)
_CHUNK = 2**18
# A write costs a client the bytes of a part or two, and some time for each of the others.
_SMALLEST_PART, _PART_BYTES, _FEWEST_PARTS, _MOST_PARTS = 512, 2**19, 16, 256

Chunks = Callable[[], Iterable[bytes]]
_Record = Callable[[int], bytes | memoryview]
WorkCache = dict[Hashable, object]
Value = TypeVar("Value")

logger = logging.getLogger("tiersearch")


class File(NamedTuple):
    """One file of a copy: its size, its CRC-32, and a function that yields its bytes."""

    size: int
    crc: int
    chunks: Chunks


class _Digest(NamedTuple):
    name: str
    size: int
    crc: int


class ClientCopy:
    """The `files` of one copy by name, and its `manifest`, which is also `encoded` for sending."""

    def __init__(
        self, snapshot: LocalSnapshot, fields: CopyFields, earlier: Mapping[Hashable, object]
    ) -> None:
        """List and checksum the files. `earlier` has past copies' `work_cache`, to be reused."""
        self._generation = generation = snapshot.generation
        self._fields, self._earlier = fields, earlier
        self.work_cache: WorkCache = {}
        """Checksums and other results that the copy of a later generation may reuse."""
        self.files: dict[str, File] = {}
        manifest, deleted = generation.manifest, generation.deleted()

        members = BitMap()
        if not snapshot.fault and self._offer_unchanged(_TIER1_FILES):
            for shard in snapshot.tier1.shards:
                members.update(*map(_ordinals, segments.ordinals(shard.folder)))
        for prefix in _OTHER_FILES:
            self._offer_unchanged((prefix,))
        if manifest.settings.suggest and not generation.damage(SUGGESTIONS):
            matching = self._matching_suggestions(snapshot, deleted)
            self.files[SUGGESTIONS] = _in_memory(msgspec.msgpack.encode(matching))[1]
        parts = tuple(self._parts(snapshot.store, members - deleted))
        origin = Origin(
            manifest.generation,
            [self._terms(shard, deleted) for shard in snapshot.tier2.shards],
            manifest.disk_bytes("tier2/"),
            manifest.disk_bytes(),
            fields,
        )
        self.files[ORIGIN] = _in_memory(msgspec.json.encode(origin))[1]
        self._earlier = {}
        self.manifest = structs.replace(
            manifest,
            contents=structs.replace(manifest.contents, parts=parts),
            summary=structs.replace(manifest.summary, commonest=[]),
            files={name: (file.size, file.crc) for name, file in self.files.items()},
        )
        self.encoded = manifests.encode(self.manifest)

    def _offer_unchanged(self, prefixes: tuple[str, ...]) -> bool:
        """Offer these files of the index as they are, or none of them if one is damaged."""
        files = {}
        for name, written in self._generation.manifest.files.items():
            if name.startswith(prefixes):
                path = self._generation.folder / name
                if not path.is_file() or written != self._cached(
                    (name, path.stat().st_ino, written), partial(checksum, path)
                ):
                    logger.warning("%s is damaged; run `tiersearch check --repair`", path)
                    return False
                files[name] = File(*written, partial(_read, path))
        self.files |= files
        return True

    def _matching_suggestions(self, snapshot: LocalSnapshot, deleted: BitMap) -> list[str]:
        """Return the stored query suggestions that still match a document.

        A suggestion is searched for only if the match that an earlier copy found is gone.
        """
        manifest = self._generation.manifest
        key = SUGGESTIONS, manifest.tier1_built_in, manifest.contents.fields.synonyms
        known, found = cast(dict[str, int], self._earlier.get(key, {})), {}
        for text in stored_suggestions(self._generation):
            ordinal = known.get(text)
            if ordinal is None or ordinal in deleted or ordinal >= len(snapshot.store):
                ordinal = first_match(snapshot.tier2, text, manifest.settings.syntax)
            if ordinal is not None:
                found[text] = ordinal
        self.work_cache[key] = found
        return list(found)

    def _parts(self, store: Store, members: BitMap) -> Iterator[Part]:
        """Add the files of Tier 1's documents, and yield a part for each run of ordinals."""
        manifest = self._generation.manifest
        most = min(max(manifest.tier1.bytes // _PART_BYTES, _FEWEST_PARTS), _MOST_PARTS)
        step = max(_SMALLEST_PART, 1 << (len(store) // most).bit_length())
        # Until Tier 1 is next written whole, an ordinal stands for the same document.
        built_in, fields = manifest.tier1_built_in, self._fields
        record: _Record = store.record if fields is None else partial(_with_fields, store, fields)
        for start in range(0, len(store), step):
            span = range(start, min(start + step, len(store)))
            held = FrozenBitMap(members & BitMap(span))
            sources = partial(_records, record, held), partial(_offsets, record, held, span)
            data, offsets = (
                self._cached((built_in, span, held, fields, source.func), partial(_digest, source))
                for source in sources
            )
            name = data.name[:16] + offsets.name[:16]
            self.files[f"{DOCUMENTS}/{name}.data"] = File(data.size, data.crc, sources[0])
            self.files[f"{DOCUMENTS}/{name}.offsets"] = File(offsets.size, offsets.crc, sources[1])
            yield Part(name, len(span))

    def _terms(self, shard: Shard, deleted: BitMap) -> ShardTerms:
        """Add the files of term counts for a shard of Tier 2, and return their description."""
        folder, store, listed = shard.folder, self._generation.store, []

        def of_deleted(segment: str, ordinals: FrozenBitMap) -> bytes:
            return deleted_terms(folder, segment, store.ids(ordinals))

        for each, table in zip(segments.listed(folder), segments.ordinals(folder), strict=True):
            segment, dead = each.segment_id, FrozenBitMap(_ordinals(table) & deleted)
            held = self._term_file(segment, partial(held_terms, folder, segment))
            if dead:
                gone = self._term_file((segment, dead), partial(of_deleted, segment, dead))
            listed.append(SegmentTerms(held, gone if dead else None))
        return ShardTerms(shard.totals, shard.has_deletions, listed)

    def _term_file(self, key: Hashable, pack: Callable[[], bytes]) -> str:
        """Add the file that `pack` makes, and return its name."""
        digest, file = self._cached(key, lambda: _in_memory(pack()))
        name = f"{VOCABULARY}/{digest}.terms"
        self.files[name] = file
        return name

    def _cached(self, key: Hashable, work: Callable[[], Value]) -> Value:
        """Return the result of `work`, or what an earlier copy worked out under the same key."""
        self.work_cache[key] = value = self._earlier[key] if key in self._earlier else work()
        return cast(Value, value)


def in_chunks(pieces: Iterable[bytes | memoryview]) -> Iterator[bytes]:
    """Join pieces into chunks that are large enough to be worth a write each."""
    chunk = bytearray()
    for piece in pieces:
        chunk += piece
        if len(chunk) >= _CHUNK:
            yield bytes(chunk)
            chunk.clear()
    yield bytes(chunk)


def _ordinals(table: memoryview) -> BitMap:
    """Return a table of 32-bit ordinals as a set."""
    return BitMap(array("I", table.tobytes()))


def _digest(chunks: Chunks) -> _Digest:
    """Return a file's name by its contents, with its size and CRC-32."""
    sha, size, crc = hashlib.sha256(), 0, 0
    for chunk in chunks():
        sha.update(chunk)
        size, crc = size + len(chunk), zlib.crc32(chunk, crc)
    return _Digest(sha.hexdigest()[:32], size, crc)


def _in_memory(data: bytes) -> tuple[str, File]:
    """Return the name by its contents, and the `File`, for these bytes."""
    name, size, crc = _digest(lambda: [data])
    return name, File(size, crc, lambda: [data])


def _read(path: Path) -> Iterator[bytes]:
    with path.open("rb") as file:
        yield from iter(partial(file.read, _CHUNK), b"")


def _with_fields(store: Store, fields: tuple[str, ...], ordinal: int) -> bytes:
    """Return a document's record with only these fields."""
    [hit] = store.hits([ordinal], [0.0], fields)
    return encode((hit.id, hit.document))


def _records(record: _Record, ordinals: FrozenBitMap) -> Iterator[bytes]:
    """Yield the contents of a part's data file: these documents' records, end to end."""
    return in_chunks(map(record, ordinals))


def _offsets(record: _Record, ordinals: FrozenBitMap, span: range) -> Iterator[bytes]:
    """Yield the contents of a part's offsets file. Records outside `ordinals` have no length."""
    sizes = [0] * len(span)
    for ordinal in ordinals:
        sizes[ordinal - span.start] = len(record(ordinal))
    yield array("Q", accumulate(sizes, initial=0)).tobytes()
