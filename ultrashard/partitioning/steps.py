"""The decorator for the steps of a kernel that pass tuples of arrays to one another."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from numba.extending import register_jitable

_Function = TypeVar("_Function", bound=Callable[..., Any])


def step(function: _Function) -> _Function:
    """Compiled into the kernels that call it; a plain function when Python does.

    A step counts no references, which would otherwise take most of a search's time, so it can
    neither allocate an array nor return one.
    """
    return cast(_Function, register_jitable(_nrt=False, forceinline=True)(function))
