"""Lets long work notice that its caller has gone, or has been interrupted."""

from collections.abc import Callable
from contextvars import ContextVar

caller_is_waiting: ContextVar[Callable[[], bool] | None] = ContextVar("caller", default=None)


def caller_has_gone() -> bool:
    """Always False for work that no call waits for."""
    is_waiting = caller_is_waiting.get()
    return is_waiting is not None and not is_waiting()
