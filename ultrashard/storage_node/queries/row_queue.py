"""A node's backlog of partial results, worked off deepest first so that it stays small."""

import abc
from collections import Counter, defaultdict
from collections.abc import Iterator

from ultrashard.bus.rows import Handoff, RowBlock, RowReply, RowStep
from ultrashard.storage_node.sample import Sample
from ultrashard.storage_node.shard import Shard

SLICE_WORDS = 2**18  # a task pauses after producing about this much


class RowQueue(abc.ABC):
    """A block gives rise to blocks of the next generation, here or on other shards.

    A task is a generator that works on one block, and yields how much work each slice took.
    """

    def __init__(self, shard: Shard, sample: Sample, query: int) -> None:
        self._shard = shard
        self._sample, self._scale, self._query = sample, sample.draw(), query
        self._waiting: defaultdict[int, list[RowBlock]] = defaultdict(list)
        self._running: dict[int, tuple[Iterator[int], int]] = {}  # by generation, with its bytes
        self._handoffs: defaultdict[tuple[int, int], list[RowBlock]] = defaultdict(list)
        self._results: list[RowBlock] = []
        self._counts: Counter[int] = Counter()  # results by width, where only those are wanted

    def step(self, step: RowStep) -> RowReply:
        self._prepare(step)
        for block in step.blocks:
            self._waiting[block.generation].append(block)
        budget = step.budget
        while (
            budget > 0
            and (deepest := self._deepest()) is not None
            and deepest >= step.least_generation
        ):
            if deepest not in self._running:
                block = RowBlock.concatenate(self._waiting.pop(deepest))
                self._running[deepest] = self._task(block), block.size_bytes
            work = next(self._running[deepest][0], None)
            if work is None:
                del self._running[deepest]
            else:
                budget -= work
        return self._reply()

    def _send(self, shard: int, block: RowBlock) -> None:
        if shard == self._shard.number:
            self._waiting[block.generation].append(block)
        else:
            self._handoffs[shard, block.generation].append(block)

    def _deepest(self) -> int | None:
        return max([*self._waiting, *self._running], default=None)

    def _reply(self) -> RowReply:
        handoffs = (
            Handoff(shard, RowBlock.concatenate(b)) for (shard, _), b in self._handoffs.items()
        )
        held_bytes = sum(block.size_bytes for blocks in self._waiting.values() for block in blocks)
        reply = RowReply(
            tuple(handoffs),
            tuple(self._results),
            tuple(self._counts),
            tuple(self._counts.values()),
            self._deepest(),
            held_bytes + sum(size for _, size in self._running.values()) + self._fixed_bytes(),
            self._search_counters(),
        )
        self._handoffs.clear()
        self._results.clear()
        self._counts.clear()
        return reply

    def _search_counters(self) -> tuple[int, ...]:
        return ()

    @abc.abstractmethod
    def _prepare(self, step: RowStep) -> None:
        """Takes what a step brings beside rows."""

    @abc.abstractmethod
    def _task(self, block: RowBlock) -> Iterator[int]: ...

    @abc.abstractmethod
    def _fixed_bytes(self) -> int:
        """The memory held beside the backlog."""
