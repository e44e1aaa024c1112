"""Gives freed memory back to the system, which allocators otherwise keep after bulk work."""

import ctypes

import pyarrow as pa

_C_LIBRARY = ctypes.CDLL(None)
_IS_GNU = hasattr(_C_LIBRARY, "gnu_get_libc_version")
_M_ARENA_MAX = -8


def use_one_heap() -> None:
    """For a process of our own. Each thread's heap would keep up to 64 MiB that no trim frees."""
    if _IS_GNU:
        _C_LIBRARY.mallopt(_M_ARENA_MAX, 1)


def release_free_memory() -> None:
    pa.default_memory_pool().release_unused()
    if _IS_GNU:
        _C_LIBRARY.malloc_trim(0)
