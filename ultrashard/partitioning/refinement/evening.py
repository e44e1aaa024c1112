"""Brings shards within all of their capacities, by trading hubs for vertices of little burden.

A shard with too many incidences may find every other full of vertices, and the reverse. So a move
may overload its target in one weight if it relieves its source of more of another (Karypis and
Kumar, "Multilevel Algorithms for Multi-Constraint Graph Partitioning", 1998).
"""

import math
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.kernels import scalar_kernel, step
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.metrics import excesses, overload
from ultrashard.partitioning.refinement.frontier import (
    Frontier,
    admit,
    confirm_top,
    move_and_mark,
    pop_stale,
)
from ultrashard.partitioning.refinement.gains import (
    HOMING,
    NOWHERE,
    Rules,
    mark_overloaded,
    tally_links,
)
from ultrashard.partitioning.refinement.partition import Partition
from ultrashard.partitioning.refinement.queues import set_key, top_key
from ultrashard.partitioning.tally import add_to_tally
from ultrashard.partitioning.topology import Topology

_MAX_ROUNDS = 16
_MAX_FAILED_ROUNDS = 3
_NARROW = 4  # a miss by more than so many margins has another cause than the last trade
_TRACE = 2.0**-10  # enough to make a move a candidate, but not to put it before another


class _Outlook(NamedTuple):
    """What every move is judged by, until the next is made."""

    refuges: IntArray
    overload: int  # the vertex weight over capacity, on all shards


def overloaded(partition: Partition, rules: Rules) -> BoolArray:
    """Which shards are above their capacity or any of their limits."""
    burdened = (partition.burden_loads > rules.limits).any(axis=0)
    either: BoolArray = (partition.loads > rules.capacities) | burdened
    return either


def overloads(partition: Partition, rules: Rules) -> tuple[int, ...]:
    """The vertex weight above capacity, and then the excess of each burden."""
    weight = overload(partition.loads, rules.capacities)
    return weight, *excesses(partition.burden_loads, rules.limits)


def even_out(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    frontier: Frontier,
    vertices: IndexArray,
    unavoidable: tuple[int, ...],
    *,
    trading: bool,
) -> None:
    """Rounds of evictions among `vertices`, until no more than the `unavoidable` excesses is left.

    Without `trading` there is just one round. A shard that keeps just missing a limit aims ever
    lower, so that trades end.
    """
    aims, least, failures = rules, math.inf, 0
    refuges = np.empty(len(rules.limits) + 2, np.int64)
    for turn in range(_MAX_ROUNDS if trading else 1):
        now = overloads(partition, rules)
        total = rules.exchange_rate * now[0] + float(rules.scales @ now[1:])
        least, failures = min(least, total), 0 if total < least else failures + 1
        if now <= (0, *unavoidable) or failures == _MAX_FAILED_ROUNDS:
            return
        excess = partition.burden_loads - rules.limits
        margins = np.ceil(turn * rules.exchange_rate / 2 / rules.scales).astype(np.int64)[:, None]
        narrowly = (excess > 0) & (excess <= _NARROW * margins)
        aims = aims._replace(limits=aims.limits - margins * narrowly)
        leaving = overloaded(partition, aims)[partition.shards[vertices]]
        admit(frontier, vertices[leaving], partition.shards)
        _evict(topology, partition, aims, frontier, refuges, trading)


@scalar_kernel
def _evict(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    frontier: Frontier,
    refuges: IntArray,
    trading: bool,
) -> None:
    """Moves admitted vertices out of overloaded shards, by least loss per unit of relief.

    Only with `trading` may a move overload its target with vertex weight, and then only while
    enough moves are left to carry that weight off again.
    """
    queues = frontier.queues
    while True:
        mark_overloaded(partition, rules, frontier.overloaded)
        _find_refuges(partition, rules, refuges)
        surplus = 0
        for shard in range(len(rules.capacities)):
            surplus += max(partition.loads[shard] - rules.capacities[shard], 0)
        outlook = _Outlook(refuges, surplus)
        while frontier.stale_count[0]:
            vertex = pop_stale(frontier)
            _, key = _departure(topology, partition, rules, frontier, vertex, outlook, trading)
            set_key(queues, partition.shards[vertex], vertex, key, True)
        source = _cheapest_source(frontier)
        if source == NOWHERE:
            return
        vertex = queues.vertices[queues.starts[source]]
        target, key = _departure(topology, partition, rules, frontier, vertex, outlook, trading)
        if confirm_top(frontier, source, key) and target != NOWHERE:
            move_and_mark(topology, partition, frontier, vertex, target)


