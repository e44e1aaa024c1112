"""Runs calls to different nodes side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from contextvars import copy_context
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import Snapshot
from ultrashard.wire.callers import meanwhile

_Result = TypeVar("_Result")
MOST_NESTED = 8  # each takes a dozen frames of the stack


def fan_out(pool: Executor, calls: Sequence[Callable[[], _Result]]) -> list[_Result]:
    """A call that no thread has begun runs on the caller's, so nested calls cannot starve."""
    try:
        futures = [pool.submit(copy_context().run, call) for call in calls[1:]]
    except RuntimeError:  # the pool is closing, or the interpreter is
        return [call() for call in calls]
    try:
        first = [call() for call in calls[:1]]
        own = {job: call() for call, job in zip(calls[1:], futures, strict=True) if job.cancel()}
        return [*first, *(own[job] if job in own else job.result() for job in futures)]
    finally:
        if begun := [future for future in futures if not future.cancel()]:
            wait(begun)


def nested(
    ask: Callable[[int, Callable[[IBus, Snapshot], _Result]], _Result],
    shards: Sequence[int],
    call: Callable[[int, IBus, Snapshot], _Result],
) -> list[_Result]:
    """On this thread: each call is made while the one before it waits for its reply.

    The failure of a later shard is held back until `ask` has returned, or it would blame its own.
    """
    later: list[list[_Result] | Exception] = [] if shards[1:] else [[]]

    def ask_the_rest() -> None:
        if not later:
            token = meanwhile.set(None)
            try:
                later.append(nested(ask, shards[1:], call))
            except Exception as error:
                later.append(error)
            finally:
                meanwhile.reset(token)

    def overlapping(bus: IBus, at: Snapshot) -> _Result:
        token = meanwhile.set(ask_the_rest)
        try:
            return call(shards[0], bus, at)
        finally:
            meanwhile.reset(token)

    try:
        first = ask(shards[0], overlapping)
        ask_the_rest()
        if isinstance(later[0], Exception):
            raise later[0]
        return [first, *later[0]]
    finally:
        later.clear()  # a traceback refers to this frame
