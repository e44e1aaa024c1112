"""The V-cycle: contract clusters, then refine the placement on every level from coarse to fine.

One move on a coarse level carries a whole cluster, which single moves could not do without
climbing (Walshaw, "Multilevel Refinement for Combinatorial Optimisation Problems", 2004).
"""

import numpy as np

from ultrashard.columns.arrays import renumber
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.planning.hierarchy import Level
from ultrashard.partitioning.planning.problem import Plan, Problem

_CLUSTERS_PER_SHARD = 16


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
    levels = problem.levels(groups, _CLUSTERS_PER_SHARD, first)
    for level in levels:
        shards = level.shared(shards)
    return uncoarsen(problem, levels, shards)


def uncoarsen(problem: Problem, levels: list[Level], shards: IndexArray) -> Plan:
    """Refines a placement of the coarsest level there, and then on each finer one."""
    cut = None
    if levels:
        coarse = uncoarsen(problem.on(levels[0]), levels[1:], shards)
        shards, cut = coarse.shards[levels[0].clusters], coarse.cut  # contraction keeps every cut
    search, preset = problem.search(shards, known_cut=cut), problem.preset
    toll = problem.budget.toll if problem.budget else 0.0
    search.descend(preset.tolerance, toll)
    if problem.topology.size <= preset.slack_size:
        for slack in preset.slacks:
            search.loosen(slack, preset.tolerance, toll)
    return problem.outcome(search)


def overlay(first: IndexArray, second: IndexArray) -> IndexArray:
    """Dense numbers for the groups of vertices that agree in both labellings."""
    cells = first.astype(np.int64) * (int(second.max(initial=0)) + 1) + second
    return renumber(cells)[1].astype(np.int32)
