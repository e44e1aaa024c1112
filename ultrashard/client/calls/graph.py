"""A graph of a store."""

import random
import time
from collections.abc import Callable
from typing import TypeVar

from ultrashard.client.calls.indexes import Indexing
from ultrashard.client.calls.placement import Placing
from ultrashard.client.calls.rebalancing import Rebalancing
from ultrashard.client.calls.transactions import Snapshot, Transaction, WritableGraph
from ultrashard.client.calls.writes import Batch
from ultrashard.client.requests import arguments
from ultrashard.errors import ConflictError
from ultrashard.service.validation import require

_Result = TypeVar("_Result")
_FIRST_PAUSE_S, _LONGEST_PAUSE_S = 0.002, 0.5
_JITTER = random.SystemRandom()  # which leaves the caller's seeded numbers alone


class Graph(WritableGraph, Indexing, Placing, Rebalancing):
    """Made by `Database.graph`. A write is durable when it returns. Threads may share a graph."""

    def batch(self) -> Batch:
        """The same writes, all or none: `with g.batch() as b: ...`."""
        return Batch(self._store, self.name)

    def snapshot(self, *, idle_s: float | None = None) -> Snapshot:
        """The graph as it is now, for many reads: `with g.snapshot() as s: ...`.

        It ends by itself once it has not been used for `idle_s`, 60 by default.
        """
        return Snapshot(self, idle_s)

    def transaction(self, *, idle_s: float | None = None) -> Transaction:
        """Reads and writes that count as one step: `with g.transaction() as tx: ...`.

        The commit raises `ConflictError` if another write has changed what it read.
        """
        return Transaction(self, idle_s)

    def run_transaction(
        self,
        function: Callable[[Transaction], _Result],
        *,
        retry_s: float = 30.0,
        idle_s: float | None = None,
    ) -> _Result:
        """Calls `function(tx)` and commits, again after each conflict, for up to `retry_s`.

        The function may run many times, so it should have no other effects.
        """
        retries = Retries(retry_s)
        while True:
            try:
                with self.transaction(idle_s=idle_s) as transaction:
                    return function(transaction)
            except ConflictError:
                if retries.are_over():
                    raise
            time.sleep(retries.next_pause_s())


class Retries:
    """When to run a transaction again: after random pauses that grow, for up to `retry_s`."""

    def __init__(self, retry_s: float) -> None:
        require(arguments.finite("retry_s", retry_s) >= 0, f"retry_s cannot be {retry_s}")
        self._ends_at = time.monotonic() + retry_s
        self._longest_s = _FIRST_PAUSE_S

    def are_over(self) -> bool:
        return time.monotonic() >= self._ends_at

    def next_pause_s(self) -> float:
        pause_s = _JITTER.uniform(0, self._longest_s)
        self._longest_s = min(2 * self._longest_s, _LONGEST_PAUSE_S)
        return pause_s
