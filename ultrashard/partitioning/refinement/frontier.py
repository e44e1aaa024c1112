"""The vertices that a search may move next, and those whose gains its last move has changed."""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray
from ultrashard.kernels import step
from ultrashard.partitioning.incidence import IndexArray, Nets
from ultrashard.partitioning.refinement.partition import Partition, has_large_nets, is_large, move
from ultrashard.partitioning.refinement.queues import Queues, empty_queues, reset, set_key, top_key
from ultrashard.partitioning.spread import pins_on
from ultrashard.partitioning.tally import Tally, empty_tally
from ultrashard.partitioning.topology import Topology

_MAX_LARGE_NETS = 16


class Frontier(NamedTuple):
    """The working memory of a search. Keys may be out of date, so check the top before a move."""

    queues: Queues
    tally: Tally
    free: BoolArray  # which vertices the search may still move
    stale: IntArray  # a stack of the free vertices that await a new key
    stale_count: IntArray  # one value
    is_stale: BoolArray
    moved: IntArray  # the vertices moved so far, in order
    sources: IntArray  # and the shards that they came from
    overloaded: BoolArray  # by shard, as `mark_overloaded` last found it


def empty_frontier(vertex_count: int, shard_count: int) -> Frontier:
    return Frontier(
        empty_queues(vertex_count, shard_count),
        empty_tally(shard_count),
        np.empty(vertex_count, np.bool_),
        np.empty(vertex_count, np.int64),
        np.zeros(1, np.int64),
        np.empty(vertex_count, np.bool_),
        np.empty(vertex_count, np.int64),
        np.empty(vertex_count, np.int64),
        np.empty(shard_count, np.bool_),
    )


def admit(frontier: Frontier, vertices: IndexArray, groups: IndexArray) -> None:
    """Starts a search over these vertices, all stale. `groups[v]` is the queue that `v` joins."""
    reset(frontier.queues, groups)
    frontier.free.fill(False)
    frontier.free[vertices] = True
    frontier.is_stale[:] = frontier.free
    frontier.stale[: len(vertices)] = vertices
    frontier.stale_count[0] = len(vertices)


@step
def pop_stale(frontier: Frontier) -> int:
    frontier.stale_count[0] -= 1
    vertex: int = frontier.stale[frontier.stale_count[0]]
    frontier.is_stale[vertex] = False
    return vertex


@step
def confirm_top(frontier: Frontier, shard: int, key: float) -> bool:
    """Takes and locks the top of a queue if its true `key` is no lower, or else lets it sink."""
    queues = frontier.queues
    vertex = queues.vertices[queues.starts[shard]]
    confirmed = key >= top_key(queues, shard)
    set_key(queues, shard, vertex, -np.inf if confirmed else key, True)
    frontier.free[vertex] = not confirmed
    return confirmed


@step
def roll_back(topology: Topology, partition: Partition, frontier: Frontier, moves: int) -> None:
    """Undoes the first `moves` of `frontier.moved`, the last one first."""
    for place in range(moves - 1, -1, -1):
        move_and_mark(topology, partition, frontier, frontier.moved[place], frontier.sources[place])


@step
def move_and_mark(
    topology: Topology, partition: Partition, frontier: Frontier, vertex: int, target: int
) -> None:
    """Moves a vertex, and marks as stale the free ones whose gain may have risen.

    Large nets are left out, and so are vertices in many of them, whose gains are dear to work out.
    Their keys catch up when they come to the top, or in the next pass.
    """
    nets, source = topology.nets, partition.shards[vertex]
    move(topology, partition, vertex, target)
    for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
        if partition.shards[topology.neighbours[place]] != target:
            _mark(nets, frontier, topology.neighbours[place])
    for place in range(nets.membership_offsets[vertex], nets.membership_offsets[vertex + 1]):
        net = nets.memberships[place]
        if is_large(nets, net):
            continue
        newly_reached = pins_on(partition.spread, net, target) == 1
        if newly_reached or pins_on(partition.spread, net, source) == 1:
            for slot in range(nets.pin_offsets[net], nets.pin_offsets[net + 1]):
                if newly_reached or partition.shards[nets.pins[slot]] == source:
                    _mark(nets, frontier, nets.pins[slot])


@step
def _mark(nets: Nets, frontier: Frontier, vertex: int) -> None:
    if frontier.is_stale[vertex] or not frontier.free[vertex]:
        return
    if has_large_nets(nets, vertex, _MAX_LARGE_NETS):
        return
    frontier.is_stale[vertex] = True
    frontier.stale[frontier.stale_count[0]] = vertex
    frontier.stale_count[0] += 1
