"""A placement problem as plain arrays, for strategies that live outside the store."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.keys import Key
from ultrashard.service.placement import EDGE_IMBALANCE


@dataclass(frozen=True, slots=True, eq=False, repr=False)
class Problem:
    """What a strategy function is given. It returns a shard for each vertex.

    Vertices count from 0, in the order of a partition file. Edge `i` joins the vertices
    `members[offsets[i]:offsets[i + 1]]`, sources first, so `members.reshape(-1, 2)` lists the
    edges of a graph without hyperedges. The arrays are the function's own.
    """

    keys: Sequence[Key]  # of each vertex
    offsets: IntArray
    members: IntArray
    weights: FloatArray  # of each edge
    arrival: IntArray  # the vertices in the order in which they were streamed
    start: IntArray  # the shard that Fennel gave each vertex
    shards: int
    imbalance: float
    seed: int
    edge_imbalance: float = EDGE_IMBALANCE

    @property
    def degrees(self) -> IntArray:
        """Each vertex's incidences, which `edge_imbalance` bounds on each shard."""
        return np.bincount(self.members, minlength=len(self.keys))


StrategyFunction: TypeAlias = Callable[[Problem], ArrayLike]
