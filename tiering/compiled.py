"""How hot loops are compiled.

Numba's cache notices a change only in a kernel's own file, so a kernel calls no kernel of another.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])

CORES: int = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
"""The cores that this process may use, unless NUMBA_NUM_THREADS says otherwise."""


def kernel(function: F) -> F:
    """Compile on first use. Kernels release the GIL, so plain threads run them side by side."""
    try:
        return cast(F, numba.njit(cache=True, nogil=True)(function))
    except RuntimeError:  # no folder can hold the cache, as in a read-only container
        return cast(F, numba.njit(nogil=True)(function))
