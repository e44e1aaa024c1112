"""A fresh placement, by recursive bisection of a coarse level.

Each bisection is multilevel too, and starts from the best of several greedily grown regions
(Karypis and Kumar, "A Fast and High Quality Multilevel Scheme for Partitioning Irregular Graphs",
1998).
"""

import math
from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import IntArray, group_starts
from ultrashard.partitioning.contraction import induced
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.planning.cycles import uncoarsen
from ultrashard.partitioning.planning.hierarchy import Level
from ultrashard.partitioning.planning.problem import Plan, Problem

_CLUSTERS_PER_SHARD = 64
_CLUSTERS_PER_HALF = 16
_LEAST_TRIES = 2
_VERTICES_PER_TRY = 12  # on a tiny graph, more tries only find the same regions again


def fresh_plan(
    problem: Problem, rival: IndexArray | None = None, first: IndexArray | None = None
) -> Plan:
    """A plan from clusters that cross shards. The problem must have no budget.

    A `rival` placement is carried to the coarsest level, and replaces the split if it does better.
    `first` may give the first level of clusters.
    """
    levels, coarsest = _coarsened(problem, _CLUSTERS_PER_SHARD, first)
    tries = min(
        problem.preset.split_tries // len(problem.capacities),
        problem.topology.vertex_count // _VERTICES_PER_TRY,
    )
    starts = [_split(coarsest, max(tries, _LEAST_TRIES))]
    if rival is not None:
        starts.append(_by_majority(levels, rival))
    best = min((uncoarsen(coarsest, [], start) for start in starts), key=Plan.rank)
    return uncoarsen(problem, levels, best.shards)


def _by_majority(levels: list[Level], shards: IndexArray) -> IndexArray:
    """For each of the coarsest clusters, the shard that has most of its vertices."""
    clusters = np.arange(len(shards), dtype=np.int32)
    for level in levels:
        clusters = level.clusters[clusters]
    cells, counts = np.unique(clusters.astype(np.int64) << 32 | shards, return_counts=True)
    cells = cells[np.lexsort((-counts, cells >> 32))]
    return cells[group_starts(cells >> 32)].astype(np.int32)


def _coarsened(
    problem: Problem, clusters_per_shard: int, first: IndexArray | None = None
) -> tuple[list[Level], Problem]:
    groups = np.zeros(problem.topology.vertex_count, np.int32)
    levels = problem.levels(groups, clusters_per_shard, first)
    return levels, problem.on(levels[-1]) if levels else problem


def _split(problem: Problem, tries: int) -> IndexArray:
    topology, open_shards = problem.topology, np.flatnonzero(problem.capacities)
    shards = np.full(topology.vertex_count, open_shards[0], np.int32)
    if len(open_shards) == 1 or topology.vertex_count < 2:
        return shards
    halves = np.array_split(open_shards, 2)
    sides = _bisect(_halved(problem, halves), tries)
    for side, half in enumerate(halves):
        kept = sides == side
        if len(half) == 1:
            shards[kept] = half[0]
        else:
            part = replace(
                problem,
                topology=induced(topology, kept),
                capacities=problem.capacities[half],
                limits=problem.limits.take(half, axis=1),
            )
            shards[kept] = half[_split(part, tries)]
    return shards


def _halved(problem: Problem, halves: list[IntArray]) -> Problem:
    """The problem of two sides, which leave each later bisection an equal share of the slack."""
    topology = problem.topology
    depth = math.ceil(math.log2(np.count_nonzero(problem.capacities)))

    def of_halves(weights: IntArray, capacities: IntArray) -> IntArray:
        rooms = np.array([capacities[half].sum() for half in halves])
        fill = max(int(weights.sum()), 1) / max(int(rooms.sum()), 1)
        shares: IntArray = np.ceil(max(fill, fill ** (1 - 1 / depth)) * rooms).astype(np.int64)
        return shares

    limits = list(map(of_halves, topology.burdens, problem.limits))
    return replace(
        problem,
        capacities=of_halves(topology.vertex_weights, problem.capacities),
        limits=np.array(limits, np.int64).reshape(-1, 2),
    )


def _bisect(problem: Problem, tries: int) -> IndexArray:
    levels, coarsest = _coarsened(problem, _CLUSTERS_PER_HALF)
    best = min((_grown(coarsest) for _ in range(tries)), key=Plan.rank)
    return uncoarsen(problem, levels, best.shards).shards


def _grown(problem: Problem) -> Plan:
    """One side starts as a random vertex, and grows as the other sheds its overload."""
    count, side = problem.topology.vertex_count, int(problem.random.integers(2))
    sides = np.full(count, 1 - side, np.int32)
    sides[problem.random.integers(count)] = side
    search = problem.search(sides)
    search.descend(problem.preset.tolerance)
    return problem.outcome(search)
