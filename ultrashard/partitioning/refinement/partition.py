"""A placement under refinement, and the one operation that changes it: moving a vertex.

A vertex's *link* to a shard is the weight of its edges and nets that have another member there.
Moving it gains its link to the target minus its link to its own shard.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, FloatArray, IntArray
from ultrashard.kernels import scalar_kernel, step
from ultrashard.partitioning.incidence import IndexArray, Nets
from ultrashard.partitioning.metrics import burden_loads, shard_loads
from ultrashard.partitioning.spread import Spread, add_pin, remove_pin, spread_of
from ultrashard.partitioning.topology import Topology

LARGE_NET_PINS = 128


class Partition(NamedTuple):
    """Everything that a move keeps up to date.

    `links[rows[v], shard]` caches a link, without large nets: one move could change those for
    every pin. Only a vertex with k/2 edges or more has a row, so the cache is linear in the edges;
    for the rest, `rows[v]` is −1 and reading the edges is as fast.
    """

    shards: IndexArray
    origin: IndexArray
    move_costs: IntArray
    loads: IntArray
    burden_loads: IntArray
    spread: Spread
    rows: IndexArray
    links: FloatArray
    interior: BoolArray  # true only if the vertex is at its origin and has no link elsewhere
    gained: FloatArray  # one value: how far the cut has fallen
    displaced: IntArray  # one value: the move costs of the vertices that are away from their origin


def partition_of(
    topology: Topology,
    shards: IndexArray,
    origin: IndexArray,
    move_costs: IntArray,
    movable: BoolArray,
    shard_count: int,
) -> Partition:
    degrees = np.diff(topology.offsets) + np.diff(topology.nets.membership_offsets)
    cached = np.flatnonzero(movable & (2 * degrees >= shard_count))
    rows = np.full(len(shards), -1, np.int32)
    rows[cached] = np.arange(len(cached))
    partition = Partition(
        shards.copy(),
        origin,
        move_costs,
        shard_loads(topology, shards.astype(np.int64), shard_count),
        burden_loads(topology, shards.astype(np.int64), shard_count),
        spread_of(topology.nets, shards),
        rows,
        np.zeros((len(cached), shard_count)),
        np.zeros(len(shards), np.bool_),
        np.zeros(1),
        np.array([move_costs @ (shards != origin)], np.int64),
    )
    _fill_links(topology, partition)
    return partition


def copy_of(partition: Partition) -> Partition:
    """A partition that can be changed apart from this one."""
    starts, ends, shards, counts = partition.spread
    return partition._replace(
        shards=partition.shards.copy(),
        loads=partition.loads.copy(),
        burden_loads=partition.burden_loads.copy(),
        spread=Spread(starts, ends.copy(), shards.copy(), counts.copy()),
        links=partition.links.copy(),
        interior=partition.interior.copy(),
        gained=partition.gained.copy(),
        displaced=partition.displaced.copy(),
    )


@step
def is_large(nets: Nets, net: int) -> bool:
    return bool(nets.pin_offsets[net + 1] - nets.pin_offsets[net] > LARGE_NET_PINS)


@step
def has_large_nets(nets: Nets, vertex: int, more_than: int) -> bool:
    place = nets.membership_offsets[vertex] + more_than
    return bool(place < nets.membership_offsets[vertex + 1]) and is_large(
        nets, nets.memberships[place]
    )


@step
def move(topology: Topology, partition: Partition, vertex: int, target: int) -> None:
    """Puts a vertex on another shard. Costs its edges, and the pins of small nets that it sways."""
    shards, nets = partition.shards, topology.nets
    source, origin = shards[vertex], partition.origin[vertex]
    shards[vertex] = target
    partition.interior[vertex] = False
    partition.loads[source] -= topology.vertex_weights[vertex]
    partition.loads[target] += topology.vertex_weights[vertex]
    for kind in range(len(topology.burdens)):
        partition.burden_loads[kind, source] -= topology.burdens[kind, vertex]
        partition.burden_loads[kind, target] += topology.burdens[kind, vertex]
    partition.displaced[0] += partition.move_costs[vertex] * (
        int(source == origin) - int(target == origin)
    )

    gain = 0.0
    for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
        neighbour, weight = topology.neighbours[place], topology.weights[place]
        gain += weight * (int(shards[neighbour] == target) - int(shards[neighbour] == source))
        partition.interior[neighbour] = False
        row = partition.rows[neighbour]
        if row >= 0:
            partition.links[row, source] -= weight
            partition.links[row, target] += weight
    for place in range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1]):
        gain += _move_pin(topology, partition, nets.memberships[place], vertex, source)
    partition.gained[0] += gain


@step
def _move_pin(
    topology: Topology, partition: Partition, net: int, vertex: int, source: int
) -> float:
    """Tells a net that one of its pins has left `source`, and returns the gain."""
    nets, target = topology.nets, partition.shards[vertex]
    weight: float = topology.net_weights[net]
    stayed = remove_pin(partition.spread, net, source)
    awaited = add_pin(partition.spread, net, target) - 1
    if min(stayed, awaited) <= 1 and not is_large(nets, net):
        for place in range(nets.pin_offsets[net], nets.pin_offsets[net + 1]):
            pin = nets.pins[place]
            partition.interior[pin] = False
            row = partition.rows[pin]
            if row >= 0 and pin != vertex:
                if stayed == int(partition.shards[pin] == source):
                    partition.links[row, source] -= weight
                if awaited == int(partition.shards[pin] == target):
                    partition.links[row, target] += weight
    return weight * (int(stayed == 0) - int(awaited == 0))


@scalar_kernel
def _fill_links(topology: Topology, partition: Partition) -> None:
    shards, nets, spread = partition.shards, topology.nets, partition.spread
    for vertex in range(len(shards)):
        row = partition.rows[vertex]
        if row < 0:
            continue
        for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
            partition.links[row, shards[topology.neighbours[place]]] += topology.weights[place]
        for place in range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1]):
            net = nets.memberships[place]
            if is_large(nets, net):
                continue
            for slot in range(spread.starts[net], spread.ends[net]):
                if spread.counts[slot] > int(spread.shards[slot] == shards[vertex]):
                    partition.links[row, spread.shards[slot]] += topology.net_weights[net]
