"""Multilevel boundary Kernighan–Lin: a better placement, reached with few moves.

Moving one vertex at a time stalls far above the best cut, because what ought to move is a whole
community or region. So clusters are contracted, level upon level, and Kernighan–Lin runs on every
level from coarse to fine (Hendrickson and Leland, "A Multi-Level Algorithm for Partitioning
Graphs", 1995). A plan has four steps:

1. *Cycles* start from the current placement, with clusters inside shards. They move little.
2. Each *round* clusters across shards and splits the coarsest level afresh. In the first, the
   current placement competes there, each cluster on the shard that has most of it. One more cycle
   crosses the result with the best plan so far. Small graphs get more rounds.
   Where shards are full of a burden, the best plan is then annealed.
3. The parts of the best plan are renumbered to move the least. It replaces the plan of step 1
   only if it cuts over 1% less, or moves less.
4. Moves that gain nothing are undone.

The `fast` preset has no step 1, no crossing and no annealing. If `max_moves` rules the plan out,
cycles run under a toll on each move instead. The modules of `planning` and `refinement` describe
the steps, with their papers.
"""

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.burdens import capped
from ultrashard.partitioning.coarsening import checked_clusters
from ultrashard.partitioning.metrics import (
    checked_capacities,
    checked_shards,
    cut_falls,
)
from ultrashard.partitioning.planning.cycles import overlay
from ultrashard.partitioning.planning.easing import priced
from ultrashard.partitioning.planning.problem import Budget, Problem
from ultrashard.partitioning.planning.strategies import best_plan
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
    degree_capacities: IntArray | None = None,
    read_capacities: IntArray | None = None,
) -> IntArray:
    """A placement with a lower `cut`, and no more vertex weight on a shard than its capacity.

    - The vertices that end away from `shards` have `move_costs`, 1 each by default, of at most
      `max_moves` in all.
    - Capacity comes before the cut. One of 0 or less empties its shard, and an empty shard takes
      what the others have no room for, chosen by structure.
    - With equal vertex weights, the result fits whenever any placement within `max_moves` does.
      With unequal ones that is bin packing, and a very tight fit may be missed. What overload
      remains is the least that was found: `shard_loads` shows it.
    - `degree_capacities` and `read_capacities` bound each shard's `burdens` too, the latter each
      kind of reads apart. They come after `capacities`, in that order, and before the cut.
    - Where they cannot be met, the total above them is weighed against the cut, and ends at most a
      `leeway` above that of an input that fits `capacities`: see `planning.easing`.
    - An input within all its capacities comes back with a lower cut, or unchanged.
    - The same arguments give the same result.

    `clusters` spares the first cycle its first level of clustering; see `find_clusters`. One that
    spans shards is split along them. Time and memory are near-linear in the topology's size.
    """
    effort, capacities = preset_named(preset), checked_capacities(topology, capacities)
    origin = checked_shards(topology, shards, len(capacities))
    topology, limits = capped(topology, capacities, degree_capacities, read_capacities)
    costs = _checked_costs(topology, move_costs)
    first = None if clusters is None else overlay(checked_clusters(topology, clusters), origin)
    if max_moves is not None and max_moves < 0:
        raise InvalidArgumentError(f"max_moves must be at least 0, not {max_moves}")
    unchanged = origin.astype(np.int64)
    if not len(origin) or not capacities.any():
        return unchanged

    random = np.random.default_rng(seed % 2**64)
    problem = Problem(with_whole_weights(topology), capacities, limits, effort, random)
    current = problem.measured(origin)
    if not (current.overload or any(current.excesses) or current.cut):
        return unchanged
    total_cost = int(costs.sum())
    limit = total_cost if max_moves is None else min(int(max_moves), total_cost)
    plan = best_plan(problem, Budget(origin, costs, limit), first)

    planned = plan.shards.astype(np.int64)
    if plan.rank()[:2] == current.rank()[:2]:
        return planned if cut_falls(topology, unchanged, planned) else unchanged
    rank = priced(problem.topology, capacities, limits, current)
    return planned if plan.rank() < current.rank() or rank(plan) < rank(current) else unchanged


def _checked_costs(topology: Topology, move_costs: IntArray | None) -> IntArray:
    count = topology.vertex_count
    costs = np.ones(count, np.int64) if move_costs is None else np.array(move_costs, np.int64)
    if costs.shape != (count,):
        raise InvalidArgumentError(f"expected {count} move costs, not {costs.size}")
    if costs.min(initial=0) < 0:
        raise InvalidArgumentError("move costs must not be negative")
    return costs
