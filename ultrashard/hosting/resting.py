"""Gives back the memory that a server's process no longer uses, whenever it falls idle."""

import gc
import sys
import time

from ultrashard.persistence.memory import release_free_memory

_IDLE_SHARE = 0.05  # of one core. Heartbeats take much less
_WORK_S = 0.1  # of CPU, that may have left something to give back
_MANY_MODULES = 20
_THAW_INTERVAL_S = 600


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
            self._rested_cpu_s = cpu_s = time.process_time()
        self._wall_s, self._cpu_s = wall_s, cpu_s
