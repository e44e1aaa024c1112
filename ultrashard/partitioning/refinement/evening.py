"""Brings shards within both of their capacities, by trading hubs for vertices of few edges.

A shard with too many incidences may find every other full of vertices, and the reverse. So a move
may overload its target in one weight if it relieves its source of more of the other (Karypis and
Kumar, "Multilevel Algorithms for Multi-Constraint Graph Partitioning", 1998).
"""

import math
from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, offsets_of
from ultrashard.kernels import scalar_kernel, step
from ultrashard.partitioning.incidence import IndexArray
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
    is_overloaded,
    tally_links,
)
from ultrashard.partitioning.refinement.partition import Partition
from ultrashard.partitioning.refinement.passes import standing
from ultrashard.partitioning.refinement.queues import set_key, top_key
from ultrashard.partitioning.tally import add_to_tally
from ultrashard.partitioning.topology import Topology

_MAX_ROUNDS = 16
_MAX_FAILED_ROUNDS = 3
_NARROW = 4  # a miss by more than so many margins has another cause than the last trade
_TRACE = 2.0**-10  # enough to make a move a candidate, but not to put it before another


class _Outlook(NamedTuple):
    """What every move is judged by, until the next is made."""

    most_room: int  # the open shard with the most room for vertex weight
    most_degree_room: int
    most_of_both: int
    overload: int  # the vertex weight over capacity, on all shards


def overloaded(partition: Partition, rules: Rules) -> BoolArray:
    """Which shards are above either of their capacities."""
    return (partition.loads > rules.capacities) | (partition.degree_loads > rules.degree_capacities)


def unavoidable_overload(
    topology: Topology, capacities: IntArray, degree_capacities: IntArray
) -> int:
    """A lower bound on the degrees above capacity, in any placement whose vertex weights fit.

    It is 0 unless a vertex has more than any shard may. The shard of the largest must then also
    take the weight that the others have no room for, at best as the vertices of fewest edges.
    """
    degrees, weights, is_open = topology.degrees, topology.vertex_weights, capacities > 0
    if (limit := int(degree_capacities[is_open].max(initial=0))) >= degrees.max(initial=0):
        return 0
    hub, clipped = degrees.argmax(), np.minimum(degrees, limit)
    others = np.flatnonzero((weights > 0) & (np.arange(len(weights)) != hub))
    others = others[np.argsort(clipped[others] / weights[others], kind="stable")]
    taken = offsets_of(weights[others])
    rooms = np.minimum(capacities[is_open], taken[-1])
    whole = taken.searchsorted((taken[-1] - rooms.sum() + rooms).clip(min=0), "right") - 1
    excesses = limit + offsets_of(clipped[others])[whole] - degree_capacities[is_open]
    return int((degrees - clipped).sum() + excesses.min(initial=degrees.sum()))


def even_out(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    frontier: Frontier,
    vertices: IndexArray,
    unavoidable: int = 0,
    *,
    trading: bool,
) -> None:
    """Rounds of evictions among `vertices`, until no more than the `unavoidable_overload` is left.

    Without `trading` there is just one round. A shard that keeps just missing its degree capacity
    aims ever lower, so that trades end.
    """
    aims, least, failures = rules, math.inf, 0
    for turn in range(_MAX_ROUNDS if trading else 1):
        overload, degree_overload, _, _ = standing(partition, rules)
        total = rules.exchange_rate * overload + degree_overload
        least, failures = min(least, total), 0 if total < least else failures + 1
        if (overload, degree_overload) <= (0, unavoidable) or failures == _MAX_FAILED_ROUNDS:
            return
        excess = partition.degree_loads - rules.degree_capacities
        margin = math.ceil(turn * rules.exchange_rate / 2)
        narrowly = (excess > 0) & (excess <= _NARROW * margin)
        aims = aims._replace(degree_capacities=aims.degree_capacities - margin * narrowly)
        leaving = overloaded(partition, aims)[partition.shards[vertices]]
        admit(frontier, vertices[leaving], partition.shards)
        _evict(topology, partition, aims, frontier, trading)


