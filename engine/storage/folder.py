"""Writes the index folder safely: new generations, the write lock, and the atomic publish.

A *generation* is a subfolder with one complete state of the index, and the manifest names the
current one. Published files never change. A write fills a new generation, links to the files that
it keeps, makes it durable, and replaces the manifest. If it fails or dies, the manifest names
either the old generation or the new one, and the next write removes the other.

A *draft* is a generation that is still being written. A *lease* is a shared lock by which a reader
keeps a generation from being removed. A new index is built in a *staging* folder, and then moved
into place.
"""

import errno
import logging
import os
import re
import shutil
import time
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from msgspec import structs

from engine.errors import BusyError, StorageError, TiersearchError, UsageError
from engine.storage import manifest as manifests
from engine.storage.manifest import Manifest
from engine.storage.posix import locked, sync
from engine.tiers.segments import LOCK_FILES

LOCK_TIMEOUT = 60.0
DOCUMENTS, SCRATCH = "documents", "scratch"
LEASE = "lease.lock"
"""Whoever shares a lock on it keeps its generation on disk."""
_WRITE_LOCK, _STAGING = "write.lock", ".tiersearch-build"
_GENERATION = re.compile(r"generation-[0-9a-f]{12}")
# ENOTSUP and EOPNOTSUPP are one number on Linux, and two on macOS.
_NO_LINKS = ("EPERM", "EACCES", "EXDEV", "EMLINK", "ENOTSUP", "EOPNOTSUPP", "ENOSYS")


def shard_folders(generation: Path, tier: int, shards: int) -> list[Path]:
    """Return the folder of each of a tier's shards."""
    folder = generation / f"tier{tier}"
    return [folder] if shards == 1 else [folder / f"shard-{number}" for number in range(shards)]


class Draft:
    """A new generation that is being written, and that no reader can see yet."""

    def __init__(self, root: Path) -> None:
        self.root = root
        self._kept: set[str] = set()
        self.name = f"generation-{os.urandom(6).hex()}"
        self.folder = root / self.name
        self.scratch = self.folder / SCRATCH
        self.scratch.mkdir(parents=True)
        (self.folder / DOCUMENTS).mkdir()
        (self.folder / LEASE).touch()

    def keep(self, base: Manifest, *names: str) -> None:
        """Link files or folders of the published generation into this one, unchanged."""
        for name in names:
            link_tree(self.root / base.generation / name, self.folder / name)
        self._kept.update(names)

    def seal(self, manifest: Manifest, base: Manifest | None) -> Manifest:
        """Make the files durable, and return `manifest` with their checksums.

        Files that were kept from the generation that `base` describes keep their old checksums.
        """
        shutil.rmtree(self.scratch)
        self._follow_umask()
        files = {}
        for path in sorted(self.folder.rglob("*")):
            name = path.relative_to(self.folder).as_posix()
            if path.is_dir():
                sync(path)
            elif base and name in base.files and self._is_linked(name, base):
                # Carried over, not measured again: damage must not earn a fresh checksum.
                files[name] = base.files[name]
            elif path.suffix != ".lock":
                sync(path)
                copied = base and self._is_carried_over(name) and base.files.get(name)
                files[name] = copied or checksum(path)
        return structs.replace(manifest, generation=self.name, files=files)

    def publish(self, encoded: bytes) -> None:
        """Replace the index's manifest with `encoded`, atomically and durably."""
        pending = self.folder / manifests.NAME
        pending.write_bytes(encoded)
        sync(pending)
        sync(self.folder)
        sync(self.root, barrier=True)
        pending.replace(self.root / manifests.NAME)
        sync(self.root, barrier=True)

    def _follow_umask(self) -> None:
        """Rewrite Tantivy's two JSON files with the usual mode: it makes them owner-only."""
        usual = (self.folder / LEASE).stat().st_mode
        for path in list(self.folder.glob("tier*/**/*.json")):
            if path.stat().st_mode != usual:
                data = path.read_bytes()
                path.unlink()  # it may be a link to a published file
                path.write_bytes(data)

    def _is_linked(self, name: str, base: Manifest) -> bool:
        """Tell whether a file is a hard link to the published generation's file of that name."""
        published = self.root / base.generation / name
        return published.exists() and published.samefile(self.folder / name)

    def _is_carried_over(self, name: str) -> bool:
        """Tell whether a file is a copy of the published generation's file of that name."""
        if name in self._kept or any(name.startswith(f"{kept}/") for kept in self._kept):
            return True
        # Tantivy rewrites its two JSON files, and never gives any other name to new contents.
        return name.startswith("tier") and not name.endswith(".json")


@contextmanager
def writing(root: Path, timeout: float) -> Iterator[None]:
    """Hold the write lock of an existing index, waiting up to `timeout` seconds for it."""
    with _as_storage_errors(root), _locked(root, timeout), _finally(lambda: sweep(root)):
        sweep(root)
        yield


