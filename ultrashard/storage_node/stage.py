"""A fork of a shard that no read sees, on which a large move is made while writes go on."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ultrashard.bus.mutations import BATCH_CODEC, Mutation
from ultrashard.persistence.checkpoints import Tree
from ultrashard.storage_node.apply import apply
from ultrashard.storage_node.shard import Shard
from ultrashard.storage_node.storing import readable


@dataclass(frozen=True, slots=True)
class Stage:
    """It stands for `shard` after the batches that wait.

    They wait encoded, so that taking one costs a delivery nothing, and a checkpoint can save them
    as they are.
    """

    shard: Shard
    opened_at: int
    applied: int = 0  # how many batches `shard` has had
    waiting: tuple[NDArray[np.uint8], ...] = ()

    def given(self, batch: bytes) -> "Stage":
        return replace(self, waiting=(*self.waiting, np.frombuffer(batch, np.uint8)))

    def built(self) -> "Stage":
        """The same, with nothing waiting."""
        if not self.waiting:
            return self
        shard = apply(self.shard, self._mutations())
        assert shard is not None, "dropping a graph is never staged"
        return Stage(shard, self.opened_at, self.applied + len(self.waiting))

    def export(self) -> Tree:
        return {
            "shard": readable(self.shard).export(),
            "opened_at": self.opened_at,
            "applied": self.applied,
            "waiting": self.waiting,
        }

    @staticmethod
    def restore(number: int, tree: Tree) -> "Stage":
        shard = Shard.restore(number, tree["shard"])
        return Stage(shard, tree["opened_at"], tree["applied"], tuple(tree["waiting"]))

    def _mutations(self) -> Iterator[Mutation]:
        for batch in self.waiting:
            yield from BATCH_CODEC.decode(batch.tobytes()).mutations
