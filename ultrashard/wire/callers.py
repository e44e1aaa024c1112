"""Lets long work notice that its caller has gone, or has been interrupted."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

caller_is_waiting: ContextVar[Callable[[], bool] | None] = ContextVar("caller", default=None)


def caller_has_gone() -> bool:
    """Always False for work that no call waits for."""
    is_waiting = caller_is_waiting.get()
    return is_waiting is not None and not is_waiting()


class Abandoned(BaseException):
    """Unwinds a client's call as Ctrl-C would, past every handler that retries or falls back."""


class Caller:
    """Waits for a client's call on another thread than the one that makes it, and may leave."""

    def __init__(self) -> None:
        self._left = False
        self._cancels: set[Callable[[], object]] = set()

    def attend(self) -> None:
        """Makes the calls of the current context this caller's."""
        client_caller.set(self)
        caller_is_waiting.set(lambda: not self._left)

    def leave(self) -> None:
        """Cancels what is in flight and all that would follow. It does not wait."""
        self._left = True
        for cancel in self._cancels.copy():
            cancel()

    def check(self) -> None:
        if self._left:
            raise Abandoned

    @contextmanager
    def cancelling(self, cancel: Callable[[], object]) -> Iterator[None]:
        """Leaving calls `cancel`, and the error that this causes becomes `Abandoned`."""
        self._cancels.add(cancel)
        try:
            if self._left:
                cancel()
            yield
        except Exception:
            self.check()
            raise
        finally:
            self._cancels.discard(cancel)


client_caller: ContextVar[Caller | None] = ContextVar("client_caller", default=None)


def check_caller() -> None:
    if (caller := client_caller.get()) is not None:
        caller.check()


@contextmanager
def cancelled_with_caller(cancel: Callable[[], object]) -> Iterator[None]:
    if (caller := client_caller.get()) is None:
        yield
    else:
        with caller.cancelling(cancel):
            yield


@contextmanager
def outlasting_caller() -> Iterator[Callable[[], None]]:
    """The client's calls in the block go on if the caller leaves. Yields the check for that."""
    caller, token = client_caller.get(), client_caller.set(None)
    waiting = caller_is_waiting.set(None if caller else caller_is_waiting.get())
    try:
        yield caller.check if caller else check_caller
    finally:
        caller_is_waiting.reset(waiting)
        client_caller.reset(token)
