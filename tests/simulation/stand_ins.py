"""Gives the product the scheduler's threads, locks and clocks, and a seeded generator's secrets."""

import concurrent.futures
import importlib
import os
import pkgutil
import queue
import random
import threading
import time
from collections import deque
from dataclasses import is_dataclass
from functools import cache, partial
from types import SimpleNamespace

from greenlet import getcurrent

from tests.simulation.scheduler import Signal
from ultrashard.errors import Error
from ultrashard.persistence.memory import release_free_memory

_PACKAGES = "bus", "client", "coordinator", "cypher", "master", "persistence", "storage_node"
_REAL = {
    "threading": threading,
    "time": time,
    "Lock": threading.Lock,
    "RLock": threading.RLock,
    "Event": threading.Event,
    "monotonic": time.monotonic,
    "SimpleQueue": queue.SimpleQueue,
    "ThreadPoolExecutor": concurrent.futures.ThreadPoolExecutor,
    "wait": concurrent.futures.wait,
    "release_free_memory": release_free_memory,
}


class Lock:
    """That of a dead process stops nobody, so that its tasks and finalizers can unwind."""

    def __init__(self, scheduler, reentrant=False):
        self._scheduler, self._process, self._reentrant = scheduler, scheduler.process, reentrant
        self._holder, self._depth, self._freed = None, 0, None

    def acquire(self, blocking=True, timeout=-1):
        scheduler = self._scheduler
        if not (self._process.alive and scheduler.process.alive):
            return True
        if scheduler.preemption and scheduler.rng.random() < scheduler.preemption:
            scheduler.sleep(scheduler.rng.random() ** 4 * 0.02)
        if self._depth and not (self._reentrant and self._holder is getcurrent()):
            self._freed = self._freed or Signal(scheduler)
            patience_s = 0 if not blocking else None if timeout < 0 else timeout
            if not self._freed.wait_for(lambda: not self._depth, patience_s):
                return False
        self._holder, self._depth = getcurrent(), self._depth + 1
        return True

    def release(self, *_):
        if self._process.alive and self._scheduler.process.alive:
            assert self._depth, "a lock was released twice"
            self._depth -= 1
            if not self._depth and self._freed:
                self._freed.notify()

    def locked(self):
        return self._depth > 0

    __enter__, __exit__ = acquire, release


class Condition:
    def __init__(self, scheduler, lock=None):
        self._scheduler, self._signal = scheduler, Signal(scheduler)
        self._lock = lock or Lock(scheduler, reentrant=True)
        self.notify = self.notify_all = self._signal.notify

    def __enter__(self):
        return self._lock.acquire()

    def __exit__(self, *_):
        self._lock.release()

    def wait(self, timeout=None):
        depth = self._lock._depth
        for _ in range(depth):
            self._lock.release()
        woken = self._signal.wait(timeout)
        for _ in range(depth):
            self._lock.acquire()
        return woken

    wait_for = Signal.wait_for


class Event:
    def __init__(self, scheduler):
        self._signal, self._set = Signal(scheduler), False

    def is_set(self):
        return self._set

    def set(self):
        self._set = True
        self._signal.notify()

    def clear(self):
        self._set = False

    def wait(self, timeout=None):
        return self._signal.wait_for(self.is_set, timeout)


class Queue:
    def __init__(self, scheduler):
        self._signal, self._items = Signal(scheduler), deque()

    def put(self, item):
        self._items.append(item)
        self._signal.notify()

    def get(self, block=True, timeout=None):
        if not self._signal.wait_for(self.qsize, timeout if block else 0):
            raise queue.Empty
        return self._items.popleft()

    def get_nowait(self):
        return self.get(False)

    def qsize(self):
        return len(self._items)

    def empty(self):
        return not self._items


