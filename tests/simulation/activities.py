"""Watches what the master is in the middle of, and notes which faults meet that."""

import inspect
from collections import Counter
from contextlib import contextmanager
from functools import wraps

from tests.simulation.scheduler import Signal
from ultrashard.master import master
from ultrashard.master.cluster.feeder import Feeder
from ultrashard.master.handlers.transactions import TransactionHandlers
from ultrashard.master.handlers.writes import WriteHandlers
from ultrashard.master.rebalancing import resizing
from ultrashard.master.writes import indexes, moves
from ultrashard.master.writes.ledger import Ledger

_WATCHED = [
    ("write", WriteHandlers, "write"),
    ("commit", TransactionHandlers, "commit"),
    ("move", moves, "_move"),
    ("staging", moves, "staged_move"),
    ("resize", resizing, "add_shard"),
    ("resize", resizing, "settle"),
    ("index", indexes, "_build"),
    ("checkpoint", Ledger, "checkpoint"),
    ("catch-up", Feeder, "catch_up"),
]
ACTIVITIES = [*dict.fromkeys(name for name, *_ in _WATCHED), "transaction", "migration"]
OVERLAP, ANY = "other fault", "at all"


class Activities:
    def __init__(self, scheduler):
        self.meetings = set()  # of a fault and an activity
        self.faults = Counter()  # in force
        self.begun, self.latest = Signal(scheduler), None
        self._under_way = Counter()

    def met(self, fault):
        """The fault has had an effect: a message or a sync has failed, or a process has died."""
        self.meetings.update((fault, name) for name, count in self._under_way.items() if count)
        self.meetings.add((fault, ANY))
        if self.faults.total() > 1:
            self.meetings.add((fault, OVERLAP))

    def announce(self, name):
        self.latest = name
        self.begun.notify()

    @contextmanager
    def during(self, name):
        self._under_way[name] += 1
        self.announce(name)
        if self.faults["clock drift"]:
            self.met("clock drift")
        try:
            yield
        finally:
            self._under_way[name] -= 1

    def install(self, patch):
        for name, owner, attribute in _WATCHED:
            patch.setattr(owner, attribute, self._watching(name, getattr(owner, attribute)))
        migrate = master.migrate_if_due
        watched = self._watching("migration", migrate)
        patch.setattr(
            master,
            "migrate_if_due",
            lambda ledger: (watched if ledger.catalog.format == 1 else migrate)(ledger),
        )

    def _watching(self, name, function):
        def call(*arguments, **options):
            with self.during(name):
                return function(*arguments, **options)

        def generate(*arguments, **options):
            with self.during(name):
                return (yield from function(*arguments, **options))

        return wraps(function)(generate if inspect.isgeneratorfunction(function) else call)
