"""Balanced k-way boundary Kernighan–Lin, for plain edges and hyperedges together."""

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, ints
from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.burdens import capped
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import (
    burden_loads,
    checked_capacities,
    checked_shards,
    cut_falls,
    excesses,
    shard_loads,
)
from ultrashard.partitioning.planning.easing import held_at, priced, without_hubs
from ultrashard.partitioning.planning.problem import measured
from ultrashard.partitioning.refinement.rounding import with_whole_weights
from ultrashard.partitioning.refinement.search import Search
from ultrashard.partitioning.topology import Topology

_SLACKS = (0.5, 0.15)
_ROUGH = 0.03  # a pass that gains less than this share of the cut ends a phase
_CONVERGED = 5e-4  # the same, for the last phase


def refine(
    topology: Topology,
    shards: IntArray,
    capacities: IntArray,
    *,
    seed: int,
    fixed: BoolArray | None = None,
    origin: IntArray | None = None,
    max_moves: int | None = None,
    degree_capacities: IntArray | None = None,
    read_capacities: IntArray | None = None,
) -> IntArray:
    """A placement with a lower `cut`, and no more vertex weight on a shard than its capacity.

    Boundary vertices move in order of gain, which is the weight to the target minus the weight to
    their own shard. Gains follow each move, and a pass climbs through losses and rolls back to its
    best prefix (Kernighan and Lin, "An Efficient Heuristic Procedure for Partitioning Graphs",
    1970; Fiduccia and Mattheyses, "A Linear-Time Heuristic for Improving Network Partitions",
    1982). Full shards trade vertices in chains of moves, and in rounds under looser capacities.
    The search ends when a pass gains less than 0.05% of the cut.

    - `fixed` vertices never move, and at most `max_moves` vertices end away from `origin`, which
      defaults to `shards`. Among equal cuts it prefers fewer vertices away.
    - An overloaded input is repaired first, cheapest moves first. A capacity of 0 or less empties
      its shard. Where `fixed`, `max_moves` or the weights leave no way that the search can find,
      some overload remains: `shard_loads` shows it.
    - `degree_capacities` and `read_capacities` bound each shard's `burdens` too, the latter each
      kind of reads apart. They come after `capacities`, in that order, and before the cut.
    - Where they cannot be met, the total above them is the least that was found, unless a hub
      is the cause: it is then weighed against the cut, as in `repartition`.
    - An input within its limits comes back with a lower cut, or unchanged.
    - The same arguments give the same result.

    This is a local search: on meshes and from a poor start it ends well above a multilevel cut.
    It is also weak where heavy vertices leave no slack, since every trade must then pack exactly.
    """
    shard_count, vertex_count = len(capacities), topology.vertex_count
    capacities = checked_capacities(topology, capacities)
    topology, limits = capped(topology, capacities, degree_capacities, read_capacities)
    start = checked_shards(topology, shards, shard_count)
    home = start if origin is None else checked_shards(topology, origin, shard_count)
    movable = _movable(vertex_count, fixed)
    budget = vertex_count if max_moves is None else min(int(max_moves), vertex_count)
    if budget < (spent := np.count_nonzero(~movable & (start != home))):
        raise InvalidArgumentError(f"max_moves must be at least {spent}, not {max_moves}")

    whole = with_whole_weights(topology)

    def searched(on: Topology, bounds: IntArray, placed: IndexArray, *, thorough: bool) -> Search:
        search = Search(
            on,
            placed,
            capacities,
            bounds,
            seed=seed,
            movable=movable,
            origin=home,
            max_moves=budget,
        )
        search.repair(thorough=thorough)
        return search

    def converged(search: Search) -> IndexArray:
        if budget < vertex_count:
            search.spend(_ROUGH)
        _converge(search)
        return search.shards.astype(np.int32)

    hubless = without_hubs(whole, capacities, limits)
    search = searched(whole if hubless is None else hubless, limits, start, thorough=True)
    if hubless is None:
        refined = converged(search)
    else:
        eased = search.shards.astype(np.int32)
        plans = (
            measured(
                whole, capacities, limits, converged(searched(whole, it, eased, thorough=False))
            )
            for it in (held_at(whole, limits, eased), limits)
        )
        rank = priced(whole, capacities, limits, measured(whole, capacities, limits, start))
        refined = min(plans, key=rank).shards

    before, after = (
        excesses(burden_loads(topology, ints(placed), shard_count), limits)
        for placed in (start, refined)
    )
    in_budget = np.count_nonzero(start != home) <= budget
    within_limits = in_budget and _fits(topology, shards, capacities, movable)
    if within_limits and after >= before and not cut_falls(topology, shards, ints(refined)):
        return ints(start)
    return ints(refined)


def _converge(search: Search) -> None:
    search.descend(_ROUGH)
    for slack in _SLACKS:
        search.loosen(slack, _ROUGH)
    search.descend(_CONVERGED)
    search.tidy(_CONVERGED)


def _movable(vertex_count: int, fixed: BoolArray | None) -> BoolArray:
    if fixed is None:
        return np.ones(vertex_count, np.bool_)
    if len(fixed) != vertex_count:
        raise InvalidArgumentError(f"expected {vertex_count} marks in fixed, not {len(fixed)}")
    return ~np.asarray(fixed, np.bool_)


def _fits(topology: Topology, shards: IntArray, capacities: IntArray, movable: BoolArray) -> bool:
    loads = shard_loads(topology, shards, len(capacities))
    return bool((loads <= capacities).all() and capacities[shards[movable]].all())
