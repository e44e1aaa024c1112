"""Gives back the memory that a server's process no longer uses, whenever it falls idle."""

import ctypes
import gc
import mmap
import re
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ultrashard.persistence.memory import release_free_memory

_IDLE_SHARE = 0.05  # of one core. Heartbeats take much less
_WORK_S = 0.1  # of CPU, that may have left something to give back
_WORKING_LIBRARY_BYTES = 32 * 2**20  # serving touches less, so its pages come back once and stay
_LEAST_BYTES = 2**19
_MANY_MODULES = 20
_THAW_INTERVAL_S = 600
_HEADING = re.compile(r"^([0-9a-f]+)-([0-9a-f]+) (\S+) \S+ \S+ \S+ *(.*)$", re.MULTILINE)
_SIZE = re.compile(r"^(Rss|Anonymous|Swap): +(\d+) kB$", re.MULTILINE)
_LIBRARY = re.compile(r"\.so(\.\d+)*$")


class Rest:
    """Is told the time now and then, and acts once after each spell of work.

    It also hides what large imports leave from the garbage collector, whose full passes stop every
    thread, for over 0.1 s once Numba is loaded. Other objects are hidden with them, so a rest now
    and then looks at all.
    """

    def __init__(self) -> None:
        self._wall_s, self._cpu_s, self._rested_cpu_s = time.monotonic(), time.process_time(), 0.0
        self._modules, self._thawed_s = len(sys.modules), self._wall_s

    def tick(self) -> None:
        wall_s, cpu_s = time.monotonic(), time.process_time()
        if len(sys.modules) >= self._modules + _MANY_MODULES:
            self._modules = len(sys.modules)
            gc.freeze()
        idle = cpu_s - self._cpu_s < _IDLE_SHARE * (wall_s - self._wall_s)
        if idle and cpu_s - self._rested_cpu_s > _WORK_S:
            if wall_s - self._thawed_s > _THAW_INTERVAL_S:
                self._thawed_s = wall_s
                gc.unfreeze()
                gc.collect()
                gc.freeze()
            release_free_memory()
            unmap_library_pages()
            self._rested_cpu_s = cpu_s = time.process_time()
        self._wall_s, self._cpu_s = wall_s, cpu_s


class Mapping(NamedTuple):
    library: str
    start: int
    end: int
    resident_bytes: int


def unmap_library_pages() -> None:
    """Lets go of the code that starting touched, and of LLVM's, which only loads the kernels.

    The pages stay in the system's cache until it wants the room, and one that is used again is
    mapped again. Only Linux says which are unchanged, so elsewhere this does nothing.
    """
    try:
        mappings = list(unchanged_libraries(Path("/proc/self/smaps").read_text("latin-1")))
    except OSError:
        return
    if sum(mapping.resident_bytes for mapping in mappings) <= _WORKING_LIBRARY_BYTES:
        mappings = [mapping for mapping in mappings if "llvm" in mapping.library.lower()]
    advise = ctypes.CDLL(None).madvise
    for _, start, end, _ in mappings:
        advise(ctypes.c_void_p(start), ctypes.c_size_t(end - start), mmap.MADV_DONTNEED)


def unchanged_libraries(smaps: str) -> Iterator[Mapping]:
    """The large parts of shared libraries that equal their files, and cannot be written.

    That a part is read-only is not enough: the loader writes addresses into some and then protects
    them. Such pages count as anonymous, or as swapped.
    """
    parts = _HEADING.split(smaps)[1:]
    for start, end, access, name, details in zip(*[iter(parts)] * 5, strict=True):
        if "w" not in access and _LIBRARY.search(name):
            sizes = {field: 1024 * int(size) for field, size in _SIZE.findall(details)}
            unchanged = sizes.get("Anonymous") == sizes.get("Swap") == 0
            if unchanged and sizes.get("Rss", 0) >= _LEAST_BYTES:
                yield Mapping(Path(name).name, int(start, 16), int(end, 16), sizes["Rss"])
