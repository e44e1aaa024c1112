"""Runs calls to different nodes side by side."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor, wait
from contextvars import copy_context
from typing import TypeVar

_Result = TypeVar("_Result")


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
