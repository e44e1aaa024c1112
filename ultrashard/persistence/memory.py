"""Gives freed memory back to the system, which allocators otherwise keep after bulk work."""

import ctypes
import os

_C_LIBRARY = ctypes.CDLL(None)
_IS_GNU = hasattr(_C_LIBRARY, "gnu_get_libc_version")
_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_LARGE_BYTES = 2**22  # from here up NumPy asks for huge pages, so fresh memory is cheap


def keep_little_free_memory() -> None:
    """For a process of our own: one heap for all threads, and large arrays outside it.

    By default each thread's heap keeps up to 64 MiB that no trim frees, and arrays of up to 32 MiB
    leave holes in them, which on a node come to several times its shard. It must come before
    Arrow is imported, which starts a thread: a second heap, once made, is shared by later threads.

    Arrow uses that heap too. Its own allocator keeps megabytes for each thread that has called it,
    which no other thread can give back.
    """
    if _IS_GNU:
        os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
        _C_LIBRARY.mallopt(_M_ARENA_MAX, 1)
        _C_LIBRARY.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)
        _C_LIBRARY.mallopt(_M_TRIM_THRESHOLD, 8 * _LARGE_BYTES)


def release_free_memory() -> None:
    import pyarrow as pa  # not before `keep_little_free_memory`

    pa.default_memory_pool().release_unused()
    if _IS_GNU:
        _C_LIBRARY.malloc_trim(0)


def release_thread_memory() -> None:
    """For a thread that ends, which alone can free the heap that Arrow's allocator keeps for it."""
    import pyarrow as pa

    if (pool := pa.default_memory_pool()).backend_name != "system":
        pool.release_unused()
