"""Downloads a copy of Tier 1: first its list of files, and then those that the cache lacks.

Tier 1 is the small index that answers common queries. A *generation* is the state of an index after
one write. A *manifest* lists a generation's settings, and its files with their sizes and checksums.
"""

import os
import re
import shutil
import zlib
from collections.abc import Callable, Generator
from contextlib import closing
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TypeVar

from msgspec import to_builtins

from engine import limits
from engine.errors import StorageError
from engine.remote.client.connection import Connection, PreparingError, RefusedError, backoff
from engine.remote.client.transport import CallError
from engine.remote.protocol.messages import (
    FILES,
    MANIFEST,
    ORIGIN,
    VOCABULARY,
    CopyFields,
    CopyRequest,
)
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, checksum
from engine.storage.generation import DELETED, RETIRED, ROUTES, SELECTION, SUGGESTIONS
from engine.storage.manifest import Manifest
from engine.storage.residue_file import RESIDUE

Value = TypeVar("Value")

_WORD = r"[0-9a-z]{1,64}"
_FOLDERS = rf"{DOCUMENTS}|{RESIDUE}|{VOCABULARY}|tier1|tier1/shard-[0-9]{{1,4}}"
_IN_A_FOLDER = re.compile(rf"({_FOLDERS})/(?!.*\.lock$)\.?{_WORD}(\.{_WORD}){{1,2}}")
_AT_THE_TOP = (ORIGIN, DELETED, RETIRED, ROUTES, SELECTION, SUGGESTIONS)
_FILES_IN_A_CALL = 2_000
_LONGEST_PREPARATION_SECONDS = 600


class Download:
    """The download of one generation's copy into the folder `incoming`."""

    def __init__(
        self, connection: Connection, generation: str, fields: CopyFields, incoming: Path
    ) -> None:
        """Create `incoming`. Each step touches it, so that waiting processes can see progress."""
        self._connection, self._incoming = connection, incoming
        self._generation, self._fields = generation, fields
        incoming.mkdir(exist_ok=True)

    def manifest(self) -> Manifest:
        """Fetch the copy's manifest, and refuse one that this client cannot safely use."""
        url = self._connection.url
        message = to_builtins(CopyRequest(self._generation, self._fields, format=manifests.FORMAT))
        data = self._once_prepared(partial(self._connection.call, MANIFEST, message, bytes))
        try:
            offered = manifests.decode(Path("the server"), data)
        except manifests.DamagedManifestError:
            raise CallError(f"the list of files from {url} came damaged") from None
        except StorageError:
            raise RefusedError(f"{url} holds a newer format; upgrade tiersearch here") from None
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

    def files(self, wanted: dict[str, tuple[int, int]]) -> dict[str, Path]:
        """Fetch the files in `wanted`, by name with size and checksum, and return their paths.

        Whole files of a download that broke off are kept, so the next one goes on from there.
        """
        paths = {name: self._path(name) for name in wanted}
        for stale in set(self._incoming.iterdir()) - set(paths.values()):
            stale.unlink()
        lacking = [
            (name, *written)
            for name, written in wanted.items()
            if not paths[name].exists() or checksum(paths[name]) != written
        ]
        if (size := sum(size for _, size, _ in lacking)) > shutil.disk_usage(self._incoming).free:
            root = self._incoming.parent
            raise StorageError(f"{root} has no room for {size:,} bytes; choose another cache")
        for start in range(0, len(lacking), _FILES_IN_A_CALL):
            self._once_prepared(partial(self._receive, lacking[start : start + _FILES_IN_A_CALL]))
        return paths

    def _once_prepared(self, ask: Callable[[], Value]) -> Value:
        """Call `ask` until the server has prepared the copy, which each worker does on demand."""
        deadline = monotonic() + _LONGEST_PREPARATION_SECONDS
        tries = 0
        while True:
            os.utime(self._incoming)
            try:
                return ask()
            except PreparingError:
                if monotonic() > deadline:
                    raise
            self._connection.wait(backoff(tries, 0.02, min(self._connection.timeout / 4, 1)))
            tries += 1

    def _receive(self, files: list[tuple[str, int, int]]) -> None:
        """Fetch these files in one call. Each is given by its name, size and checksum."""
        wanted = CopyRequest(self._generation, self._fields, tuple(name for name, _, _ in files))
        with closing(self._write_files(files)) as writer:
            next(writer)
            self._connection.download(FILES, to_builtins(wanted), writer.send)
            writer.send(b"")

    def _write_files(self, files: list[tuple[str, int, int]]) -> Generator[None, bytes, None]:
        """Write the bytes that are sent to this generator into `files`, and check each checksum.

        The files come end to end. Sending b"" marks the end of the reply.
        """
        url, rest = self._connection.url, b""
        for name, size, expected in files:
            path, crc = self._path(name), 0
            path.unlink(missing_ok=True)  # it may be a link to a published file
            with path.open("xb") as file:
                while size and (chunk := rest or (yield)):
                    piece, rest = chunk[:size], chunk[size:]
                    size, crc = size - file.write(piece), zlib.crc32(piece, crc)
                    os.utime(self._incoming)
            if size or crc != expected:
                path.unlink()
                raise CallError(f"{name} came damaged from {url}")
        while not (rest or (yield)):
            pass
        raise CallError(f"{url} sent more than it should have")

    def _path(self, name: str) -> Path:
        """Return where a file is downloaded to. The folder `incoming` has no subfolders."""
        return self._incoming / name.replace("/", "-")
