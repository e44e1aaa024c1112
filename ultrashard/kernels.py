"""The decorator for loops that cannot be vectorised. Importing this module loads Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compiles on first use, caches the result on disk, and runs without the GIL."""
    return cast(_Function, numba.njit(cache=True, nogil=True)(function))


def step(function: _Function) -> _Function:
    """Compiled into the kernels that call it; a plain function when Python does.

    A step counts no references, which would otherwise take most of a search's time, so it can
    neither allocate an array nor return one.
    """
    return cast(_Function, register_jitable(_nrt=False, forceinline=True)(function))
