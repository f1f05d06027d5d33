"""Stores and updates a client's copy of a server's Tier 1, in a folder on this machine.

Tier 1 is the small index that answers common queries. A *generation* is the state of an index after
one write. A *manifest* lists a generation's settings, and its files with their sizes and checksums.

The folder works as any index folder does: a new generation is put together in a *draft* folder, and
then published in one step. So a copy appears whole or not at all, processes share it, and each
keeps the generation that it is reading.
"""

import hashlib
import re
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import platformdirs
from msgspec import structs

from engine.errors import BusyError, StorageError
from engine.remote.client.connection import Connection
from engine.remote.client.download import Download
from engine.remote.protocol.messages import ORIGIN, CopyFields, Origin, Version
from engine.storage import folder
from engine.storage import manifest as manifests
from engine.storage.folder import Draft, link_tree
from engine.storage.generation import Generation
from engine.storage.manifest import Manifest

_INCOMING, _CONFIRMED = "incoming", "confirmed"


class Cache:
    """The folder that holds the copy of one server's Tier 1, with one choice of fields."""

    def __init__(self, parent: Path | None, connection: Connection, fields: CopyFields) -> None:
        """Choose a folder under `parent`, or the user's cache, named for the URL and `fields`."""
        self._connection, self._fields = connection, fields
        parent = parent or platformdirs.user_cache_path("tiersearch")
        label = re.sub(r"[^0-9a-z.]+", "-", connection.url.partition("//")[2].lower())[:60]
        key = connection.url if fields is None else ascii((connection.url, fields))
        self.root = parent / f"{label}-{hashlib.sha256(key.encode()).hexdigest()[:12]}"
        self._confirmed = 0.0

    def version(self, thorough: bool = False) -> Version | None:
        """Return the copy's version, or None if there is none. `thorough` checks every file."""
        with suppress(OSError, KeyError, ValueError):
            copy = Generation.published(self.root)
            if not (thorough and copy.damage("")):
                return Version.of(copy.manifest, copy.load(ORIGIN, Origin).generation)
        return None

    def confirm(self) -> None:
        """Record that the copy is up to date now, in a file that other processes also read."""
        self._confirmed = time.time()
        with suppress(OSError):
            (self.root / _CONFIRMED).touch()

    def age(self) -> float:
        """Return the seconds since a server last confirmed that the copy was up to date."""
        confirmed = self._confirmed
        for name in _CONFIRMED, manifests.NAME:
            with suppress(OSError):
                confirmed = max(confirmed, (self.root / name).stat().st_mtime)
                break
        return max(time.time() - confirmed, 0.0)

    def update(
        self,
        held: Version | None,
        newest: Version,
        verify_opens: Callable[[Generation], object],
        thorough: bool,
    ) -> None:
        """Bring the copy from the version `held` to `newest`, fetching only the files it lacks.

        `verify_opens` is called before the new copy is published, and must raise if it is unusable.
        With `thorough`, the files that are already here are checked, and the damaged ones are
        fetched again.
        """
        with self._writing():
            now = self.version(thorough)
            if now and now != held and (now == newest or now.sequence > newest.sequence):
                return  # another process has done it meanwhile
            incoming = self.root / _INCOMING
            download = Download(self._connection, newest.generation, self._fields, incoming)
            offered = download.manifest()
            base, sources = self._reusable(offered, thorough)
            sources |= download.files({n: w for n, w in offered.files.items() if n not in sources})
            draft = Draft(self.root)
            try:
                for name, source in sources.items():
                    (draft.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    link_tree(source, draft.folder / name)
                sealed = draft.seal(offered, base)
                # Keep the server's checksums, so that a file that was damaged here fails them.
                sealed = structs.replace(sealed, files=offered.files)
                verify_opens(Generation(self.root, sealed))
            except BaseException:
                shutil.rmtree(draft.folder, ignore_errors=True)
                raise
            draft.publish(manifests.encode(sealed))
            shutil.rmtree(incoming, ignore_errors=True)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        """Hold the cache's write lock. Wait for another process while its download progresses."""
        try:
            self.root.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"cannot make the cache: {error}; choose another folder") from None
        with ExitStack() as held:
            while True:
                before = self._last_progress()
                with suppress(BusyError):
                    held.enter_context(folder.writing(self.root, self._connection.timeout))
                    break
                if self._last_progress() == before:
                    raise BusyError(f"another process has locked the cache {self.root}; try again")
            yield

    def _last_progress(self) -> int | None:
        """Return when a download into this cache last made progress, if there is one."""
        with suppress(OSError):
            return (self.root / _INCOMING).stat().st_mtime_ns
        return None

    def _reusable(
        self, offered: Manifest, thorough: bool
    ) -> tuple[Manifest | None, dict[str, Path]]:
        """Return the present copy's manifest, and its files that `offered` also lists."""
        try:
            copy = Generation.published(self.root)
        except StorageError:
            return None, {}
        damaged = copy.damage("") if thorough else {}
        return copy.manifest, {
            name: copy.folder / name
            for name, written in copy.manifest.files.items()
            if offered.files.get(name) == written
            and name not in damaged
            and (copy.folder / name).is_file()
        }
