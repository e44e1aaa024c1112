"""Keeps an open store to the process that opened it, and a read-only one to its reads.

A forked child has a copy of the store's objects, with its parent's files and sockets and none of
its threads. The child never uses, closes or frees that copy: even freeing SQLite's connection would
delete the log that the parent is writing.
"""

import ctypes
import os
import weakref
from collections.abc import Callable, Generator, Iterator
from functools import cache, partial
from types import GeneratorType
from typing import Any, Literal, NoReturn, TypeAlias

from ultrashard.errors import AccessError, CancelledError, UnavailableError
from ultrashard.service.interface import Store
from ultrashard.wire.callers import check_caller

Place: TypeAlias = Literal["folder", "memory", "remote"]

_SERVE = "serve it with `ultrashard up`, and call ultrashard.connect() anew in each process"
_CONNECT_ANEW = "Call ultrashard.connect() anew in each process"
_ADVICE: dict[Place, str] = {
    "folder": f"A folder is open in one process at a time; to share it, {_SERVE}",
    "memory": f"To share a store, keep it in a folder, {_SERVE}",
    "remote": _CONNECT_ANEW,
}
_END: Any = object()

_stores: set["OwnedStore"] = set()
_streams: set["weakref.ref[Generator[Any, None, None]]"] = set()


class OwnedStore:
    """Has the methods of `Store`, and refuses them in a forked child.

    A store in memory is the exception: the child may read its copy, unless the fork caught a call
    halfway. It may not write, because nobody else would see that.

    With `read_only`, it refuses each call that the contract does not declare free of side effects,
    before any of the request is read or sent.
    """

    def __init__(
        self, store: Store, close: Callable[[], None], place: Place, read_only: bool = False
    ) -> None:
        self._store = store
        self._close = close
        self._place = place
        self._read_only = read_only
        self._advice = _CONNECT_ANEW if read_only else _ADVICE[place]
        self._pid = os.getpid()
        self._calls: set[object] = set()  # in progress
        self._readable_copy = False
        _stores.add(self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__") or name not in vars(Store):
            return getattr(self._store, name)
        call = vars(self)[name] = partial(self._call, name)
        return call

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            "an open store and its graphs cannot be pickled, or sent to another process. "
            + self._advice
        )

    def close(self) -> None:
        if os.getpid() == self._pid:
            try:
                self._close()
            finally:
                _stores.discard(self)

    def check_owner(self) -> None:
        self._check_process(self._pid)

    def _check_process(self, pid: int) -> None:
        if os.getpid() != pid:
            raise UnavailableError(
                f"this store was opened by process {self._pid}, and cannot be used after a fork. "
                + self._advice
            )

    def _call(self, name: str, request: Any) -> Any:
        if not (self._readable_copy and _only_reads(name)):
            self.check_owner()
        if self._read_only and not _only_reads(name):
            raise AccessError("the store was opened read-only, and this call writes")
        if hasattr(request, "__next__"):
            request = self._requests(request)
        reply = self._counted(getattr(self._store, name), request)
        if not isinstance(reply, GeneratorType):
            return reply
        _streams.add(weakref.ref(reply, _streams.discard))
        return self._replies(reply, os.getpid())

    def _counted(self, work: Callable[..., Any], *arguments: Any) -> Any:
        check_caller()
        call = object()
        try:
            self._calls.add(call)
            return work(*arguments)
        except CancelledError:
            check_caller()  # so that an embedded store unwinds as a remote one does
            raise
        finally:
            self._calls.discard(call)

    def _requests(self, requests: Iterator[Any]) -> Iterator[Any]:
        """The caller's code makes them, and may fork."""
        for request in requests:
            self.check_owner()
            check_caller()
            yield request
        self.check_owner()

    def _replies(self, replies: Generator[Any, None, None], pid: int) -> Iterator[Any]:
        try:
            while True:
                self._check_process(pid)
                if (reply := self._counted(next, replies, _END)) is _END:
                    return
                yield reply
        finally:
            if os.getpid() == pid:
                replies.close()


@cache
def _only_reads(name: str) -> bool:
    from ultrashard.service.interface import SERVICE
    from ultrashard.wire.contract import methods_of

    return any(method.name == name and not method.writes for method in methods_of(Store, SERVICE))


def _disown() -> None:
    """A reference that nothing holds outlasts every collection, and the interpreter's exit."""
    for store in _stores:
        store._readable_copy = store._place == "memory" and not store._calls
    for inherited in (*_stores, *(stream() for stream in list(_streams))):
        ctypes.pythonapi.Py_IncRef(ctypes.py_object(inherited))


os.register_at_fork(after_in_child=_disown)
