"""Opens a generation, which is one published state of an index, and reads its smaller files.

An *ordinal* is a document's position in the store. A *clause* is a set of terms whose documents are
all in Tier 1, so a query that requires those terms can be *routed* there. The build *chose* some
clauses, and others are *free*: their documents just happen to be in Tier 1. *Coverage* is the share
of searches that Tier 1 answers.
"""

import os
import zlib
from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Struct
from pyroaring import BitMap

from engine.documents.store import Document, Store
from engine.errors import StorageError
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, LEASE, checksum, shard_folders
from engine.storage.manifest import Manifest
from engine.storage.posix import share
from tiering.classifier import Clause

DELETED = "deleted.roaring"
"""Ordinals of the stored documents that were deleted or replaced."""
ROUTES = "routes.json"
RETIRED = "retired.json"
"""Free clauses that no longer hold, since a later document outside Tier 1 has all their terms."""
SELECTION = "selection.json"
LOG = "log.msgpack"
SUGGESTIONS = "suggestions.msgpack"
"""The log's frequent queries, commonest first. It is there only if they were asked for."""
CLAUSE_FILES = (ROUTES, RETIRED, SELECTION, LOG)

Value = TypeVar("Value")


class Routes(Struct, frozen=True):
    """The routing clauses, each set packed by `Classifier.pack`, which loads fastest."""

    chosen: dict[str, str]
    free: dict[str, str]


class CurvePoint(Struct, frozen=True):
    """The coverage that another budget would give. Shares run from 0 to 1.

    Attributes:
        share: Tier 1's share of the corpus, in the budget's unit.
        train: Its coverage of the training log's matching queries.
        held_out: The same for queries kept out of the selection. None if the log was too short.
    """

    share: float
    train: float
    held_out: float | None


class Selection(Struct, frozen=True):
    """The chosen clauses, what each gained and cost, and the coverage at other budgets."""

    clauses: list[Clause] = []
    """In the order chosen. Clauses that the caller gave have no gains and no costs."""
    gains: list[float] = []
    """The coverage that each clause added."""
    costs: list[int] = []
    """The documents, or bytes, that each clause added to Tier 1."""
    curve: list[CurvePoint] = []


class Generation:
    """One state of an index.

    It holds a *lease*, a shared file lock that keeps writers from deleting its files, for as long
    as this object lives.
    """

    def __init__(self, root: Path, manifest: Manifest) -> None:
        self.root, self.manifest = root, manifest
        self.folder = root / manifest.generation
        # Not `cached_property`, whose lock for the whole class a fork could copy while it is held.
        self._store: Store | None = None
        self._selection: Selection | None = None
        try:
            self._release = share(self.folder / LEASE, self)
        except FileNotFoundError:
            self._release = lambda: None

    @classmethod
    def published(cls, root: Path) -> "Generation":
        """Open the generation that the manifest in `root` names now."""
        try:
            while True:
                data = manifests.read(root)
                generation = cls(root, manifests.decode(root, data))
                # If the manifest has changed, a write may have deleted the files before the lease.
                if manifests.read(root) == data:
                    generation._require_readable()
                    return generation
        except PermissionError as error:
            raise StorageError(
                f"this user has no permission to read {error.filename}; "
                f"let the owner grant it, as with `chmod -R a+rX {root}`"
            ) from None

    def release(self) -> None:
        """Give up the lease now, so that a write may delete the files."""
        self._release()

    @property
    def store(self) -> Store:
        """The stored documents, which are opened on first use."""
        if self._store is None:
            try:
                self._store = Store(self.folder / DOCUMENTS, self.manifest.contents.parts)
            except OSError as error:
                raise StorageError(f"cannot open the documents: {error}; restore a copy") from None
        return self._store

    @property
    def selection(self) -> Selection:
        """The chosen clauses, which are loaded on first use."""
        if self._selection is None:
            self._selection = self.load(SELECTION, Selection)
        return self._selection

    def deleted(self) -> BitMap:
        """Return the ordinals of the stored documents that were deleted or replaced."""
        return BitMap.deserialize(self._read(DELETED))

    def live(self) -> BitMap:
        """Return the ordinals of the documents that the index holds."""
        return BitMap(range(len(self.store))) - self.deleted()

    def first_document(self) -> Document | None:
        """Return the oldest document that the index holds, or None if it is empty."""
        return next((document for _, document in self.store.documents(self.live())), None)

    def shard_folders(self, tier: int) -> list[Path]:
        """Return the folder of each of a tier's shards.

        Raise `StorageError` for a truncated segment, which would make Tantivy panic.
        """
        for name, (expected, _) in self.manifest.files.items():
            if name.startswith(f"tier{tier}/") and not name.endswith(".json"):
                path = self.folder / name
                if path.exists() and path.stat().st_size != expected:
                    raise StorageError(f"{path} is not of the size that was written")
        size = self.manifest.tier1 if tier == 1 else self.manifest.contents.size
        return shard_folders(self.folder, tier, size.shards)

    def load(self, name: str, kind: type[Value]) -> Value:
        """Verify the checksum of a JSON or MessagePack file, and decode it as `kind`."""
        if name.endswith(".json"):
            return msgspec.json.decode(self._read(name), type=kind)
        return msgspec.msgpack.decode(self._read(name), type=kind)

    def damage(self, *prefixes: str) -> dict[str, str]:
        """Map each damaged file, of those whose names start with a prefix, to its fault."""
        found = {}
        for name, (size, crc) in self.manifest.files.items():
            if not name.startswith(prefixes):
                continue
            try:
                actual = checksum(self.folder / name)
            except OSError as error:
                found[name] = f"cannot be read ({error.strerror})"
                continue
            if actual[0] != size:
                found[name] = f"has {actual[0]:,} bytes instead of {size:,}"
            elif actual[1] != crc:
                found[name] = "does not match its checksum"
        return found

    def require_intact(self, *prefixes: str) -> None:
        """Raise `StorageError` if a file whose name starts with a prefix is damaged.

        A write calls this before it copies or merges files, which would hide their damage.
        """
        for name, fault in self.damage(*prefixes).items():
            lost = name.startswith(DOCUMENTS)
            remedy = "restore a copy, or build again" if lost else "run `tiersearch check --repair`"
            raise StorageError(f"{self.folder / name} {fault}; {remedy}")

    def _require_readable(self) -> None:
        """Raise `PermissionError` for a forbidden file, which would otherwise seem damaged.

        The log is left out, since searches do not read it.
        """
        for name in self.manifest.files.keys() - {LOG}:
            try:
                os.close(os.open(f"{self.folder}/{name}", os.O_RDONLY | os.O_NONBLOCK))
            except PermissionError:
                raise
            except OSError:
                continue  # whatever needs the file will report it

    def _read(self, name: str) -> bytes:
        """Return a file's bytes, or raise `StorageError` if they do not match their checksum."""
        path = self.folder / name
        data = path.read_bytes() if path.is_file() else None
        if data is None or (len(data), zlib.crc32(data)) != self.manifest.files[name]:
            raise StorageError(f"{path} is missing or damaged; run `tiersearch check --repair`")
        return data
