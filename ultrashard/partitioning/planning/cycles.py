"""The V-cycle: contract clusters, then refine the placement on every level from coarse to fine.

One move on a coarse level carries a whole cluster, which single moves could not do without
climbing (Walshaw, "Multilevel Refinement for Combinatorial Optimisation Problems", 2004).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.planning.hierarchy import Level, coarsen
from ultrashard.partitioning.presets import Preset
from ultrashard.partitioning.refinement.search import Search
from ultrashard.partitioning.topology import Topology

_CLUSTERS_PER_SHARD = 16
_RELAX = 0.0


class Budget(NamedTuple):
    """The vertices away from `origin` may cost `max_moves` in all, and each unit pays `toll`."""

    origin: IndexArray
    move_costs: IntArray
    max_moves: int
    toll: float = 0.0


class Plan(NamedTuple):
    shards: IndexArray
    overload: int
    cut: float

    def rank(self) -> tuple[int, float]:
        return self.overload, self.cut


@dataclass(frozen=True, slots=True)
class Problem:
    """A topology with whole weights, the limits on its placement, and the effort to spend."""

    topology: Topology
    capacities: IntArray
    preset: Preset
    random: np.random.Generator
    budget: Budget | None = None
    coarse: bool = False

    def on(self, level: Level) -> "Problem":
        """The same problem for the clusters. Under a budget, each must have a single origin."""
        budget = self.budget and self.budget._replace(
            origin=level.shared(self.budget.origin), move_costs=level.summed(self.budget.move_costs)
        )
        return replace(self, topology=level.topology, budget=budget, coarse=True)

    def cluster_weight(self, clusters_per_shard: int) -> int:
        total = int(self.topology.vertex_weights.sum())
        return total // (clusters_per_shard * int(np.count_nonzero(self.capacities)))

    def search(self, shards: IndexArray) -> Search:
        """A search from a placement, which has been brought within the limits if it can be."""
        count = len(shards)
        budget = self.budget or Budget(shards, np.ones(count, np.int64), count)
        capacities = self.capacities
        if self.coarse and _RELAX:
            capacities = capacities + (capacities > 0) * int(
                _RELAX * self.topology.vertex_weights.mean()
            )
        search = Search(
            self.topology,
            shards,
            capacities,
            seed=int(self.random.integers(2**63)),
            movable=np.ones(count, np.bool_),
            origin=budget.origin,
            max_moves=budget.max_moves,
            move_costs=budget.move_costs,
        )
        search.repair()
        return search

    def plan(self, search: Search) -> Plan:
        """Where a search stands. Each vertex on a closed shard counts as overload."""
        shards = search.shards.astype(np.int32)
        overload = np.maximum(search.loads - self.capacities, 0).sum()
        stranded = np.count_nonzero((self.capacities == 0)[shards])
        return Plan(shards, int(overload + stranded), search.cut)


def cycle(
    problem: Problem,
    shards: IndexArray,
    other: IndexArray | None = None,
    first: IndexArray | None = None,
) -> Plan:
    """One V-cycle, whose clusters stay inside the shards. `first` may give its first level.

    If they stay inside those of an `other` placement too, every region on which the two disagree
    can move as one, which lets this placement take over what is good in that one (Sanders and
    Schulz, "Distributed Evolutionary Graph Partitioning", 2012).
    """
    groups = shards
    if other is not None:
        groups = overlay(groups, other)
    if problem.budget:
        groups = overlay(groups, problem.budget.origin)
    max_weight = problem.cluster_weight(_CLUSTERS_PER_SHARD)
    levels = coarsen(problem.topology, groups, max_weight, problem.random, first)
    for level in levels:
        shards = level.shared(shards)
    return uncoarsen(problem, levels, shards)


def uncoarsen(problem: Problem, levels: list[Level], shards: IndexArray) -> Plan:
    """Refines a placement of the coarsest level there, and then on each finer one."""
    if levels:
        shards = uncoarsen(problem.on(levels[0]), levels[1:], shards).shards[levels[0].clusters]
    search, preset = problem.search(shards), problem.preset
    toll = problem.budget.toll if problem.budget else 0.0
    search.descend(preset.tolerance, toll)
    for slack in preset.slacks:
        search.loosen(slack, preset.tolerance, toll)
    return problem.plan(search)


def overlay(first: IndexArray, second: IndexArray) -> IndexArray:
    """Dense numbers for the groups of vertices that agree in both labellings."""
    cells = first.astype(np.int64) * (int(second.max()) + 1) + second
    return renumber(cells)[1].astype(np.int32)
