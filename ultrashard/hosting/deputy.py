"""A thread that does the main thread's work in a store, where Ctrl-C cannot break into it.

Python raises a signal's exception only on the main thread, but there between any two bytecodes:
with a lock half taken, or a record half delivered. So the main thread only waits. An interrupt ends
the wait at once, and the work then stops at its next safe point, or finishes. The deputy works in
order, so the main thread's next call finds the outcome settled.

Each `finally` here makes one call into C before anything else, which no second signal can split.
"""

import contextvars
import os
import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from functools import partial
from queue import Empty, SimpleQueue
from typing import Any, TypeVar

from ultrashard.errors import CancelledError
from ultrashard.wire.callers import caller_is_waiting

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")
_WAKE_S = 0.05
_END: Any = object()
_ABANDONED: Any = object()
_WANTS_MORE: Any = object()


class _Errand:
    """One call. Its outcome is a list, so that raising the error in it leaves no cycle behind."""

    __slots__ = ("_context", "_work", "replies", "waiting")

    def __init__(self, work: Callable[[], Any]) -> None:
        self.replies: SimpleQueue[Any] = SimpleQueue()
        self.waiting = [True]
        self._work = [work]
        self._context = contextvars.copy_context()
        self._context.run(caller_is_waiting.set, partial(bool, self.waiting))

    def __call__(self) -> None:
        try:
            self.replies.put([self._context.run(self._work.pop()), None])
        except BaseException as error:
            self.replies.put([None, error])
            del self

    def next_reply(self) -> Any:
        """Wakes often: a signal that lands on another thread, or just before a wait, ends none."""
        while True:
            try:
                return self.replies.get(True, _WAKE_S)
            except Empty:
                continue


def _unwrapped(outcome: list[Any]) -> Any:
    if outcome[1] is not None:
        raise outcome.pop()
    return outcome[0]


class Deputy:
    """Other threads get no signals, and do their own work."""

    def __init__(self) -> None:
        self._inbox: SimpleQueue[Callable[[], object]] = SimpleQueue()
        self._serving = threading.Lock()
        self._started = False
        self._pid = os.getpid()

    def call(self, work: Callable[[], _Result]) -> _Result:
        if not self._stands_in():
            return work()
        errand = _Errand(work)
        try:
            self._inbox.put(errand)
            result: _Result = _unwrapped(errand.next_reply())
            return result
        finally:
            errand.waiting.clear()

    def leave(self, work: Callable[[], object]) -> None:
        """Does the work after what the main thread has asked for, and does not wait."""
        if self._stands_in():
            self._inbox.put(_Errand(work))
        else:
            work()

    def download(self, items: Generator[_Item, None, None]) -> Iterator[_Item]:
        """Each step is a call. An item that says it is the `last` spares the call after it."""

        def advance() -> list[_Item]:
            item = next(items, _END)
            return [item, next(items, _END)] if getattr(item, "last", False) else [item]

        ended = False
        try:
            while True:
                for item in self.call(advance):
                    if ended := item is _END:
                        return
                    yield item
        finally:
            if not ended:
                self.leave(items.close)

    def upload(self, work: Callable[[Iterable[_Item]], _Result], items: Iterable[_Item]) -> _Result:
        """The items are drawn on the caller's thread, whose code may call the store meanwhile."""
        if not self._stands_in():
            return work(items)
        remaining, drawn = iter(items), list[_Item]()

        def relayed() -> Iterator[_Item]:
            while True:
                errand.replies.put(_WANTS_MORE)
                while not drawn:
                    self._inbox.get()()
                if (item := drawn.pop(0)) is _END:
                    return
                if item is _ABANDONED:
                    raise CancelledError("the caller has gone")
                yield item

        errand, abandon = _Errand(partial(work, relayed())), partial(drawn.append, _ABANDONED)
        try:
            try:
                self._inbox.put(errand)
                while (reply := errand.next_reply()) is _WANTS_MORE:
                    self._inbox.put(partial(drawn.append, next(remaining, _END)))
                result: _Result = _unwrapped(reply)
                return result
            finally:
                self._inbox.put(abandon)
        finally:
            errand.waiting.clear()

    def _stands_in(self) -> bool:
        if threading.get_ident() != threading.main_thread().ident:
            return False
        if self._pid != os.getpid() or sys.is_finalizing():
            return False  # the thread is gone
        if not self._started:
            try:
                threading.Thread(target=self._serve, name="deputy", daemon=True).start()
            except RuntimeError:  # the interpreter is exiting
                return False
            self._started = True
        return True

    def _serve(self) -> None:
        if self._serving.acquire(blocking=False):  # an interrupted start may be made again
            while True:
                self._inbox.get()()


_deputies: dict[int, Deputy] = {}


def deputy() -> Deputy:
    """This process's only one, so that opening a folder waits for an interrupted close of it."""
    return _deputies.setdefault(os.getpid(), Deputy())
