"""Fetching a copy's list of files, and then those that the cache lacks, in a call or two."""

import os
import re
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from pathlib import Path
from time import monotonic
from typing import TypeVar

from msgspec import to_builtins

from engine import limits
from engine.errors import StorageError
from engine.remote.client.connection import (
    CallError,
    Connection,
    PreparingError,
    RefusedError,
    pause,
)
from engine.remote.protocol.messages import FILES, MANIFEST, ORIGIN, VOCABULARY, CopyFields, Wanted
from engine.storage import manifest as manifests
from engine.storage.folder import DOCUMENTS, checksum
from engine.storage.generation import DELETED, RETIRED, ROUTES, SELECTION
from engine.storage.manifest import Manifest
from engine.storage.residue_file import RESIDUE

Value = TypeVar("Value")

_WORD = r"[0-9a-z]{1,64}"
_FOLDERS = rf"{DOCUMENTS}|{RESIDUE}|{VOCABULARY}|tier1|tier1/shard-[0-9]{{1,4}}"
_IN_A_FOLDER = re.compile(rf"({_FOLDERS})/(?!.*\.lock$)\.?{_WORD}(\.{_WORD}){{1,2}}")
_AT_THE_TOP = (ORIGIN, DELETED, RETIRED, ROUTES, SELECTION)
_FILES_IN_A_CALL = 2_000
_LONGEST_PREPARATION_SECONDS = 600


class Download:
    def __init__(
        self, connection: Connection, generation: str, fields: CopyFields, incoming: Path
    ) -> None:
        """It touches `incoming` at each sign of life, for the processes that wait for it."""
        self._connection, self._incoming = connection, incoming
        self._generation, self._fields = generation, fields
        incoming.mkdir(exist_ok=True)

    def manifest(self) -> Manifest:
        url, message = self._connection.url, to_builtins(Wanted(self._generation, self._fields))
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
        """Whole files of a download that broke off are kept, so the next one goes on from there."""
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
        """Each replica and worker prepares a copy for itself, when it is first asked."""
        patience = monotonic() + _LONGEST_PREPARATION_SECONDS
        tries = 0
        while True:
            os.utime(self._incoming)
            try:
                return ask()
            except PreparingError:
                if monotonic() > patience:
                    raise
            self._connection.wait(pause(tries, 0.02, min(self._connection.timeout / 4, 1)))
            tries += 1

    def _receive(self, files: list[tuple[str, int, int]]) -> None:
        names, sizes, _ = zip(*files, strict=True)
        message = to_builtins(Wanted(self._generation, self._fields, names))
        with closing(self._connection.download(FILES, message, sum(sizes))) as chunks:
            stream = _Stream(chunks)
            for name, size, expected in files:
                path, crc = self._path(name), 0
                path.unlink(missing_ok=True)  # it may be a link to a published file
                with path.open("xb") as file:
                    for piece in stream.take(size):
                        size, crc = size - file.write(piece), zlib.crc32(piece, crc)
                        os.utime(self._incoming)
                if size or crc != expected:
                    path.unlink()
                    raise CallError(f"{name} came damaged from {self._connection.url}")
            next(chunks, None)  # its end, so that the connection can be kept

    def _path(self, name: str) -> Path:
        return self._incoming / name.replace("/", "-")


class _Stream:
    def __init__(self, chunks: Iterator[bytes]) -> None:
        self._chunks, self._rest = chunks, b""

    def take(self, size: int) -> Iterator[bytes]:
        """The next `size` bytes, or as many as there are."""
        with suppress(StopIteration):
            while size:
                chunk = self._rest or next(self._chunks)
                piece, self._rest = chunk[:size], chunk[size:]
                size -= len(piece)
                yield piece
