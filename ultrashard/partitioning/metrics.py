"""What a placement costs: its cut, and the load on each shard."""

import numpy as np

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.errors import InvalidArgumentError
from ultrashard.kernels import scalar_kernel
from ultrashard.limits import MAX_SHARDS
from ultrashard.partitioning.incidence import IndexArray, indices
from ultrashard.partitioning.spread import Spread, spread_of
from ultrashard.partitioning.topology import Topology

_ROUNDING = 1e-12  # a smaller share of the cut is no gain


def cut(topology: Topology, shards: IntArray) -> float:
    """Σ weight × (shards touched − 1) over all edges: for plain ones, the weight that is cut."""
    placed = checked_shards(topology, shards, MAX_SHARDS)
    return _cut(topology, spread_of(topology.nets, placed), placed)


def cut_falls(topology: Topology, before: IntArray, after: IntArray) -> bool:
    """Whether the second placement cuts less than the first, by more than a rounding error."""
    return cut(topology, after) < cut(topology, before) * (1 - _ROUNDING)


def shard_loads(topology: Topology, shards: IntArray, shard_count: int) -> IntArray:
    """The total vertex weight on each shard."""
    loads = np.zeros(shard_count, np.int64)
    np.add.at(loads, checked_shards(topology, shards, shard_count), topology.vertex_weights)
    return loads


def burden_loads(topology: Topology, shards: IntArray, shard_count: int) -> IntArray:
    """The total of each burden on each shard, a row for each burden."""
    loads = np.zeros((len(topology.burdens), shard_count), np.int64)
    for row, burdens in zip(loads, topology.burdens, strict=True):
        np.add.at(row, checked_shards(topology, shards, shard_count), burdens)
    return loads


def overload(loads: IntArray, capacities: IntArray) -> int:
    """The weight above capacity, on all shards."""
    return int(np.maximum(loads - capacities, 0).sum())


def excesses(loads: IntArray, limits: IntArray) -> tuple[int, ...]:
    """The same for each burden. As tuples compare, an earlier burden comes before a later one."""
    return tuple(np.maximum(loads - limits, 0).sum(axis=1).tolist())


def checked_shards(topology: Topology, shards: IntArray, shard_count: int) -> IndexArray:
    """A compact copy of a placement that gives every vertex one of the shards."""
    if len(shards) != topology.vertex_count:
        raise InvalidArgumentError(
            f"expected a shard for each of {topology.vertex_count} vertices, not {len(shards)}"
        )
    return indices(shards, shard_count, "shard")


def checked_capacities(topology: Topology, capacities: IntArray) -> IntArray:
    """A copy in which no capacity is negative, nor so large that sums of them could overflow."""
    if not 1 <= len(capacities) <= MAX_SHARDS:
        raise InvalidArgumentError(f"expected 1 to {MAX_SHARDS} capacities, not {len(capacities)}")
    return ints(capacities).clip(0, max(int(topology.vertex_weights.sum()), 1))


@scalar_kernel
def _cut(topology: Topology, spread: Spread, shards: IndexArray) -> float:
    total = 0.0
    for vertex in range(len(shards)):
        for place in range(topology.offsets[vertex], topology.offsets[vertex + 1]):
            neighbour = topology.neighbours[place]
            counts = (vertex < neighbour) & (shards[vertex] != shards[neighbour])
            total += topology.weights[place] * counts
    for net in range(len(topology.net_weights)):
        total += topology.net_weights[net] * (spread.ends[net] - spread.starts[net] - 1)
    return total
