"""Chooses, call by call, between a kernel as Python and the kernel compiled.

Each cost is put off until running as Python has cost about as much, or the call in hand might:
first loading Numba, which brings every cached kernel within reach, and then compiling a kernel
that the cache lacks. So little work never waits for either, and much work loses a bounded time.
"""

import functools
import importlib
import os
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

_LOADING_S = 0.75  # for all kernels together
_COMPILING_S = 1.5  # for each
_ELEMENT_S = 2e-5  # what the slowest kernels take as Python, for each element of their arrays

_always = False
_spent_s = 0.0
_loaded = False
_loading = threading.Lock()

os.register_at_fork(
    before=_loading.acquire, after_in_parent=_loading.release, after_in_child=_loading.release
)


def always_compile() -> None:
    """From now on, no kernel of this process runs as Python."""
    global _always
    _always = True


class Kernel:
    """Once compiled, it stays so. Threads may race on the times, which only steer the choice."""

    def __init__(
        self,
        function: Callable[..., Any],
        *,
        scalar: bool = False,
        elements: Callable[..., int] | None = None,
    ) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._scalar = scalar
        self._elements = elements or (lambda *arguments: _elements(arguments))
        self._compiled: Callable[..., Any] | None = None
        self._spent_s = 0.0
        self._uncached = False

    def __call__(self, *arguments: Any) -> Any:
        if self._compiled is None:
            if not self._repays_compiling(arguments):
                return self.run_as_python(arguments)
            _load_numba()
            from ultrashard.kernels.compiler import compiled

            self._compiled = compiled(self.function)
        return self._compiled(*arguments)

    def run_as_python(self, arguments: tuple[Any, ...]) -> Any:
        """As when compiled, numbers overflow in silence, and come back as Python's own."""
        global _spent_s
        start_s = time.thread_time()
        with np.errstate(all="ignore"):
            result = self.function(*(map(_viewed, arguments) if self._scalar else arguments))
        took_s = time.thread_time() - start_s
        self._spent_s += took_s
        _spent_s += took_s
        return _unboxed(result)

    def _repays_compiling(self, arguments: tuple[Any, ...]) -> bool:
        mode = "compiled" if _always else os.environ.get("ULTRASHARD_KERNELS")
        if mode in ("compiled", "python"):
            return mode == "compiled"
        feared_s = _ELEMENT_S * self._elements(*arguments)
        if not _loaded and _spent_s + feared_s < _LOADING_S:
            return False
        if self._spent_s + feared_s >= _COMPILING_S:
            return True
        if not self._uncached:
            _load_numba()
            from ultrashard.kernels.compiler import is_cached

            self._uncached = not is_cached(self.function, arguments)
        return not self._uncached


def _elements(values: tuple[Any, ...]) -> int:
    count = 0
    for value in values:
        if isinstance(value, np.ndarray):
            count += value.size
        elif isinstance(value, tuple):
            count += _elements(value)
    return count


def _viewed(value: Any) -> Any:
    if isinstance(value, tuple):
        return tuple.__new__(type(value), map(_viewed, value))
    return value.data if isinstance(value, np.ndarray) else _unboxed(value)


def _unboxed(result: Any) -> Any:
    if isinstance(result, tuple):
        return tuple(map(_unboxed, result))
    return result.item() if isinstance(result, np.generic) else result


def _load_numba() -> None:
    """On a thread that Ctrl-C does not reach: an import of Numba that is cut short stays broken.

    If that fails, or no thread can start, the caller's own import says why or does the work.
    """

    def load() -> None:
        with _loading, suppress(Exception):
            importlib.import_module("ultrashard.kernels.compiler")

    global _loaded
    if not _loaded:
        loader = threading.Thread(target=load, name="numba", daemon=False)
        with suppress(RuntimeError):
            loader.start()
            loader.join()
        _loaded = True
