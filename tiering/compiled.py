"""How hot loops are compiled.

Numba's cache notices a change only in a kernel's own file, so a kernel calls no kernel of another.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


def kernel(function: F) -> F:
    return _compile(function, parallel=False)


def parallel_kernel(function: F) -> F:
    return _compile(function, parallel=True)


def _compile(function: F, *, parallel: bool) -> F:
    try:
        return cast(F, numba.njit(cache=True, nogil=True, parallel=parallel)(function))
    except RuntimeError:  # no folder can hold the cache, as in a read-only container
        return cast(F, numba.njit(nogil=True, parallel=parallel)(function))
