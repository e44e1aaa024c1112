"""The decorator for loops that cannot be vectorised. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles on first use, caches the result on disk, and runs without the GIL."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))


def inline_kernel(function: _Function) -> _Function:
    """A small step of other kernels, compiled into each of them."""
    return cast(_Function, numba.njit(cache=True, nogil=True, inline="always")(function))
