"""Reads and writes the manifest, the file that describes an index's current state.

Each state is a subfolder, called a *generation*. Replacing the manifest publishes a new one.

An index has three version numbers. The *format* is that of its folder, the *analysis* that of the
rules that turn text into terms, and the *layout* that of the columns in Tantivy.
"""

import os
import time
import zlib
from pathlib import Path

import msgspec
from msgspec import Struct, structs

from engine.analysis.versions import NEWEST_ANALYSIS
from engine.documents.fields import NEWEST_LAYOUT, Fields
from engine.documents.store import Part
from engine.errors import StorageError
from engine.settings import Settings
from engine.storage.summary import Summary
from engine.tiers.bm25 import Totals

FORMAT = 4
NAME = "manifest.json"
_PRODUCT = "tiersearch"


class DamagedManifestError(StorageError):
    """The manifest cannot be read, so nothing else in the folder can be checked or repaired."""


class TierSize(Struct, frozen=True):
    """A tier's live documents, their bytes in the store, and its number of shards."""

    documents: int
    bytes: int
    shards: int


class Contents(Struct, frozen=True):
    """Describes the stored documents, all of which are in Tier 2."""

    fields: Fields
    analyzer: str
    """A checksum of how text was analysed, to notice when a library changes the terms."""
    parts: tuple[Part, ...]
    """The files of the stored documents, in order."""
    size: TierSize
    tokens: int
    """The number of tokens in the live documents."""
    next_id: int
    """The number for the next document without an id. It never goes back, so none is used twice."""
    replaced: int
    """Documents that a later one with the same id replaced during the build."""

    @property
    def totals(self) -> Totals:
        """The live documents and their tokens, from which BM25 takes the mean length."""
        return Totals(self.size.documents, self.tokens)


class Manifest(Struct, frozen=True, kw_only=True):
    """All that is known of one generation without opening its files."""

    product: str = _PRODUCT
    format: int = FORMAT
    generation: str
    contents: Contents
    settings: Settings
    summary: Summary
    tier1: TierSize
    tier1_built_in: str
    """The generation in which Tier 1 was last written whole."""
    files: dict[str, tuple[int, int]] = {}
    """The size and CRC-32 of every file of the generation."""
    lineage: str = ""
    """Shared by all the generations of one index, wherever its folder is copied."""
    sequence: int = 0
    """Higher in each later generation. Earlier releases wrote neither this nor the lineage."""

    @property
    def is_newest(self) -> bool:
        """Whether the format, the analysis and the layout are all this release's newest."""
        held = self.format, self.contents.fields.analysis, self.contents.fields.layout
        return held == (FORMAT, NEWEST_ANALYSIS, NEWEST_LAYOUT)

    def disk_bytes(self, prefix: str = "") -> int:
        """Return the size of the files whose names start with `prefix`."""
        return sum(size for name, (size, _) in self.files.items() if name.startswith(prefix))


class _Header(Struct):
    product: str
    format: int


def as_next(root: Path, manifest: Manifest) -> Manifest:
    """Return `manifest` with the lineage of the one published in `root`, and a later sequence.

    The caller holds the write lock. The sequence follows the clock, in microseconds, but never goes
    back. So an index that was built afresh elsewhere, or restored and then written, also comes
    after the one that it replaces.
    """
    try:
        last = decode(root, read(root))
        lineage, least = last.lineage or last.generation, last.sequence + 1
    except StorageError:
        lineage, least = os.urandom(8).hex(), 1
    return structs.replace(manifest, lineage=lineage, sequence=max(least, time.time_ns() // 1000))


def encode(manifest: Manifest) -> bytes:
    """Return a manifest as JSON whose first line holds a checksum."""
    body = msgspec.json.format(msgspec.json.encode(manifest), indent=1)[1:]
    return _first_line(body) + body


def read(root: Path) -> bytes:
    """Return the bytes of an index's manifest. Raise `StorageError` if there is none."""
    try:
        return (root / NAME).read_bytes()
    except (FileNotFoundError, NotADirectoryError):
        cause = f"it has no {NAME}" if root.exists() else "it does not exist"
        raise StorageError(
            f"{root} is not a tiersearch index: {cause}; make one with `tiersearch build`"
        ) from None


def decode(root: Path, data: bytes) -> Manifest:
    """Parse a manifest, and refuse a damaged one or a newer format. `root` is for messages."""
    try:
        header = msgspec.json.decode(data, type=_Header)
        if header.product == _PRODUCT and header.format > FORMAT:
            raise StorageError(
                f"{root} has index format {header.format}, and this tiersearch reads up to "
                f"format {FORMAT}; upgrade tiersearch"
            )
        body = data[data.index(b"\n") :]
        if data == _first_line(body) + body:
            return msgspec.json.decode(data, type=Manifest)
    except ValueError:
        pass
    raise DamagedManifestError(
        f"{root / NAME} is damaged, edited or not tiersearch's; "
        "restore a copy, or rebuild with `tiersearch build --force`"
    )


def is_ours(root: Path) -> bool:
    """Tell whether `root` has a manifest that tiersearch wrote, in any format."""
    try:
        return msgspec.json.decode(read(root), type=_Header).product == _PRODUCT
    except (OSError, ValueError):
        return False


def _first_line(body: bytes) -> bytes:
    """Return the manifest's opening line, with the checksum of every byte after it."""
    return b'{"checksum": "%08x",' % zlib.crc32(body)
