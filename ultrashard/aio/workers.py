"""The threads that make the SDK's calls. They belong to no event loop, and end when idle.

They are not the loop's executor, which slow calls would fill and which holds up the exit.
"""

import os
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from queue import Empty, SimpleQueue
from typing import Protocol

_IDLE_S = 10.0


class Work(Protocol):
    def run(self) -> None:
        """Never raises."""

    def fail(self, error: Exception) -> None: ...


class Lane:
    """Begins its work in order, and has at most `width` of it in progress."""

    def __init__(self, width: int) -> None:
        self._free = width
        self._waiting: deque[Work] = deque()
        self._lock = threading.Lock()

    def submit(self, work: Work) -> None:
        with self._lock:
            self._waiting.append(work)
            if not self._free:
                return
            self._free -= 1
        try:
            _on_a_worker(self._drain)
        except RuntimeError as error:  # the system allows no more threads
            while (refused := self._next()) is not None:
                refused.fail(error)

    def _drain(self) -> None:
        while (work := self._next()) is not None:
            work.run()

    def _next(self) -> Work | None:
        with self._lock:
            if self._waiting:
                return self._waiting.popleft()
            self._free += 1
            return None


_idle: list[SimpleQueue[Callable[[], None]]] = []
_deferred: SimpleQueue[Callable[[], None]] = SimpleQueue()
_deferring = threading.Lock()  # held for good by the thread that serves `_deferred`


def defer(step: Callable[[], None]) -> None:
    """Has another thread take a short step. This takes no lock, so a finalizer may call it."""
    _deferred.put(step)


def _on_a_worker(work: Callable[[], None]) -> None:
    if not _deferring.locked():
        threading.Thread(target=_serve_deferred, name="aio-finalizers", daemon=True).start()
    try:
        inbox = _idle.pop()
    except IndexError:
        inbox = SimpleQueue()
        threading.Thread(target=_serve, args=(inbox,), name="aio", daemon=True).start()
    inbox.put(work)


def _serve(inbox: SimpleQueue[Callable[[], None]]) -> None:
    while True:
        try:
            work = inbox.get(timeout=_IDLE_S)
        except Empty:
            with suppress(ValueError):  # it has just been given work
                _idle.remove(inbox)
                return
            continue
        work()
        del work
        _idle.append(inbox)


def _serve_deferred() -> None:
    if _deferring.acquire(blocking=False):
        while True:
            _deferred.get()()


def _forget_threads() -> None:
    global _deferred, _deferring
    _idle.clear()
    _deferred, _deferring = SimpleQueue(), threading.Lock()


os.register_at_fork(after_in_child=_forget_threads)
