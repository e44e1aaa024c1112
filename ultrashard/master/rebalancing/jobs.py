"""Runs one long job at a time on a thread of its own, where it can be watched and stopped."""

import enum
import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from ultrashard.errors import BusyError, Error, UnavailableError
from ultrashard.service.placement import RebalanceProgress

_log = logging.getLogger(__name__)
_REPORT_INTERVAL_S = 0.1


class Stop(enum.Enum):
    SUSPEND = enum.auto()  # leaves the journalled work for later
    CANCEL = enum.auto()
    CANCEL_AND_UNDO = enum.auto()


class Job:
    def __init__(self, graph: str, background: bool) -> None:
        self.background = background
        self.progress = RebalanceProgress(graph, "planning")
        self.stop: Stop | None = None
        self.error: Exception | None = None
        self.finished = threading.Event()
        self._woken = threading.Event()
        self._stopping = threading.Lock()

    def report(self, **changes: Any) -> None:
        self.progress = replace(self.progress, **changes)

    def request_stop(self, stop: Stop) -> None:
        with self._stopping:
            self.stop = stop
            self._woken.set()

    @contextmanager
    def stop_deferred(self) -> Iterator[None]:
        """Lets a cancelled job pause as usual while it undoes. A further request stops that too."""
        with self._stopping:
            if self.stop is Stop.CANCEL_AND_UNDO:
                self._woken.clear()
        try:
            yield
        finally:
            if self.stop:
                self._woken.set()

    def pause(self, seconds: float) -> bool:
        """Sleeps, and says whether to go on."""
        return not self._woken.wait(max(seconds, 0))

    def watch(self) -> Iterator[RebalanceProgress]:
        """Reports until the end. The job goes on if the watcher leaves."""
        while not self.finished.wait(_REPORT_INTERVAL_S):
            yield self.progress
        if self.error is not None:
            raise self.error
        if self.stop is Stop.SUSPEND:
            raise UnavailableError(
                "the master stopped; it carries on with the moves when it starts"
            )
        yield replace(self.progress, phase="done")


class Jobs:
    """One at a time, because each may use the whole memory budget, and all load the nodes."""

    def __init__(self) -> None:
        self.current: Job | None = None
        self._starting = threading.Lock()
        self._closed = False

    @property
    def running(self) -> Job | None:
        job = self.current
        return None if job is None or job.finished.is_set() else job

    @contextmanager
    def unchanged(self) -> Iterator[Job | None]:
        """The running job. No other starts within the block."""
        with self._starting:
            yield self.running

    def start(self, graph: str, work: Callable[[Job], None], background: bool = False) -> Job:
        """A job that a user asked for takes over from one that the master started by itself."""
        with self._starting:
            if self._closed:
                raise UnavailableError("the store is closed")
            if (other := self.running) is not None:
                if background or not other.background:
                    subject = other.progress.graph and f" on graph {other.progress.graph!r}"
                    raise BusyError(f"a rebalance is already running{subject}")
                other.request_stop(Stop.SUSPEND)
                other.finished.wait()
            job = self.current = Job(graph, background)
            threading.Thread(target=_run, args=(job, work), name="rebalance", daemon=True).start()
            return job

    def close(self) -> None:
        """Waits for a batch of moves, but not for planning, which changes nothing."""
        self._closed = True
        if (job := self.running) is not None:
            job.request_stop(Stop.SUSPEND)
            if job.progress.phase != "planning":
                job.finished.wait()


def _run(job: Job, work: Callable[[Job], None]) -> None:
    try:
        work(job)
    except Exception as error:
        job.error = error
        if job.background and job.stop is not Stop.SUSPEND:
            _log.warning("a rebalance failed: %s", error, exc_info=not isinstance(error, Error))
    finally:
        job.finished.set()
