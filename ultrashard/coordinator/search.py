"""The rounds of one search from one or two ends. A shard is called only when it has work."""

import math
from collections.abc import Iterable, Mapping

from ultrashard.algorithms.exchange import Exchange
from ultrashard.algorithms.frontiers import NO_FRONTIER, Frontier
from ultrashard.bus.interface import IBus
from ultrashard.bus.queries import Turn
from ultrashard.bus.searches import Meeting, Progress, SearchReply, SearchRule, SearchStep
from ultrashard.columns.arrays import IntArray
from ultrashard.coordinator.query import Query

# A node's budget of edges doubles every round. So a search that ends in a few rounds, as in a
# social graph, wastes little on labels that others would correct, and a long one, as on roads,
# soon runs from boundary to boundary.
FIRST_BUDGET = 16
LARGEST_BUDGET = 2**20


class Search:
    """Every label is known to the exchange, or else is on a shard that says it withholds some."""

    def __init__(self, query: Query, rule: SearchRule, starts: IntArray, budget: int) -> None:
        self.query = query
        self.starts: list[int] = starts.tolist()
        homes = query.view.directory.shards_of(starts)
        self.exchange = Exchange(starts, homes, max(query.view.shards) + 1)
        self._rule = rule
        self._budget = budget
        self._ends = range(len(starts))
        self._progress: list[dict[int, Progress]] = [{} for _ in self._ends]
        self._held_bytes: dict[int, int] = {}
        self._meetings: dict[int, Meeting] = {}
        self._best_on_nodes = math.inf
        self._counts, self._floors = self.exchange.held()

    @property
    def best(self) -> float:
        """The cost of the best meeting so far."""
        return min(self.exchange.meeting[0], self._best_on_nodes)

    def meeting(self) -> tuple[Meeting, int | None] | None:
        """The best so far, and the shard that saw it unless the exchange did."""
        cost, tie, vertex = self.exchange.meeting
        seen: list[tuple[Meeting, int | None]] = [(m, s) for s, m in self._meetings.items()]
        if cost < math.inf:
            seen.insert(0, (Meeting(cost, int(tie), int(vertex)), None))
        return min(seen, key=lambda each: (each[0].cost, each[0].tie), default=None)

    def floors(self, end: int) -> dict[int, float]:
        """For each shard that has something to extend, the lowest cost of that."""
        floors = {shard: floor for shard, floor in enumerate(self._floors[end]) if floor < math.inf}
        for shard, progress in self._progress[end].items():
            if progress.pending:
                floors[shard] = min(progress.floor, self._floors[end][shard])
        return floors

    def backlog(self, end: int) -> int:
        backlog = sum(self._counts[end])
        for progress in self._progress[end].values():
            backlog += progress.pending
        return backlog

    def withholds(self, end: int, shard: int) -> bool:
        return shard in self._progress[end] and self._progress[end][shard].withholds

    def unseen(self, best: float) -> dict[int, int]:
        """For each shard, how many held offers might meet a label that only it knows."""
        unseen: dict[int, int] = {}
        for end in self._ends:
            for shard, progress in self._progress[1 - end].items():
                if progress.withholds and self._floors[end][shard] < best:
                    unseen[shard] = unseen.get(shard, 0) + self._counts[end][shard]
        return unseen

    def round(
        self, due: Mapping[int, Iterable[int]], ceiling: float, others: Iterable[int] = ()
    ) -> list[SearchReply]:
        """Has the shards that are due for each end extend it. The others only take their offers."""
        query, others = self.query, set(others)
        expand: dict[int, tuple[int, ...]] = dict.fromkeys(others, ())
        for end, shards in due.items():
            for shard in shards:
                expand[shard] = (*expand.get(shard, ()), end)
        order = sorted(expand)
        offers: dict[int, tuple[Frontier, ...]] = dict.fromkeys(order, ())
        for shard in order:
            for end, counts in enumerate(self._counts):
                takes = counts[shard] and (
                    end in expand[shard] or shard in others or self._may_meet(end, shard)
                )
                offers[shard] += (self.exchange.collect(end, shard) if takes else NO_FRONTIER,)

        def step(shard: int, bus: IBus, turn: Turn) -> SearchReply:
            return bus.search(
                SearchStep(turn, self._rule, offers[shard], expand[shard], ceiling, self._budget)
            )

        replies = query.round(order, step)
        self._take(order, replies)
        query.check_memory(self.exchange.size_bytes + sum(self._held_bytes.values()))
        self._budget = min(self._budget << len(due), LARGEST_BUDGET)
        return replies

    def _may_meet(self, end: int, shard: int) -> bool:
        return len(self._ends) == 2 and self.withholds(1 - end, shard)

    def _take(self, shards: list[int], replies: list[SearchReply]) -> None:
        rows = 0
        for shard, reply in zip(shards, replies, strict=True):
            self._held_bytes[shard] = reply.held_bytes
            if reply.meeting is not None:
                self._meetings[shard] = reply.meeting
                self._best_on_nodes = min(self._best_on_nodes, reply.meeting.cost)
            for progress in reply.progress:
                self._progress[progress.end][shard] = progress
                if len(progress.shards):
                    rows += self.exchange.post(
                        progress.end, progress.labels, progress.shards, shard
                    )
        self.query.count_rows(rows)
        self._counts, self._floors = self.exchange.held()
