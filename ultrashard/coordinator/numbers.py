"""Numbers a coordinator's reads, so that nodes can be told which of them are over."""

import time
from threading import RLock
from typing import Generic, TypeVar

from ultrashard.bus.membership import Holds

_State = TypeVar("_State")


class RunningReads(Generic[_State]):
    def __init__(self) -> None:
        self.lock = RLock()  # the collector may end an abandoned read on a thread that holds it
        self._reads: dict[int, _State] = {}
        self._next = time.time_ns()  # above the numbers that an earlier master used

    def begin(self, state: _State) -> int:
        with self.lock:
            number, self._next = self._next, self._next + 1
            self._reads[number] = state
        return number

    def end(self, number: int) -> None:
        with self.lock:
            del self._reads[number]

    def states(self) -> list[_State]:
        return list(self._reads.copy().values())

    def holds(self) -> Holds:
        with self.lock:
            return Holds(tuple(self._reads.copy()), self._next)
