"""Multilevel boundary Kernighan–Lin: a better placement, reached with few moves."""

from dataclasses import replace

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_SHARDS
from ultrashard.partitioning.coarsening import checked_clusters
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import checked_shards, cut, shard_loads
from ultrashard.partitioning.planning.cycles import Budget, Plan, Problem, cycle, overlay
from ultrashard.partitioning.planning.renumbering import renumbered
from ultrashard.partitioning.planning.splitting import fresh_plan
from ultrashard.partitioning.presets import preset_named
from ultrashard.partitioning.refinement.rounding import with_whole_weights
from ultrashard.partitioning.topology import Topology


def repartition(
    topology: Topology,
    shards: IntArray,
    capacities: IntArray,
    *,
    preset: str,
    seed: int,
    max_moves: int | None = None,
    move_costs: IntArray | None = None,
    clusters: IntArray | None = None,
) -> IntArray:
    """A placement with a lower `cut`, and no more vertex weight on a shard than its capacity."""
    origin = checked_shards(topology, shards, len(capacities))
    costs = np.ones(len(origin), np.int64) if move_costs is None else np.array(move_costs, np.int64)
    capacities = ints(capacities).clip(0, max(int(topology.vertex_weights.sum()), 1))
    if not len(origin) or not capacities.any():
        return origin.astype(np.int64)
    first = None if clusters is None else overlay(checked_clusters(topology, clusters), origin)
    random = np.random.default_rng(seed % 2**64)
    free = Problem(with_whole_weights(topology), capacities, preset_named(preset), random)
    total = int(costs.sum())
    budget = Budget(origin, costs, total if max_moves is None else min(int(max_moves), total))
    bound = replace(free, budget=budget)
    problem = free if budget.max_moves == total else bound
    plans = [cycle(problem, origin, first=first)]
    if problem is free:
        for _ in range(free.preset.rounds(topology.size)):
            parts = fresh_plan(free)
            loads = shard_loads(topology, ints(parts.shards), len(capacities))
            plans.append(
                parts._replace(shards=renumbered(parts.shards, origin, costs, loads, capacities))
            )
    best = min(plans, key=Plan.rank)
    fits = (shard_loads(topology, shards, len(capacities)) <= capacities).all() and capacities[
        origin
    ].all()
    if fits and (best.overload or cut(topology, ints(best.shards)) >= cut(topology, shards)):
        return origin.astype(np.int64)
    return best.shards.astype(np.int64)
