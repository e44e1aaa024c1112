"""Brings a partition back within its limits, the cheapest moves first."""

import numpy as np

from ultrashard.kernels import scalar_kernel, step
from ultrashard.partitioning.refinement.frontier import (
    Frontier,
    confirm_top,
    move_and_mark,
    pop_stale,
)
from ultrashard.partitioning.refinement.gains import (
    NOWHERE,
    Rules,
    best_move,
    roomiest,
    tally_links,
)
from ultrashard.partitioning.refinement.partition import Partition
from ultrashard.partitioning.refinement.queues import set_key, top_key
from ultrashard.partitioning.topology import Topology


@scalar_kernel
def unload(topology: Topology, partition: Partition, rules: Rules, frontier: Frontier) -> None:
    """Moves admitted vertices out of overloaded shards, by least loss per unit of weight.

    Ends when no shard is overloaded, or when no vertex of one that is can go anywhere.
    """
    queues = frontier.queues
    while True:
        refuge = roomiest(partition, rules, NOWHERE)
        while frontier.stale_count[0]:
            vertex = pop_stale(frontier)
            _, key = _eviction(topology, partition, rules, frontier, vertex, refuge)
            set_key(queues, partition.shards[vertex], vertex, key, True)
        source = _cheapest_source(partition, rules, frontier)
        if source == NOWHERE:
            return
        vertex = queues.vertices[queues.starts[source]]
        target, key = _eviction(topology, partition, rules, frontier, vertex, refuge)
        if confirm_top(frontier, source, key):
            move_and_mark(topology, partition, frontier, vertex, target)


@scalar_kernel
def recall(topology: Topology, partition: Partition, frontier: Frontier, max_moves: int) -> None:
    """Sends admitted vertices to their origin, full or not, down to `max_moves`.

    The least loss per unit of move cost goes first. They all share the first queue.
    """
    queues = frontier.queues
    while partition.displaced[0] > max_moves:
        while frontier.stale_count[0]:
            vertex = pop_stale(frontier)
            set_key(queues, 0, vertex, _homing_gain(topology, partition, frontier, vertex), True)
        vertex = queues.vertices[0]
        if confirm_top(frontier, 0, _homing_gain(topology, partition, frontier, vertex)):
            move_and_mark(topology, partition, frontier, vertex, partition.origin[vertex])


@step
def _must_shed(partition: Partition, rules: Rules, shard: int) -> bool:
    return bool(partition.loads[shard] > rules.capacities[shard] or rules.capacities[shard] == 0)


@step
def _cheapest_source(partition: Partition, rules: Rules, frontier: Frontier) -> int:
    best, best_key = NOWHERE, -np.inf
    for shard in range(len(rules.capacities)):
        if _must_shed(partition, rules, shard) and top_key(frontier.queues, shard) > best_key:
            best, best_key = shard, top_key(frontier.queues, shard)
    return best


@step
def _eviction(
    topology: Topology,
    partition: Partition,
    rules: Rules,
    frontier: Frontier,
    vertex: int,
    refuge: int,
) -> tuple[int, float]:
    """A vertex's best target, and its key. Weight beyond the shard's overload is no merit."""
    source = partition.shards[vertex]
    target, gain = best_move(topology, partition, rules, frontier.tally, vertex, refuge)
    relief = min(
        topology.vertex_weights[vertex], partition.loads[source] - rules.capacities[source]
    )
    return target, gain if gain > 0 else gain / max(relief, 1)


@step
def _homing_gain(
    topology: Topology, partition: Partition, frontier: Frontier, vertex: int
) -> float:
    tally = frontier.tally
    count = tally_links(topology, partition, tally, vertex)
    gain: float = tally.sums[partition.origin[vertex]] - tally.sums[partition.shards[vertex]]
    for place in range(count):
        tally.sums[tally.shards[place]] = 0
    return gain / max(int(partition.move_costs[vertex]), 1)