@contextmanager
def creating(root: Path, force: bool, timeout: float) -> Iterator[Path]:
    """Yield the folder to build in. A new index appears at `root` whole, or not at all.

    With `force`, an existing index is replaced, after waiting up to `timeout` seconds for its lock.
    """
    with _as_storage_errors(root):
        vacant = _is_vacant(root)
    if not vacant:
        if not _is_index(root):
            raise UsageError(f"{root} exists and is not a tiersearch index; choose another path")
        if not force:
            raise UsageError(
                f"{root} already holds an index; pass --force (force=True) to replace it"
            )
        with writing(root, timeout):
            yield root
        return
    # An empty folder stays, and holds the staging: it may be someone's working directory, or a
    # mount point, whose parent is on another device and perhaps read-only.
    inside = root.exists()
    staging = root / _STAGING if inside else root.with_name(f".{root.name}{_STAGING}")
    with _as_storage_errors(root):
        _make_folder(staging.parent)
        staging.mkdir(exist_ok=True)
        with _locked(staging, 0), _finally(lambda: _remove_staging(staging, root)):
            (staging / manifests.NAME).unlink(missing_ok=True)
            _remove_generations(staging, keep=None)  # left by a build that was killed
            yield staging
            if not _is_vacant(root):
                raise BusyError(f"{root} was filled during the build, and is left as it is")
            if inside:
                _move_up(staging)
            else:
                staging.rename(root)
                sync(root.parent, barrier=True)


def sweep(root: Path) -> None:
    """Remove the generations that are neither published nor leased. Needs the write lock."""
    with suppress(OSError):
        _remove_generations(root, keep=manifests.decode(root, manifests.read(root)).generation)


def link_tree(source: Path, target: Path) -> None:
    """Hard-link a file or a folder to `target`, or copy it where links are not possible."""
    if source.is_dir():
        target.mkdir(parents=True, exist_ok=True)
        for path in source.iterdir():
            if path.name not in LOCK_FILES:
                link_tree(path, target / path.name)
        return
    try:
        os.link(source, target)
    except OSError as error:
        if error.errno not in [getattr(errno, name) for name in _NO_LINKS]:
            raise
        shutil.copyfile(source, target)


def checksum(path: Path) -> tuple[int, int]:
    """Return a file's size and CRC-32."""
    size = crc = 0
    with path.open("rb") as file:
        while block := file.read(2**20):
            size, crc = size + len(block), zlib.crc32(block, crc)
    return size, crc


def _is_index(root: Path) -> bool:
    """Tell whether `root` holds an index, even one whose manifest is damaged."""
    return manifests.is_ours(root) or any(root.glob(f"generation-*/{LEASE}"))


def _is_vacant(root: Path) -> bool:
    """Tell whether `root` is absent or empty, but for lost+found or a killed build's files."""
    if not root.is_dir():
        return not root.exists()
    names = {path.name for path in root.iterdir()} - {"lost+found"}
    if _STAGING in names:
        return all(name == _STAGING or _GENERATION.fullmatch(name) for name in names)
    return not names


def _make_folder(path: Path) -> None:
    """Create a folder and its missing parents, durably."""
    if not path.exists():
        _make_folder(path.parent)
        path.mkdir(exist_ok=True)
        sync(path.parent)


def _move_up(staging: Path) -> None:
    """Move a finished index from the staging folder to its parent, the manifest last."""
    root = staging.parent
    _remove_generations(root, keep=None)
    for path in [*staging.glob("generation-*"), staging / manifests.NAME]:
        path.rename(root / path.name)
        sync(root, barrier=True)


def _remove_staging(staging: Path, root: Path) -> None:
    """Remove the staging folder, and any generation that was moved up with no manifest."""
    with suppress(OSError):
        if staging.parent == root and _is_vacant(root):
            _remove_generations(root, keep=None)
    shutil.rmtree(staging, ignore_errors=True)


def _remove_generations(root: Path, keep: str | None) -> None:
    for path in root.iterdir():
        if _GENERATION.fullmatch(path.name) and path.name != keep:
            with suppress(OSError), locked(path / LEASE, wait=False):
                shutil.rmtree(path)


@contextmanager
def _locked(root: Path, timeout: float) -> Iterator[None]:
    """Hold the write lock in `root`. Raise `BusyError` if it is not free within `timeout`."""
    deadline, has_logged = time.monotonic() + timeout, False
    with ExitStack() as held:
        while True:
            try:
                held.enter_context(locked(root / _WRITE_LOCK, wait=False))
                break
            except BlockingIOError:
                if time.monotonic() >= deadline:
                    raise BusyError(
                        f"another writer is at work in {root}; try again when it has finished"
                    ) from None
                if not has_logged:
                    logging.getLogger("tiersearch").info("waiting for another writer in %s", root)
                has_logged = True
                time.sleep(0.01)
        yield


@contextmanager
def _finally(clean_up: Callable[[], None]) -> Iterator[None]:
    """Call `clean_up` after the block, but not in a forked child: its parent is still writing."""
    process = os.getpid()
    try:
        yield
    finally:
        if os.getpid() == process:
            clean_up()


@contextmanager
def _as_storage_errors(root: Path) -> Iterator[None]:
    """Turn an `OSError` in the block into a `StorageError` that names `root`."""
    try:
        yield
    except OSError as error:
        if isinstance(error, TiersearchError):
            raise
        remedy = "; use a folder you may write" * (error.errno in (errno.EROFS, errno.EACCES))
        raise StorageError(f"cannot write {root}: {error}{remedy}") from error
