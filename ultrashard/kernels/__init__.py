"""The decorators for loops that cannot be vectorised. Numba is loaded only once it pays."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

from ultrashard.kernels.addresses import address_of, holding, words_at
from ultrashard.kernels.dispatch import Kernel, always_compile
from ultrashard.kernels.sources import ROUTINES, STEPS

__all__ = [
    "address_of",
    "always_compile",
    "holding",
    "kernel",
    "kernel_weighed_by",
    "routine",
    "scalar_kernel",
    "step",
    "words_at",
]

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Runs as Python while there is little to do, and then compiled, cached and without the GIL.

    It must give the same results both ways. Its arguments are numbers, arrays and tuples of them,
    given by position. It may call steps, but no other kernel. One call's work must be bounded by
    the size of its arrays or by a budget, since a call ends the way that it began.
    """
    return cast(_Function, Kernel(function))


def kernel_weighed_by(elements: Callable[..., int]) -> Callable[[_Function], _Function]:
    """A kernel whose arrays do not show its work. Given a call's arguments, `elements` does."""

    def decorate(function: _Function) -> _Function:
        return cast(_Function, Kernel(function, elements=elements))

    return decorate


def scalar_kernel(function: _Function) -> _Function:
    """A kernel that only takes the length of its arrays and reads or writes single elements.

    As Python it is given memory views, whose elements are plain numbers and so are much faster.
    """
    return cast(_Function, Kernel(function, scalar=True))


def step(function: _Function) -> _Function:
    """Compiled into the kernels that call it; a plain function when Python does.

    A step counts no references, which would otherwise take most of a search's time, so it can
    neither allocate an array nor return one.
    """
    STEPS.add(function)
    return function


def routine(function: _Function) -> _Function:
    """A step that may allocate and return arrays. Each call costs a count of their references."""
    ROUTINES.add(function)
    return step(function)
