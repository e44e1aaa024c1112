"""One running query: its rounds on the nodes, its limits, and what it cost."""

import copy
import math
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ultrashard.bus.interface import IBus
from ultrashard.bus.lookups import DIRECTIONS, Snapshot
from ultrashard.bus.queries import Turn, Walk
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Keys
from ultrashard.coordinator.readings import SawSelection, SawWalks
from ultrashard.coordinator.view import View
from ultrashard.errors import CancelledError, LimitError, QueryTimeoutError
from ultrashard.limits import QUERY_MEMORY_MIB
from ultrashard.service.queries import Profile, QueryScope
from ultrashard.service.validation import check_keys, choose, require
from ultrashard.wire.callers import caller_has_gone

_Reply = TypeVar("_Reply")


class Query:
    """A node works only when asked, and each step is short. So a query stops between two rounds."""

    _parts_begun = 0
    _open_parts: tuple[int, ...] = ()
    _part: "tuple[int, Query] | None" = None  # its number, and the query that it is a part of

    def __init__(self, view: View, scope: QueryScope) -> None:
        timeout_s, memory_mib = scope.timeout_s, scope.memory_mib
        if scope.limit is not None:
            require(scope.limit >= 0, f"limit must be 0 or more, not {scope.limit}")
        if timeout_s is not None:
            require(timeout_s > 0, f"timeout must be above 0, not {timeout_s}")
        if memory_mib is not None:
            require(memory_mib > 0, f"memory_mib must be above 0, not {memory_mib}")
        self.view = view
        self.limit = scope.limit
        self.label = scope.label
        label = view.edge_label(scope.label)
        if view.takes_notes:
            view.note(SawWalks())
        self.walk = Walk(choose("direction", scope.direction or "out", DIRECTIONS), label)
        self.memory_bytes = min(memory_mib or QUERY_MEMORY_MIB, 2**40) * 2**20
        self.search_counters = [0, 0, 0]
        self._timeout_s = timeout_s
        self._deadline = time.monotonic() + (timeout_s or math.inf)
        if scope.profile:
            view.meter.start()
        self._turns: dict[int, int] = {}
        self._rounds = self._rows = 0

    @contextmanager
    def part(self, direction: str, label: str | None) -> Iterator["Query"]:
        """A query within this one, with the same limits, and a state of its own on the nodes."""
        part = copy.copy(self)
        part.label = label
        part.walk = Walk(choose("direction", direction, DIRECTIONS), self.view.edge_label(label))
        part._turns, part._rounds, part._rows = {}, 0, 0
        number = self._parts_begun = self._parts_begun + 1
        part._part = number, self
        self._open_parts += (number,)
        try:
            yield part
        finally:
            self._open_parts = tuple(each for each in self._open_parts if each != number)
            self._rounds, self._rows = self._rounds + part._rounds, self._rows + part._rows

    def note_whole_graph(self) -> None:
        """For a query with no start, whose result any new vertex or edge could change."""
        self.view.note(SawSelection(of_edges=False))
        self.view.note(SawSelection(True, self.label))

    def vertices(self, keys: Keys, count: int = 1) -> IntArray:
        check_keys(keys, count)
        return self.view.require(keys)

    def vertex(self, key: Keys | None) -> int | None:
        return None if key is None else int(self.vertices(key)[0])

    def round(
        self, shards: Iterable[int], call: Callable[[int, IBus, Turn], _Reply], heavy: bool = False
    ) -> list[_Reply]:
        """Gives each of the shards its next turn."""
        self.check_time()
        view, order, running = self.view, list(shards), self.view.running_queries()
        turns = self._turns
        parts = () if self._part is None else (self._part[0], *self._part[1]._open_parts)

        def take_turn(shard: int, bus: IBus, snapshot: Snapshot) -> _Reply:
            turn = Turn(
                snapshot, view.query, turns.get(shard, 0), running, self.memory_bytes, parts
            )
            return call(shard, bus, turn)

        replies = view.ask_each(order, take_turn, heavy)
        for shard in order:
            turns[shard] = turns.get(shard, 0) + 1
        self._rounds += 1
        return replies

    def check_time(self) -> None:
        if time.monotonic() > self._deadline:
            raise QueryTimeoutError(f"the query ran past its timeout of {self._timeout_s:g} s")
        if caller_has_gone():
            raise CancelledError("the client has gone")

    def check_memory(self, held_bytes: int) -> None:
        if held_bytes > self.memory_bytes:
            raise LimitError(
                f"the query is over its memory limit of {self.memory_bytes >> 20:,} MiB; "
                "raise memory_mib"
            )

    def count_round(self, rows: int) -> None:
        """Notes a round that took no turns, and the rows that it handed from shard to shard."""
        self._rounds += 1
        self.count_rows(rows)

    def count_rows(self, rows: int) -> None:
        """Notes rows that one shard handed to another."""
        self._rows += rows
        self.view.nodes.meter.count_rows(rows)

    def profile(self) -> Profile | None:
        if not self.view.meter.running:
            return None
        messages, size_bytes, _ = self.view.meter.totals()
        return Profile(self._rounds, self._rows, messages, size_bytes, *self.search_counters)
