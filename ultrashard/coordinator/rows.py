"""Passes rows between the nodes until none is left."""

import math
from collections import defaultdict
from collections.abc import Iterator

from ultrashard.bus.interface import IBus
from ultrashard.bus.queries import Turn
from ultrashard.bus.rows import ALL_SHARDS, MatchPlan, RowBlock, RowReply, RowStep
from ultrashard.coordinator.query import Query

# The budget doubles each round: a query with a limit answers soon, and a long one has few rounds.
_FIRST_BUDGET = 2**12
_LARGEST_BUDGET = 2**20
_WORTH_THREADS_BYTES = 2**16
_BACKLOG_BYTES = 2**23


class RowPassing:
    """Once the backlog is large, only the deepest generation anywhere may be worked on.

    So each generation waits with about one round's output at most, however many rows there are.
    """

    def __init__(self, query: Query) -> None:
        self.ceiling = math.inf  # routes that cost more are dropped
        self._query = query
        self._budget = min(_FIRST_BUDGET, self._largest_budget())

    def run(
        self, closers: RowBlock | None = None, plan: MatchPlan | None = None
    ) -> Iterator[RowReply]:
        query, shards = self._query, self._query.view.shards
        inboxes: defaultdict[int, list[RowBlock]] = defaultdict(
            list, {shard: [] for shard in shards}
        )
        latest: dict[int, RowReply] = {}
        least_generation, heavy, settled_bytes = (
            0,
            closers is not None and closers.size_bytes > _WORTH_THREADS_BYTES,
            0,
        )

        def step(shard: int, bus: IBus, turn: Turn) -> RowReply:
            blocks = tuple(inboxes.get(shard, ()))
            return bus.pass_rows(
                RowStep(turn, blocks, least_generation, self._budget, self.ceiling, closers, plan)
            )

        while due := sorted({*inboxes, *_waiting(latest, least_generation)}):
            replies = query.round(due, step, heavy)
            inboxes.clear()
            closers = plan = None
            latest.update(zip(due, replies, strict=True))
            travelling_bytes = 0
            for sender, reply in zip(due, replies, strict=True):
                for handoff in reply.handoffs:
                    for shard in shards if handoff.shard == ALL_SHARDS else (handoff.shard,):
                        inboxes[shard].append(handoff.block)
                        travelling_bytes += handoff.block.size_bytes
                        query.count_rows(len(handoff.block) * (shard != sender))
            held_bytes = travelling_bytes + sum(reply.held_bytes for reply in latest.values())
            query.check_memory(held_bytes)
            query.search_counters = [
                sum(column)
                for column in zip(
                    (0, 0, 0),
                    *filter(None, (r.search_counters for r in latest.values())),
                    strict=True,
                )
            ]
            yield from replies

            settled_bytes = min(settled_bytes or held_bytes, held_bytes)
            least_generation = 0
            if held_bytes - settled_bytes > min(_BACKLOG_BYTES, query.memory_bytes // 8):
                generations = [block.generation for inbox in inboxes.values() for block in inbox]
                least_generation = max(
                    generations + [reply.deepest or 0 for reply in latest.values()]
                )
            heavy = travelling_bytes > _WORTH_THREADS_BYTES or len(_waiting(latest, 0)) > 1
            self._budget = min(2 * self._budget, self._largest_budget())

    def _largest_budget(self) -> int:
        return min(_LARGEST_BUDGET, self._query.memory_bytes // 1024)


def _waiting(latest: dict[int, RowReply], least_generation: int) -> list[int]:
    return [s for s, r in latest.items() if r.deepest is not None and r.deepest >= least_generation]
