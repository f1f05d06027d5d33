"""Compiles hot loops with Numba, and guards the cache of compiled code.

Numba's cache notices a change only in a kernel's own file, so a kernel calls no kernel of another.
"""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
from numba.core import serialize

F = TypeVar("F", bound=Callable[..., Any])

CORES: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
"""The cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""


def kernel(function: F) -> F:
    """Decorate a function to be compiled on first use. It releases the GIL while it runs."""
    try:
        compiled = numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder can hold the cache, as in a read-only container
        return cast(F, numba.njit(nogil=True)(function))
    cache: Any = getattr(compiled, "_cache", None)  # there is none under NUMBA_DISABLE_JIT
    if hasattr(cache, "_cache_file"):
        cache._cache_file = _CheckedFiles(cache._cache_file)
    return cast(F, compiled)


class _CheckedFiles:
    """Adds a checksum to a kernel's cache files, so that damage only costs a compilation.

    Numba does not sync them, so a crash can leave them empty, and it runs whatever code they hold.
    It has no public hook here, which is why pyproject.toml bounds its version.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def load(self, key: Any) -> Any:
        try:
            if (entry := self._files.load(key)) is None:
                return None
            checksum, code = entry
            return pickle.loads(code) if checksum == zlib.crc32(code) else None
        except Exception:  # unpickling damaged bytes can raise anything
            self.flush()
            return None

    def save(self, key: Any, data: Any) -> None:
        code = cast(Any, serialize).dumps(data)
        with suppress(Exception):  # a full disk, or a damaged list of entries that had to stay
            self._files.save(key, (zlib.crc32(code), code))

    def flush(self) -> None:
        with suppress(OSError):
            self._files.flush()