class Thread:
    def __init__(self, scheduler, target, args=(), name=None, daemon=None):
        self._scheduler, self._work, self._ended = (
            scheduler,
            partial(target, *args),
            Event(scheduler),
        )

    def start(self):
        self._scheduler.spawn(self._run)

    def join(self):
        self._ended.wait()

    def _run(self):
        self._work()
        self._work = None
        self._ended.set()


class Future:
    def __init__(self, scheduler, work):
        self._scheduler, self._work, self._ended = scheduler, work, Event(scheduler)
        self._begun, self._result, self._error = False, None, None
        self.done = self._ended.is_set
        scheduler.spawn(self._run)

    def cancel(self):
        if not self._begun:
            self._work = None
            self._ended.set()
        return not self._begun

    def result(self):
        self._ended.wait()
        if self._error is not None:
            raise self._error
        return self._result

    def _run(self):
        if (work := self._work) is not None:
            self._begun, self._work = True, None
            try:
                self._result = work()
            except Error as error:
                self._error = error
            self._ended.set()


class Pool:
    """It has a thread for every call."""

    def __init__(self, scheduler, *_):
        self._scheduler, self._closed = scheduler, False

    def submit(self, work, *arguments):
        if self._closed:
            raise RuntimeError("the pool is closed")
        return Future(self._scheduler, partial(work, *arguments))

    def shutdown(self, **_):
        self._closed = True


class _Generic(partial):
    def __getitem__(self, _):
        return self


def _wait(scheduler, futures, timeout=None):
    clock = scheduler.process.clock
    began_at = clock.now()
    for future in futures:
        future._ended.wait(None if timeout is None else began_at + timeout - clock.now())


def install(patch, scheduler):
    def monotonic():
        return scheduler.process.clock.now()

    def date_s():
        return scheduler.process.clock.date_s + monotonic()

    threads = SimpleNamespace(
        Lock=partial(Lock, scheduler),
        RLock=partial(Lock, scheduler, True),
        Condition=partial(Condition, scheduler),
        Event=partial(Event, scheduler),
        Thread=partial(Thread, scheduler),
        current_thread=getcurrent,
    )
    clocks = SimpleNamespace(
        monotonic=monotonic,
        clock_gettime=lambda _: monotonic(),
        process_time=lambda: monotonic() / 10,
        time=date_s,
        time_ns=lambda: int(date_s() * 1e9),
        sleep=scheduler.sleep,
    )
    stand_ins = vars(threads) | {
        "threading": threads,
        "time": clocks,
        "monotonic": monotonic,
        "SimpleQueue": _Generic(Queue, scheduler),
        "ThreadPoolExecutor": partial(Pool, scheduler),
        "wait": partial(_wait, scheduler),
        "release_free_memory": lambda: None,
    }
    for owner, attribute, name in _uses():
        patch.setattr(owner, attribute, stand_ins[name])
    patch.setattr("ultrashard.client.calls.statements._known", {})
    entropy = random.Random(scheduler.rng.random())
    patch.setattr(os, "urandom", entropy.randbytes)
    patch.setattr(random, "_urandom", entropy.randbytes)
    patch.setattr("ultrashard.client.connections.direct.os", SimpleNamespace(getpid=lambda: 0))


@cache
def _uses():
    """Wherever the product holds something real: in a module, or as a field's default factory."""
    modules, names = ["ultrashard.wire.reachability"], {id(v): k for k, v in _REAL.items()}
    for package in (importlib.import_module(f"ultrashard.{name}") for name in _PACKAGES):
        modules += [m.name for m in pkgutil.walk_packages(package.__path__, f"{package.__name__}.")]
    uses = []
    for module in map(importlib.import_module, modules):
        for attribute, value in vars(module).items():
            if id(value) in names:
                uses.append((module, attribute, names[id(value)]))
            elif is_dataclass(value) and getattr(value, "__module__", "") == module.__name__:
                for cell in getattr(value.__init__, "__closure__", None) or ():
                    if id(cell.cell_contents) in names:
                        uses.append((cell, "cell_contents", names[id(cell.cell_contents)]))
    return uses
