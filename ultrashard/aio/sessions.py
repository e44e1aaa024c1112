"""One connection's calls on the workers, and the tidying after those that nobody waits for."""

import asyncio
import concurrent.futures
import contextvars
import itertools
import os
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from typing import Any, Generic, TypeVar

from ultrashard.aio.workers import Lane, defer
from ultrashard.errors import CancelledError, UnavailableError
from ultrashard.limits import MAX_ASYNC_CALLS
from ultrashard.wire.callers import Abandoned, Caller

_Result = TypeVar("_Result")
_SETTLING_S = 5.0


class Resource:
    """What a call may return that holds something in the store."""

    def _release(self) -> None:
        """Gives that up, on a worker. It may be called again."""


class Job(Generic[_Result]):
    """One call. With a `caller` it can be cancelled, and without one it runs to its end."""

    def __init__(self, kind: str, work: Callable[[], _Result], caller: Caller | None) -> None:
        self.kind = kind
        self.caller = caller
        self.done: concurrent.futures.Future[None] = concurrent.futures.Future()
        self.results: list[_Result] = []
        self.errors: list[BaseException] = []
        self._work = [work]
        self._context = contextvars.copy_context()

    def run(self) -> None:
        try:
            self.results.append(self._context.run(self._attended))
        except Abandoned:
            self.errors.append(CancelledError("the call was cancelled"))
        except BaseException as error:
            self.errors.append(error)
        self.done.set_result(None)

    def fail(self, error: Exception) -> None:
        self.errors.append(UnavailableError(f"there is no thread for the call: {error}"))
        self.done.set_result(None)

    def discard(self) -> None:
        self.errors.clear()
        if self.results and isinstance(result := self.results.pop(), Resource):
            result._release()

    def _attended(self) -> _Result:
        work = self._work.pop()
        if self.caller is not None:
            self.caller.attend()
        return work()


_unattended: dict[Job[None], "Session"] = {}
_numbers = itertools.count()


class Session:
    """Each kind of call has a lane of its own, so none waits behind slow ones of another kind."""

    def __init__(self, target: object) -> None:
        self.pid = os.getpid()
        self._lanes: dict[str, Lane] = {}
        self._target = target
        self._number = next(_numbers)

    def check_process(self) -> None:
        if os.getpid() != self.pid:
            raise UnavailableError(
                f"this store was opened by process {self.pid}, and cannot be used after a fork. "
                "Call ultrashard.aio.connect() anew in each process"
            )

    def start(
        self,
        kind: str,
        work: Callable[[], _Result],
        caller: Caller | None = None,
        after: Job[Any] | None = None,
    ) -> Job[_Result]:
        self.check_process()
        self._submit(job := Job(kind, work, caller), after)
        return job

    async def outcome(self, job: Job[_Result]) -> _Result:
        """A task that is cancelled does not wait for the job, whose result is then released."""
        loop = asyncio.get_running_loop()
        done: asyncio.Future[None] = loop.create_future()
        job.done.add_done_callback(partial(_wake, loop, done))
        try:
            await done
        except BaseException:
            if job.caller is not None and os.getpid() == self.pid:
                job.caller.leave()
            self.tidy(job.kind, job.discard, job)
            raise
        if job.errors:
            raise job.errors.pop()
        return job.results.pop()

    def tidy(self, kind: str, work: Callable[[], None], after: Job[Any] | None = None) -> Job[None]:
        """Starts work that nobody waits for. A finalizer may call this."""
        job = Job(f"{kind} tidying", work, None)
        if os.getpid() == self.pid:
            _unattended[job] = self
            job.done.add_done_callback(lambda _: _unattended.pop(job, None))
            defer(partial(self._submit, job, after))
        return job

    def settle(self) -> None:
        """Gives rollbacks a moment to reach the master before the connection closes."""
        jobs = [job for job, session in _unattended.copy().items() if session is self]
        others = [job.done for job in jobs if not job.kind.startswith("Database.")]
        concurrent.futures.wait(others, _SETTLING_S)

    def await_folder(self) -> None:
        """Waits until earlier connections that were cancelled, or dropped, let go of the folder."""
        if (folder := _folder_at(self._target)) is not None:
            for job, session in _unattended.copy().items():
                earlier = job.kind.startswith("Database.") and session._number < self._number
                if earlier and _folder_at(session._target) == folder:
                    job.done.result()

    def _submit(self, job: Job[Any], after: Job[Any] | None) -> None:
        lane = self._lanes.get(job.kind) or self._lanes.setdefault(job.kind, Lane(MAX_ASYNC_CALLS))
        if after is None or after.done.done():
            lane.submit(job)
        else:
            waiting = [job]  # a future keeps its callbacks
            after.done.add_done_callback(lambda _: lane.submit(waiting.pop()))


def _folder_at(target: object) -> str | None:
    if isinstance(target, str | os.PathLike) and target != ":memory:":
        with suppress(ValueError, OSError):  # `connect` says what is wrong
            if "://" not in (path := os.fsdecode(target)):
                return os.path.realpath(os.path.expanduser(path))
    return None


def _wake(loop: asyncio.AbstractEventLoop, done: asyncio.Future[None], _: object) -> None:
    def finish() -> None:
        if not done.cancelled():
            done.set_result(None)

    with suppress(RuntimeError):  # the loop has closed
        loop.call_soon_threadsafe(finish)


os.register_at_fork(after_in_child=_unattended.clear)
