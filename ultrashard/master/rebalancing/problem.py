"""What every strategy plans from, and what it returns."""

from dataclasses import dataclass, replace

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.ordering import locate
from ultrashard.columns.rows import Edges
from ultrashard.columns.traffic import Objective
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.rebalancing.objectives import Aim, read_load, read_totals
from ultrashard.partitioning.balance import max_load, shard_capacity
from ultrashard.service.placement import RebalanceOptions


@dataclass(frozen=True, slots=True)
class Problem:
    """A snapshot of a graph, with its vertices numbered by their place in `ids`."""

    view: PinnedView
    options: RebalanceOptions
    ids: IntArray
    homes: IntArray
    loads: IntArray  # of each shard, in the unit that `imbalance` bounds
    incidences: IntArray  # of each shard
    capacities: IntArray  # 0 for a shard that is draining or gone
    degree_capacities: IntArray | None  # for the incidences, if they are a second constraint
    objective: Objective
    reads: IntArray | None  # of each kind and vertex, if they are a third constraint
    read_capacities: IntArray | None

    @staticmethod
    def of(
        view: PinnedView, options: RebalanceOptions, incidences: IntArray, aim: Aim
    ) -> "Problem":
        loads = incidences if options.balance == "incidences" else view.shard_sizes
        capacities, slack = _capacities(view, loads, options.imbalance), options.edge_slack
        second = None if slack is None else _capacities(view, incidences, slack)
        ids, homes = view.directory.all_vertices()
        reads = third = None
        if options.read_slack is not None and (reads := aim.reads_of(ids)) is not None:
            third = _capacities(view, read_totals(homes, reads, len(loads))[0], options.read_slack)
        return Problem(
            view,
            options,
            ids,
            homes,
            loads,
            incidences,
            capacities,
            second,
            aim.objective,
            reads,
            third,
        )

    @property
    def fits(self) -> bool:
        """Whether the graph is within `capacities`, which come before everything else."""
        return bool((self.loads <= self.capacities).all() and self.capacities[self.homes].all())

    @property
    def balanced(self) -> bool:
        return self.fits and not self.excess(self.incidences) and not self.read_excess(self.homes)

    def excess(self, incidences: IntArray) -> int:
        """By how many incidences the shards would exceed the edge cap, all together."""
        if self.degree_capacities is None:
            return 0
        return int(np.maximum(incidences - self.degree_capacities, 0).sum())

    def read_excess(self, shards: IntArray) -> int:
        """The same for the reads, with the vertices on these shards."""
        if self.reads is None or self.read_capacities is None:
            return 0
        loads = read_totals(shards, self.reads, len(self.loads))
        return int(np.maximum(loads - self.read_capacities, 0).sum())

    def read_load(self, shards: IntArray) -> float:
        return read_load(self.view, self.reads, shards)

    def max_load(self, loads: IntArray) -> float:
        """Among the shards in service."""
        return max_load(loads[list(self.view.catalog.serving)])

    def numbers(self, ids: IntArray) -> IntArray:
        """This problem's numbers for vertices of the graph."""
        if len(self.ids) and self.ids[-1] - self.ids[0] == len(self.ids) - 1:
            return ids - int(self.ids[0])
        return locate(self.ids, ids)

    def numbered(self, located: LocatedEdges) -> Edges:
        """The same edges over this problem's vertex numbers, and with their costs as weights."""
        edges = located.edges
        if self.objective.rates is not None:
            edges = replace(edges, weights=self.objective.costs(edges, located.vertices))
        return edges.renumbered(self.numbers(located.vertices))

    def costs(self, edges: Edges) -> FloatArray | None:
        """Of edges that are `numbered`. None means 1 each."""
        return None if self.objective.uniform else edges.weights


@dataclass(frozen=True, slots=True)
class Plan:
    shards: IntArray  # for each of the problem's vertices
    gain: float  # by how much the cut falls
    loads: IntArray
    incidences: IntArray  # of each shard
    degrees: IntArray  # of each vertex, as far as they were fetched; empty if nothing was planned


def totals(groups: IntArray, weights: IntArray, count: int) -> IntArray:
    return np.bincount(groups, weights, count).astype(np.int64)


def _capacities(view: PinnedView, loads: IntArray, imbalance: float) -> IntArray:
    serving = list(view.catalog.serving)
    capacities = np.zeros(len(loads), np.int64)
    capacities[serving] = max(1, shard_capacity(int(loads.sum()), len(serving), imbalance))
    return capacities
