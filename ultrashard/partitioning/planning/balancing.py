"""Placements that fit by weight alone, for when no cheap sequence of moves leads to one.

Fitting weighted vertices is bin packing, which is NP-hard, so these are heuristics. With equal
weights the first one fits whenever anything does, and at the least cost in moves.
"""

from collections.abc import Iterator

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, ints, offsets_of
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import shard_loads
from ultrashard.partitioning.packing import NO_BIN, first_fit
from ultrashard.partitioning.planning.problem import Budget, Problem
from ultrashard.partitioning.planning.renumbering import renumbered

_HUBS_PER_SHARD = 8  # a vertex is a hub if fewer than so many like it fit on a shard


def packings(problem: Problem, budget: Budget, shards: IndexArray) -> Iterator[IndexArray]:
    """Ever more drastic repackings of `shards` or of the origin. Some may exceed the budget."""
    yield _packed(problem, shards)
    yield _shed(problem, budget)
    yield _packed(problem, budget.origin)
    yield renumbered(problem, budget, _packed(problem, None))


def hubs_apart(problem: Problem, kind: int, shards: IndexArray) -> IndexArray:
    """The placement with the hubs of one burden packed as if no other vertex had any of it.

    Small vertices can make way for a hub, but no single move makes room among other hubs.
    """
    burdens, limits = problem.topology.burdens[kind], problem.limits[kind]
    open_shards = np.flatnonzero(problem.capacities)
    hubs = np.flatnonzero(burdens * _HUBS_PER_SHARD > limits[open_shards].mean())
    lightest = np.sort(burdens)[: len(burdens) // len(open_shards)].sum()  # each shard needs these
    homes = np.where(
        problem.capacities[shards[hubs]], open_shards.searchsorted(shards[hubs]), NO_BIN
    )
    packed = shards.copy()
    packed[hubs] = open_shards[first_fit(burdens[hubs], limits[open_shards] - lightest, homes)]
    return packed


def _packed(problem: Problem, homes: IndexArray | None) -> IndexArray:
    """The heaviest vertices choose first, and stay at home while it has room."""
    weights, open_shards = problem.topology.vertex_weights, np.flatnonzero(problem.capacities)
    bins = np.full(len(problem.capacities), NO_BIN)
    bins[open_shards] = np.arange(len(open_shards))
    packed = first_fit(
        weights, problem.capacities[open_shards], None if homes is None else bins[homes]
    )
    return open_shards[packed].astype(np.int32)


def _shed(problem: Problem, budget: Budget) -> IndexArray:
    """Only the vertices that must leave their origin do so."""
    capacities, weights = problem.capacities, problem.topology.vertex_weights
    rooms = capacities - shard_loads(problem.topology, ints(budget.origin), len(capacities))
    leaving = (capacities == 0)[budget.origin] | _cheapest_relief(weights, budget, rooms)
    np.add.at(rooms, budget.origin[leaving], weights[leaving])
    shards, open_shards = budget.origin.copy(), np.flatnonzero(capacities)
    shards[leaving] = open_shards[first_fit(weights[leaving], rooms[open_shards])]
    return shards


def _cheapest_relief(weights: IntArray, budget: Budget, rooms: IntArray) -> BoolArray:
    """Enough of each overloaded shard's vertices, by least move cost per unit of weight."""
    useful = np.flatnonzero((weights > 0) & (weights <= rooms.max()))
    order = useful[np.lexsort((budget.move_costs[useful] / weights[useful], budget.origin[useful]))]
    shards, before = budget.origin[order], offsets_of(weights[order])
    shed_before = before[:-1] - before[shards.searchsorted(shards)]
    leaving = np.zeros(len(weights), np.bool_)
    leaving[order] = shed_before < -rooms[shards]
    return leaving
