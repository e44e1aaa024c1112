"""Stands an object with coroutines in front of one of the SDK's, and derives its methods."""

import asyncio
import functools
import inspect
import os
import weakref
from collections.abc import Awaitable, Callable, Coroutine
from typing import (
    Any,
    ClassVar,
    Concatenate,
    NoReturn,
    ParamSpec,
    Protocol,
    Self,
    TypeAlias,
    TypeVar,
    cast,
)

from ultrashard.aio.opening import Opening
from ultrashard.aio.sessions import Job, Resource, Session
from ultrashard.wire.callers import Caller

_Result = TypeVar("_Result")
_Proxy = TypeVar("_Proxy", bound="Proxy")
_Given = ParamSpec("_Given")
_Returned = TypeVar("_Returned", covariant=True)

Call: TypeAlias = Coroutine[Any, Any, _Result]


class Proxy:
    """Only workers call `_sync`. A proxy keeps its `owner`, and so the database, from closing."""

    _in_turn: ClassVar[bool] = False  # whether a call waits for the one before, cancelled or not

    def __init__(
        self, sync: Any, session: Session, owner: object = None, caller: Caller | None = None
    ) -> None:
        self._sync = sync
        self._session = session
        self._owner = owner
        self._maker = caller  # of the call that returned it
        self._last: Job[Any] | None = None

    def __repr__(self) -> str:
        return f"<ultrashard.aio.{type(self).__name__}{self._described()}>"

    def __reduce__(self) -> NoReturn:
        raise TypeError(
            f"{self!r} cannot be pickled, or sent to another process. "
            "Call ultrashard.aio.connect() anew in each process"
        )

    def _described(self) -> str:
        return ""

    async def _call(self, name: str, work: Callable[[], _Result], caller: Caller | None) -> _Result:
        """Without a `caller`, cancelling the task leaves the work to finish."""

        def unless_cancelled() -> _Result:
            if caller is not None:
                caller.check()
            return work()

        return await self._run(name, unless_cancelled, caller)

    async def _run(self, name: str, work: Callable[[], _Result], caller: Caller | None) -> _Result:
        job = self._session.start(f"{type(self).__name__}.{name}", work, caller, self._last)
        if self._in_turn:
            self._last = job
        return await self._session.outcome(job)

    def _leave(self, name: str, work: Callable[[], None]) -> None:
        """Starts the work in its turn, and does not wait."""
        job = self._session.tidy(f"{type(self).__name__}.{name}", work, self._last)
        if self._in_turn:
            self._last = job


class Closable(Proxy, Resource):
    """One that is dropped is released on a worker, before any finalizer of the SDK's can run."""

    def __init__(
        self, sync: Any, session: Session, owner: object = None, caller: Caller | None = None
    ) -> None:
        super().__init__(sync, session, owner, caller)
        kind = f"{type(self).__name__}.close"
        self._closing = self._closer()
        self._finalizer = weakref.finalize(self, session.tidy, kind, self._closing)
        self._finalizer.atexit = False

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, kind: type[BaseException] | None, *_: Any) -> None:
        """A cancelled task does not wait for a server that may be why it was cancelled."""
        if kind is not None and issubclass(kind, asyncio.CancelledError | GeneratorExit):
            self._abandon()
        else:
            await self._close()

    def _closer(self) -> Callable[[], None]:
        """What releases `_sync`. It must not refer to the proxy."""
        return cast(Callable[[], None], self._sync.close)

    def _abandon(self) -> None:
        self._leave("close", self._release)

    async def _close(self) -> None:
        if os.getpid() == self._session.pid:
            await self._run("close", self._release, None)

    def _release(self) -> None:
        self._finalizer.detach()
        self._closing()


class Method(Protocol[_Given, _Returned]):
    """How type checkers see a derived method: the SDK's parameters, and a result to await."""

    def __get__(self, instance: Any, owner: Any = None, /) -> Callable[_Given, _Returned]: ...


def awaited(
    method: Callable[Concatenate[Any, _Given], _Result], *, cancellable: bool = True
) -> Method[_Given, Call[_Result]]:
    """For a call that returns a plain value."""

    @functools.wraps(method)
    async def call(self: Proxy, /, *given: Any, **named: Any) -> _Result:
        caller = Caller()
        if callable(watcher := named.get("progress")):
            named["progress"] = _relayed(watcher, caller)
        return await self._call(
            method.__name__,
            lambda: method(self._sync, *given, **named),
            caller if cancellable else None,
        )

    return cast(Any, call)  # type: ignore[no-any-return]


def awaited_property(member: Any) -> Any:
    return property(awaited(member.fget), doc=member.__doc__)  # type: ignore[arg-type]


def closing(method: Callable[[Any], None]) -> Method[[], Call[None]]:
    """For the call that releases a `Closable`."""

    @functools.wraps(method)
    async def call(self: Closable) -> None:
        await self._close()

    return cast(Any, call)  # type: ignore[no-any-return]


def returning(
    proxy: type[_Proxy], method: Callable[Concatenate[Any, _Given], Any], cancellable: bool = True
) -> Method[_Given, Call[_Proxy]]:
    """For a call whose result has calls of its own."""

    @functools.wraps(method)
    async def call(self: Proxy, /, *given: Any, **named: Any) -> _Proxy:
        caller = Caller() if cancellable else None
        return await self._call(
            method.__name__,
            lambda: proxy(method(self._sync, *given, **named), self._session, self, caller),
            caller,
        )

    return cast(Any, call)  # type: ignore[no-any-return]


def opening(
    proxy: type[_Proxy], method: Callable[Concatenate[Any, _Given], Any]
) -> Method[_Given, Opening[_Proxy]]:
    """Such a call is never cut short, since only its reply says what there is to release."""
    return giving(Opening, returning(proxy, method, cancellable=False))  # type: ignore[no-any-return]


def giving(wrapper: Callable[[Any], Any], method: Any) -> Any:
    @functools.wraps(method)
    def call(*given: Any, **named: Any) -> Any:
        return wrapper(method(*given, **named))

    return call


def _relayed(watcher: Callable[[Any], object], caller: Caller) -> Callable[[Any], None]:
    """A function is called on the worker. What it returns to be awaited is, on the task's loop."""
    loop = asyncio.get_running_loop()

    async def wait_for(result: Awaitable[object]) -> None:
        await result

    def watch(state: Any) -> None:
        if inspect.isawaitable(result := watcher(state)):
            future = asyncio.run_coroutine_threadsafe(wait_for(result), loop)
            with caller.cancelling(future.cancel):
                future.result()

    return watch
