"""The copy of one server's Tier 1 on this machine.

It is laid out, locked, published and swept as any index folder is. So a copy appears whole or not
at all, processes share it, and each keeps the generation that it is reading.
"""

import hashlib
import re
import shutil
import time
import zlib
from collections.abc import Callable
from contextlib import closing, suppress
from pathlib import Path

import platformdirs
from msgspec import structs

from engine import limits
from engine.errors import StorageError, UnavailableError
from engine.remote.client.connection import Connection, RefusedError
from engine.remote.protocol.messages import FILE, MANIFEST, ORIGIN, VOCABULARY, Origin
from engine.storage import folder
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, Draft, checksum, link_tree
from engine.storage.generation import DELETED, RETIRED, ROUTES, SELECTION, Generation
from engine.storage.manifest import Manifest
from engine.storage.residue_file import RESIDUE

_INCOMING, _CONFIRMED = "incoming", "confirmed"
_WORD = r"[0-9a-z]{1,64}"
_FOLDERS = rf"{DOCUMENTS}|{RESIDUE}|{VOCABULARY}|tier1|tier1/shard-[0-9]{{1,4}}"
_IN_A_FOLDER = re.compile(rf"({_FOLDERS})/(?!.*\.lock$)\.?{_WORD}(\.{_WORD}){{1,2}}")
_AT_THE_TOP = (ORIGIN, DELETED, RETIRED, ROUTES, SELECTION)
_LOCK_SECONDS = 600


class Cache:
    def __init__(self, parent: Path | None, connection: Connection) -> None:
        self._connection = connection
        parent = parent or platformdirs.user_cache_path("tiersearch")
        label = re.sub(r"[^0-9a-z.]+", "-", connection.url.partition("//")[2].lower())[:60]
        digest = hashlib.sha256(connection.url.encode()).hexdigest()[:12]
        self.root = parent / f"{label}-{digest}"
        self._confirmed = 0.0

    def holds(self, thorough: bool = False) -> str | None:
        """The server's name for the generation that is here. If `thorough`, check every file."""
        with suppress(OSError, KeyError, ValueError):
            copy = Generation.published(self.root)
            if not (thorough and copy.damage("")):
                return copy.load(ORIGIN, Origin).generation
        return None

    def confirm(self) -> None:
        """Note, for every process and the next, that the copy is the server's newest just now."""
        self._confirmed = time.time()
        with suppress(OSError):
            (self.root / _CONFIRMED).touch()

    def age(self) -> float:
        confirmed = self._confirmed
        for name in _CONFIRMED, manifests.NAME:
            with suppress(OSError):
                confirmed = max(confirmed, (self.root / name).stat().st_mtime)
                break
        return max(time.time() - confirmed, 0.0)

    def update(
        self, newest: Callable[[], str], try_out: Callable[[Generation], object], thorough: bool
    ) -> None:
        """Fetch what the copy lacks of the `newest` generation, and publish it if it opens."""
        try:
            self.root.mkdir(0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise StorageError(f"cannot make the cache: {error}; choose another folder") from None
        with folder.writing(self.root, _LOCK_SECONDS):
            # Asked under the lock, or a slow process could put an older copy over a newer one.
            generation = newest()
            if self.holds(thorough) == generation:
                return
            offered = self._offered(generation)
            base, sources = self._reusable(offered, thorough)
            sources |= self._fetch(generation, offered, set(sources))
            draft = Draft(self.root)
            try:
                for name, source in sources.items():
                    (draft.folder / name).parent.mkdir(parents=True, exist_ok=True)
                    link_tree(source, draft.folder / name)
                sealed = draft.seal(offered, base)
                # The server's checksums, so that damage here does not earn a fresh one.
                sealed = structs.replace(sealed, files=offered.files)
                try_out(Generation(self.root, sealed))
            except BaseException:
                shutil.rmtree(draft.folder, ignore_errors=True)
                raise
            draft.publish(manifests.encode(sealed))
            shutil.rmtree(self.root / _INCOMING, ignore_errors=True)

    def _offered(self, generation: str) -> Manifest:
        url = self._connection.url
        data = self._connection.get(MANIFEST, bytes, generation=generation)
        try:
            offered = manifests.decode(Path("the server"), data)
        except manifests.DamagedManifestError:
            raise UnavailableError(f"the list of files from {url} came damaged") from None
        parts = (*offered.contents.parts, *(offered.summary.residue or ()))
        if not (
            all(name in _AT_THE_TOP or _IN_A_FOLDER.fullmatch(name) for name in offered.files)
            and all(size >= 0 for size, _ in offered.files.values())
            and all(re.fullmatch(_WORD, part.name) for part in parts)
            and 0 <= offered.tier1.shards <= limits.SHARDS
            and ORIGIN in offered.files
        ):
            raise RefusedError(f"{url} offers files that are no part of a Tier 1")
        if offered.contents.fields.analyzer.fingerprint() != offered.contents.analyzer:
            raise RefusedError(f"{url} makes other terms of a text; install its tiersearch here")
        return offered

    def _reusable(
        self, offered: Manifest, thorough: bool
    ) -> tuple[Manifest | None, dict[str, Path]]:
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

    def _fetch(self, generation: str, offered: Manifest, held: set[str]) -> dict[str, Path]:
        """Whole files of a download that broke off are kept, so the next one goes on from there."""
        incoming = self.root / _INCOMING
        incoming.mkdir(exist_ok=True)
        wanted = {name: written for name, written in offered.files.items() if name not in held}
        paths = {name: incoming / name.replace("/", "-") for name in wanted}
        for stale in set(incoming.iterdir()) - set(paths.values()):
            stale.unlink()
        lacking = [
            n for n, path in paths.items() if not path.exists() or checksum(path) != wanted[n]
        ]
        if (size := sum(wanted[name][0] for name in lacking)) > shutil.disk_usage(incoming).free:
            raise StorageError(f"{self.root} has no room for {size:,} bytes; choose another cache")
        for name in lacking:
            paths[name].unlink(missing_ok=True)  # it may be a link to a published file
            self._download(generation, name, wanted[name], paths[name])
        return paths

    def _download(self, generation: str, name: str, written: tuple[int, int], path: Path) -> None:
        size = crc = 0
        chunks = self._connection.download(FILE, written[0], generation=generation, name=name)
        with path.open("xb") as file, closing(chunks):
            for chunk in chunks if written[0] else ():
                size, crc = size + file.write(chunk), zlib.crc32(chunk, crc)
        if (size, crc) != written:
            path.unlink()
            raise UnavailableError(f"{name} came damaged from {self._connection.url}")
