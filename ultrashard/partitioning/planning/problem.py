"""What a plan must achieve on one level, and how plans are compared."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.partitioning.burdens import unavoidable_excesses
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import burden_loads, cut, excesses, overload, shard_loads
from ultrashard.partitioning.planning.hierarchy import Level, coarsen
from ultrashard.partitioning.presets import Preset
from ultrashard.partitioning.refinement.search import Search
from ultrashard.partitioning.topology import Topology

_BURDEN_LEEWAY = 2  # how much more of a shard's burden than of its weight a cluster may have


class Budget(NamedTuple):
    """The vertices away from `origin` may cost `max_moves` in all, and each unit pays `toll`."""

    origin: IndexArray
    move_costs: IntArray
    max_moves: int
    toll: float = 0.0

    @property
    def unlimited(self) -> bool:
        return self.max_moves >= int(self.move_costs.sum())

    def spent(self, shards: IndexArray) -> int:
        return int(self.move_costs @ (shards != self.origin))


class Plan(NamedTuple):
    """A placement. Its overload is the weight over capacity, plus the vertices on closed shards."""

    shards: IndexArray
    overload: int
    excesses: tuple[int, ...]  # of each burden over its limits
    cut: float

    def rank(self) -> tuple[int, tuple[int, ...], float]:
        """Lower is better."""
        return self.overload, self.excesses, self.cut


@dataclass(frozen=True, slots=True)
class Problem:
    """A topology with whole weights, the limits on its placement, and the effort to spend.

    Some capacity is above 0. Without a budget, moves are free and origins forgotten.
    """

    topology: Topology
    capacities: IntArray
    limits: IntArray  # a row for each of the topology's burdens
    preset: Preset
    random: np.random.Generator
    budget: Budget | None = None

    @property
    def rounds(self) -> int:
        return self.preset.rounds(self.topology.size, len(self.capacities))

    def levels(
        self, groups: IndexArray, clusters_per_shard: int, first: IndexArray | None = None
    ) -> list[Level]:
        """A hierarchy in which an average shard holds at least so many of the largest clusters."""
        cluster_count = clusters_per_shard * int(np.count_nonzero(self.capacities))
        max_weight = int(self.topology.vertex_weights.sum()) // cluster_count
        max_burdens = _BURDEN_LEEWAY * self.topology.burdens.sum(axis=1) // cluster_count
        return coarsen(self.topology, groups, max_weight, max_burdens, self.random, first)

    def on(self, level: Level) -> "Problem":
        """The same problem for the clusters. Under a budget, each must have a single origin."""
        budget = self.budget and self.budget._replace(
            origin=level.shared(self.budget.origin), move_costs=level.summed(self.budget.move_costs)
        )
        return replace(self, topology=level.topology, budget=budget)

    def search(
        self, shards: IndexArray, *, thorough: bool = False, known_cut: float | None = None
    ) -> Search:
        """A search from a placement, within the budget, and within the capacities if it can be."""
        count = len(shards)
        budget = self.budget or Budget(shards, np.ones(count, np.int64), count)
        search = Search(
            self.topology,
            shards,
            self.capacities,
            self.limits,
            seed=int(self.random.integers(2**63)),
            movable=np.ones(count, np.bool_),
            origin=budget.origin,
            max_moves=budget.max_moves,
            move_costs=budget.move_costs,
            stamina=self.preset.stamina,
            known_cut=known_cut,
        )
        search.repair(thorough=thorough)
        return search

    def outcome(self, search: Search) -> Plan:
        shards = search.shards.astype(np.int32)
        loads = search.loads, search.burden_loads
        return _plan(self.capacities, self.limits, shards, *loads, search.cut)

    def measured(self, shards: IndexArray) -> Plan:
        return measured(self.topology, self.capacities, self.limits, shards)

    def is_evenest(self, plan: Plan) -> bool:
        """Whether it fits, but for burdens that are sure to be above their limits in any plan."""
        least = unavoidable_excesses(self.topology, self.capacities, self.limits)
        return plan.rank()[:2] <= (0, least)


def measured(
    topology: Topology, capacities: IntArray, limits: IntArray, shards: IndexArray
) -> Plan:
    placed, count = ints(shards), len(capacities)
    loads = shard_loads(topology, placed, count), burden_loads(topology, placed, count)
    return _plan(capacities, limits, shards, *loads, cut(topology, placed))


def _plan(
    capacities: IntArray,
    limits: IntArray,
    shards: IndexArray,
    loads: IntArray,
    burdens: IntArray,
    cost: float,
) -> Plan:
    stranded = 0 if capacities.all() else np.count_nonzero(capacities[shards] == 0)
    over = overload(loads, capacities) + int(stranded)
    return Plan(shards, over, excesses(burdens, limits), cost)