@step
def _find_refuges(partition: Partition, rules: Rules, refuges: IntArray) -> None:
    """The open shards with the most room: for vertex weight, for each burden, and for them all."""
    kinds = len(rules.limits)
    for place in range(kinds + 2):
        refuges[place], most = 0, -np.inf
        for shard in range(len(rules.capacities)):
            room = np.inf
            if place in (0, kinds + 1):
                room = rules.exchange_rate * (rules.capacities[shard] - partition.loads[shard])
            for kind in range(kinds):
                if place in (kind + 1, kinds + 1):
                    spare = rules.limits[kind, shard] - partition.burden_loads[kind, shard]
                    room = min(room, rules.scales[kind] * spare)
            if rules.capacities[shard] > 0 and room > most:
                refuges[place], most = shard, room


@step
def _cheapest_source(frontier: Frontier) -> int:
    best, best_key = NOWHERE, -np.inf
    for shard in range(len(frontier.overloaded)):
        if frontier.overloaded[shard] and top_key(frontier.queues, shard) > best_key:
            best, best_key = shard, top_key(frontier.queues, shard)
    return best


@step
def _departure(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    frontier: Frontier,
    vertex: int,
    outlook: _Outlook,
    trading: bool,
) -> tuple[int, float]:
    """A vertex's best target and its key, or `NOWHERE` and −∞."""
    source, origin, tally = partition.shards[vertex], partition.origin[vertex], frontier.tally
    cost, weight = partition.move_costs[vertex], topology.vertex_weights[vertex]
    moves_left = rules.max_moves - partition.displaced[0] - cost * (source == origin)
    if moves_left < 0 or not frontier.overloaded[source]:
        return NOWHERE, -np.inf
    may_trade = trading and moves_left >= (outlook.overload + weight) * cost / max(weight, 1)
    count = tally_links(topology, partition, tally, vertex)
    count = add_to_tally(tally, count, origin, rules.toll * cost + HOMING)
    for refuge in outlook.refuges:
        count = add_to_tally(tally, count, refuge, _TRACE)

    own_link, best, best_key = tally.sums[source], NOWHERE, -np.inf
    for place in range(count):
        shard = tally.shards[place]
        gain = tally.sums[shard] - own_link
        tally.sums[shard] = 0
        fits = partition.loads[shard] + weight <= rules.capacities[shard]
        if shard != source and rules.capacities[shard] > 0 and (fits or may_trade):
            relief = _relief(topology, partition, rules, vertex, shard, trading)
            if relief > 0:
                key = gain * relief if gain > 0 else gain / relief
                if key > best_key:
                    best, best_key = shard, key
    return best, best_key


@step
def _relief(
    topology: Topology, partition: Partition, rules: Rules, vertex: int, target: int, trading: bool
) -> float:
    """How far a move leads toward balance, in the first burden. It is above 0 only if useful.

    Without `trading`, no burden is relieved at the cost of one that comes before it.
    """
    source, rate = partition.shards[vertex], rules.exchange_rate
    shed, net = _shift(
        topology.vertex_weights[vertex],
        partition.loads[source] - rules.capacities[source],
        rules.capacities[target] - partition.loads[target],
    )
    all_shed, all_net, harms = rate * shed, rate * net, False
    for kind in range(len(rules.limits)):
        if harms and not trading:
            return 0.0
        burden_shed, burden_net = _shift(
            topology.burdens[kind, vertex],
            partition.burden_loads[kind, source] - rules.limits[kind, source],
            rules.limits[kind, target] - partition.burden_loads[kind, target],
        )
        all_shed += rules.scales[kind] * burden_shed
        all_net += rules.scales[kind] * burden_net
        harms = burden_net < 0
    relief = min(all_shed, all_net)
    loads = partition.burden_loads
    if relief == 0 and shed and loads[0, target] < loads[0, source]:
        return _TRACE  # the target has lighter vertices, and so may pass the overload on
    return relief


@step
def _shift(weight: int, overload: int, room: int) -> tuple[int, int]:
    """The overload that a weight takes off its source, and that less what it adds to its target.

    Where it adds none, all of it counts: the room that it leaves takes what comes back in trade.
    """
    shed, added = min(weight, max(overload, 0)), max(weight - max(room, 0), 0)
    return shed, weight if shed and not added else shed - added
