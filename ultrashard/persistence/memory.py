"""Gives freed memory back to the system, which allocators otherwise keep after bulk work."""

import ctypes

import pyarrow as pa

_trim = getattr(ctypes.CDLL(None), "malloc_trim", None)  # the GNU C library has it


def release_free_memory() -> None:
    pa.default_memory_pool().release_unused()
    if _trim is not None:
        _trim(0)
