"""Runs every thread of every process as a greenlet, one at a time, in simulated time."""

import heapq
import itertools
from collections import deque

from greenlet import GreenletExit, getcurrent, greenlet


class Killed(GreenletExit):
    """Unwinds a task of a dead process, which can no longer wait, send or sync."""


class Clock:
    """A machine's. It never goes back, but its rate can change, and its date can be wrong."""

    def __init__(self, scheduler, reading=0.0):
        self._scheduler, self._reading, self._read_at = scheduler, reading, scheduler.now
        self.rate, self.date_s = 1.0, 1.8e9

    def now(self):
        return self._reading + self.rate * (self._scheduler.now - self._read_at)

    def set_rate(self, rate):
        self._reading, self._read_at, self.rate = self.now(), self._scheduler.now, rate


class Process:
    def __init__(self, name, clock, disk=None):
        self.name, self.clock, self.disk = name, clock, disk
        self.alive, self.frozen = True, False
        self.tasks, self.calls = {}, {}  # as ordered sets
        self.overdue = []  # wake-ups, while it is frozen


class Task(greenlet):
    def __init__(self, process, work, parent):
        super().__init__(parent=parent)
        self.process, self.work = process, work
        self.ticket = 0  # a wake-up with any other is out of date

    def run(self, _):
        try:
            self.work()
        except Killed:
            pass
        except Exception:
            if self.process.alive:
                raise
        finally:
            self.work = None
            self.process.tasks.pop(self, None)


class Scheduler:
    """An exception that ends a task ends the run."""

    def __init__(self, rng):
        self.rng, self.now = rng, 0.0
        self.preemption = 0.0  # the chance that a task is held up as it takes a lock
        self.failure = None
        self.processes = []
        self._events, self._order = [], itertools.count()
        self._loop = getcurrent()
        self._nobody = Process("nobody", Clock(self))
        self._nobody.alive = False

    @property
    def process(self):
        return getattr(getcurrent(), "process", self._nobody)

    def new_process(self, name, clock=None, disk=None):
        self.processes.append(process := Process(name, clock or Clock(self), disk))
        return process

    def run(self, work, limit_s):
        """Until `work` has ended. Then every process is killed."""
        main = self.spawn(work, self.new_process("test"))
        try:
            while not main.dead:
                assert self._events, "every task waits for another"
                self.now, _, task, ticket, value = heapq.heappop(self._events)
                assert self.now < limit_s, f"the run has not ended after {limit_s} s"
                if ticket is None:
                    task()
                elif ticket == task.ticket and task.process.alive:
                    if task.process.frozen:
                        task.process.overdue.append((task, ticket, value))
                    else:
                        task.ticket += 1
                        task.switch(value)
                if self.failure is not None:
                    raise self.failure
        finally:
            for process in self.processes:
                self.kill(process)
            self._events.clear()

    def fail(self, error):
        """For an error that the product would only log, or drop."""
        if self.process.alive:
            self.failure = self.failure or error

    def spawn(self, work, process=None):
        task = Task(process or self.process, work, self._loop)
        if task.process.alive:
            task.process.tasks[task] = None
            self._push(self.rng.random() * 5e-5, task, task.ticket, True)
        return task

    def later(self, delay_s, callback):
        """The callback belongs to no process, and must not wait."""
        self._push(delay_s, callback, None, None)

    def block(self, timeout_s=None):
        """Says whether the task was woken. The timeout is by its own clock."""
        if not (process := self.process).alive:
            raise Killed
        if timeout_s is not None:
            task = getcurrent()
            self._push(max(timeout_s, 0) / process.clock.rate + 1e-9, task, task.ticket, False)
        return self._loop.switch()

    def wake(self, task):
        self._push(self.rng.random() * 2e-5, task, task.ticket, True)

    def sleep(self, seconds):
        self.block(seconds)

    def kill(self, process):
        process.alive = False
        for task in list(process.tasks):
            task.parent = getcurrent()
            task.throw(Killed)
        process.tasks.clear()

    def thaw(self, process):
        process.frozen = False
        for event in process.overdue:
            self._push(self.rng.random() * 1e-3, *event)
        process.overdue.clear()

    def _push(self, delay_s, task, ticket, value):
        heapq.heappush(self._events, (self.now + delay_s, next(self._order), task, ticket, value))


class Signal:
    """Tasks wait here until another task, or a callback, wakes them."""

    def __init__(self, scheduler):
        self._scheduler, self._waiting = scheduler, deque()

    def wait(self, timeout_s=None):
        self._waiting.append(task := getcurrent())
        try:
            return self._scheduler.block(timeout_s)
        finally:
            self._waiting.remove(task)

    def wait_for(self, predicate, timeout_s=None):
        clock = self._scheduler.process.clock
        ends_at = None if timeout_s is None else clock.now() + timeout_s
        while not (result := predicate()):
            if ends_at is not None and clock.now() >= ends_at:
                break
            self.wait(None if ends_at is None else ends_at - clock.now())
        return result

    def notify(self):
        for task in self._waiting:
            self._scheduler.wake(task)