@scalar_kernel
def _evict(
    topology: Topology, partition: Partition, rules: Rules, frontier: Frontier, trading: bool
) -> None:
    """Moves admitted vertices out of overloaded shards, by least loss per unit of relief.

    Only with `trading` may a move overload its target with vertex weight, and then only while
    enough moves are left to carry that weight off again.
    """
    queues = frontier.queues
    while True:
        outlook = _outlook(partition, rules)
        while frontier.stale_count[0]:
            vertex = pop_stale(frontier)
            _, key = _departure(topology, partition, rules, frontier, vertex, outlook, trading)
            set_key(queues, partition.shards[vertex], vertex, key, True)
        source = _cheapest_source(partition, rules, frontier)
        if source == NOWHERE:
            return
        vertex = queues.vertices[queues.starts[source]]
        target, key = _departure(topology, partition, rules, frontier, vertex, outlook, trading)
        if confirm_top(frontier, source, key) and target != NOWHERE:
            move_and_mark(topology, partition, frontier, vertex, target)


@step
def _outlook(partition: Partition, rules: Rules) -> _Outlook:
    first = second = both = overload = 0
    most_room = most_degree_room = most_of_both = -np.inf
    for shard in range(len(rules.capacities)):
        overload += max(partition.loads[shard] - rules.capacities[shard], 0)
        if rules.capacities[shard] > 0:
            room = rules.exchange_rate * (rules.capacities[shard] - partition.loads[shard])
            degree_room = float(rules.degree_capacities[shard] - partition.degree_loads[shard])
            if room > most_room:
                first, most_room = shard, room
            if degree_room > most_degree_room:
                second, most_degree_room = shard, degree_room
            if min(room, degree_room) > most_of_both:
                both, most_of_both = shard, min(room, degree_room)
    return _Outlook(first, second, both, overload)


@step
def _cheapest_source(partition: Partition, rules: Rules, frontier: Frontier) -> int:
    best, best_key = NOWHERE, -np.inf
    for shard in range(len(rules.capacities)):
        if is_overloaded(partition, rules, shard) and top_key(frontier.queues, shard) > best_key:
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
    if moves_left < 0 or not is_overloaded(partition, rules, source):
        return NOWHERE, -np.inf
    may_trade = trading and moves_left >= (outlook.overload + weight) * cost / max(weight, 1)
    count = tally_links(topology, partition, tally, vertex)
    count = add_to_tally(tally, count, origin, rules.toll * cost + HOMING)
    for refuge in (outlook.most_room, outlook.most_degree_room, outlook.most_of_both):
        count = add_to_tally(tally, count, refuge, _TRACE)

    own_link, best, best_key = tally.sums[source], NOWHERE, -np.inf
    for place in range(count):
        shard = tally.shards[place]
        gain = tally.sums[shard] - own_link
        tally.sums[shard] = 0
        fits = partition.loads[shard] + weight <= rules.capacities[shard]
        if shard != source and rules.capacities[shard] > 0 and (fits or may_trade):
            relief = _relief(topology, partition, rules, vertex, shard)
            if relief > 0:
                key = gain * relief if gain > 0 else gain / relief
                if key > best_key:
                    best, best_key = shard, key
    return best, best_key


@step
def _relief(
    topology: Topology, partition: Partition, rules: Rules, vertex: int, target: int
) -> float:
    """How far a move leads toward balance, in degrees. It is above 0 only for a useful one."""
    source, rate = partition.shards[vertex], rules.exchange_rate
    shed, net = _shift(
        topology.vertex_weights[vertex],
        partition.loads[source] - rules.capacities[source],
        rules.capacities[target] - partition.loads[target],
    )
    degree_shed, degree_net = _shift(
        topology.degrees[vertex],
        partition.degree_loads[source] - rules.degree_capacities[source],
        rules.degree_capacities[target] - partition.degree_loads[target],
    )
    relief = min(rate * shed + degree_shed, rate * net + degree_net)
    if relief == 0 and shed and partition.degree_loads[target] < partition.degree_loads[source]:
        return _TRACE  # the target has lighter vertices, and so may pass the overload on
    return relief


@step
def _shift(weight: int, overload: int, room: int) -> tuple[int, int]:
    """The overload that a weight takes off its source, and that less what it adds to its target.

    Where it adds none, all of it counts: the room that it leaves takes what comes back in trade.
    """
    shed, added = min(weight, max(overload, 0)), max(weight - max(room, 0), 0)
    return shed, weight if shed and not added else shed - added
