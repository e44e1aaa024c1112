"""What every strategy plans from, and what it returns."""

from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import locate
from ultrashard.columns.rows import Edges
from ultrashard.master.cluster.view import PinnedView
from ultrashard.partitioning.balance import shard_capacity
from ultrashard.service.placement import RebalanceOptions


@dataclass(frozen=True, slots=True)
class Problem:
    """A snapshot of a graph, with its vertices numbered by their place in `ids`."""

    view: PinnedView
    options: RebalanceOptions
    ids: IntArray
    homes: IntArray
    loads: IntArray  # of each shard, in the unit that is being balanced
    incidences: int
    capacities: IntArray  # 0 for a shard that is draining or gone

    @staticmethod
    def of(view: PinnedView, options: RebalanceOptions, incidences: IntArray) -> "Problem":
        loads = incidences if options.balance == "incidences" else view.shard_sizes
        serving = list(view.catalog.serving)
        capacities = np.zeros(len(loads), np.int64)
        capacities[serving] = max(
            1, shard_capacity(int(loads.sum()), len(serving), options.imbalance)
        )
        ids, homes = view.directory.all_vertices()
        return Problem(view, options, ids, homes, loads, int(incidences.sum()), capacities)

    @property
    def weighted(self) -> bool:
        return self.options.objective == "weight"

    @property
    def balanced(self) -> bool:
        return bool((self.loads <= self.capacities).all() and self.capacities[self.homes].all())

    def numbered(self, located: LocatedEdges) -> Edges:
        """The same edges over this problem's vertex numbers."""
        numbers = locate(self.ids, located.vertices)
        return located.edges.renumbered(numbers)


@dataclass(frozen=True, slots=True)
class Plan:
    shards: IntArray  # for each of the problem's vertices
    gain: float  # by how much the cut falls
    loads: IntArray
