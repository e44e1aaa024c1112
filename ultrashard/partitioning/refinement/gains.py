"""The best move of one vertex, under the rules of a search."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray
from ultrashard.kernels import step
from ultrashard.partitioning.refinement.partition import Partition, has_large_nets, is_large
from ultrashard.partitioning.tally import Tally, add_to_tally
from ultrashard.partitioning.topology import Topology

NOWHERE = -1
HOMING = 0.25  # weights are whole, so this pull toward a vertex's origin only settles ties


class Rules(NamedTuple):
    """What a search may do, and what it pays."""

    capacities: IntArray  # a capacity of 0 admits nothing, not even a vertex without weight
    max_moves: int  # the most that the vertices away from their origin may cost
    toll: float  # the price, in cut weight, of each unit of that cost
    surcharges: FloatArray  # the price of overloading each shard; ∞ forbids it
    limits: IntArray  # by kind of burden and shard
    exchange_rate: float  # how much of the first burden counts as one unit of vertex weight
    scales: FloatArray  # and how much of it counts as one unit of each burden


@step
def mark_overloaded(partition: Partition, rules: Rules, marks: BoolArray) -> None:
    """Marks the shards that are above their capacity or any of their limits."""
    for shard in range(len(marks)):
        marks[shard] = partition.loads[shard] > rules.capacities[shard]
    for kind in range(len(rules.limits)):
        for shard in range(len(marks)):
            marks[shard] |= partition.burden_loads[kind, shard] > rules.limits[kind, shard]


@step
def best_move(
    topology: Topology, partition: Partition, rules: Rules, tally: Tally, vertex: int, refuge: int
) -> tuple[int, float]:
    """The best target for a vertex and the gain net of prices, or `NOWHERE` and −∞.

    The candidates are the shards that it has a link to, its origin, and `refuge` unless that is
    `NOWHERE`. Of two that gain the same, the one with more room wins. A vertex found to be
    interior is marked so, which spares it the next pass.
    """
    source, origin = partition.shards[vertex], partition.origin[vertex]
    cost = partition.move_costs[vertex]
    if source == origin and partition.displaced[0] + cost > rules.max_moves:
        return NOWHERE, -np.inf
    count = tally_links(topology, partition, tally, vertex)
    count = add_to_tally(tally, count, origin, rules.toll * cost + HOMING)
    if count == 1 and source == origin and not has_large_nets(topology.nets, vertex, 0):
        partition.interior[vertex] = True
    if refuge != NOWHERE and tally.sums[refuge] == 0:
        tally.shards[count] = refuge
        count += 1

    own_link, weight = tally.sums[source], topology.vertex_weights[vertex]
    best, best_gain, best_room = NOWHERE, -np.inf, 0
    for place in range(count):
        shard = tally.shards[place]
        room = rules.capacities[shard] - partition.loads[shard]
        gain = tally.sums[shard] - own_link - (0.0 if weight <= room else rules.surcharges[shard])
        tally.sums[shard] = 0
        if gain < best_gain:
            continue
        for kind in range(len(rules.limits)):
            burden = partition.burden_loads[kind, shard] + topology.burdens[kind, vertex]
            if burden > rules.limits[kind, shard]:  # it may take many moves to make room for a hub
                excess = (burden - rules.limits[kind, shard]) * rules.scales[kind]
                gain -= rules.surcharges[shard] * (1 + excess / rules.exchange_rate)
        allowed = (shard != source) & (rules.capacities[shard] > 0) & (gain > -np.inf)
        if allowed & ((gain > best_gain) | ((gain == best_gain) & (room > best_room))):
            best, best_gain, best_room = shard, gain, room
    return best, best_gain


@step
def tally_links(topology: Topology, partition: Partition, tally: Tally, vertex: int) -> int:
    """Fills an empty tally with a vertex's links, and returns the count of shards met."""
    shards, nets, spread = partition.shards, topology.nets, partition.spread
    row, count = partition.rows[vertex], 0
    if row >= 0:
        for shard in range(len(tally.sums)):
            count = add_to_tally(tally, count, shard, partition.links[row, shard])
    else:
        for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
            shard = shards[topology.neighbours[place]]
            count = add_to_tally(tally, count, shard, topology.weights[place])
    for place in range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1]):
        net = nets.memberships[place]
        if row >= 0 and not is_large(nets, net):
            break  # large nets come first, and the row has all the others
        for slot in range(spread.starts[net], spread.ends[net]):
            if spread.counts[slot] > int(spread.shards[slot] == shards[vertex]):
                count = add_to_tally(tally, count, spread.shards[slot], topology.net_weights[net])
    return count


@step
def roomiest(partition: Partition, rules: Rules, other_than: int) -> int:
    """The open shard with the most room, or `NOWHERE`."""
    best, best_room = NOWHERE, 0
    for shard in range(len(rules.capacities)):
        room = rules.capacities[shard] - partition.loads[shard]
        is_open = shard != other_than and rules.capacities[shard] > 0
        if is_open and (best == NOWHERE or room > best_room):
            best, best_room = shard, room
    return best
