"""Undoes moves that gain nothing together, though none of them could be undone alone."""

from ultrashard.kernels import scalar_kernel, step
from ultrashard.partitioning.refinement.frontier import Frontier
from ultrashard.partitioning.refinement.gains import Rules
from ultrashard.partitioning.refinement.partition import Partition, is_large, move
from ultrashard.partitioning.topology import Topology


@scalar_kernel
def return_idle_groups(
    topology: Topology, partition: Partition, rules: Rules, frontier: Frontier
) -> None:
    """Sends each group to its origin if it fits there and the cut does not rise.

    A group is a connected set of admitted vertices that have all made the same journey.
    """
    for first in range(len(partition.shards)):
        if not frontier.free[first]:
            continue
        shard, origin = partition.shards[first], partition.origin[first]
        size, weight = _gather(topology, partition, frontier, first)
        if rules.capacities[origin] < max(partition.loads[origin] + weight, 1):
            continue
        if not _bears(topology, partition, rules, frontier, size, origin):
            continue
        gained = partition.gained[0]
        for target in (origin, shard):
            for place in range(size):
                move(topology, partition, frontier.moved[place], target)
            if partition.gained[0] >= gained:
                break


@step
def _bears(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    frontier: Frontier,
    size: int,
    shard: int,
) -> bool:
    """Whether the shard has room for the burdens of the group in `frontier.moved`."""
    for kind in range(len(rules.limits)):
        burden = partition.burden_loads[kind, shard]
        for place in range(size):
            burden += topology.burdens[kind, frontier.moved[place]]
        if burden > rules.limits[kind, shard]:
            return False
    return True


@step
def _gather(
    topology: Topology, partition: Partition, frontier: Frontier, first: int
) -> tuple[int, int]:
    """Locks the group of `first` and lists it in `frontier.moved`. Returns its size and weight."""
    nets = topology.nets
    frontier.free[first] = False
    frontier.moved[0] = first
    visited, size, weight = 0, 1, 0
    while visited < size:
        vertex = frontier.moved[visited]
        visited += 1
        weight += topology.vertex_weights[vertex]
        for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
            size = _join(partition, frontier, size, topology.neighbours[place])
        for place in range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1]):
            net = nets.memberships[place]
            if not is_large(nets, net):
                for slot in range(nets.pin_offsets[net], nets.pin_offsets[net + 1]):
                    size = _join(partition, frontier, size, nets.pins[slot])
    return size, weight


@step
def _join(partition: Partition, frontier: Frontier, size: int, vertex: int) -> int:
    first, shards, origin = frontier.moved[0], partition.shards, partition.origin
    if frontier.free[vertex] and (shards[vertex], origin[vertex]) == (shards[first], origin[first]):
        frontier.free[vertex] = False
        frontier.moved[size] = vertex
        return size + 1
    return size
