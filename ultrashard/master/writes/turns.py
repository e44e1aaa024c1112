"""The write lock."""

import threading
from _thread import LockType as _Turn
from collections import deque


class Turns:
    """A lock that is handed to whoever has waited longest, so that no writer can starve another."""

    def __init__(self) -> None:
        self._guard = threading.Lock()
        self._queue: deque[_Turn] = deque()  # the holder first; each waits for its own

    def __enter__(self) -> None:
        turn = threading.Lock()
        turn.acquire()
        try:
            with self._guard:
                self._queue.append(turn)
                if len(self._queue) == 1:
                    return
            turn.acquire()
        except BaseException:
            self._leave(turn)
            raise

    def __exit__(self, *_: object) -> None:
        self._leave(self._queue[0])

    def _leave(self, turn: _Turn) -> None:
        with self._guard:
            if self._queue and self._queue[0] is turn:
                self._queue.popleft()
                if self._queue:
                    self._queue[0].release()
            elif turn in self._queue:
                self._queue.remove(turn)
