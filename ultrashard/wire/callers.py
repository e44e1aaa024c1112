"""Lets long work notice that the gRPC client it serves has gone."""

from collections.abc import Callable
from contextvars import ContextVar

caller_is_waiting: ContextVar[Callable[[], bool] | None] = ContextVar("caller", default=None)


def caller_has_gone() -> bool:
    """Always False outside a server's thread."""
    is_waiting = caller_is_waiting.get()
    return is_waiting is not None and not is_waiting()
