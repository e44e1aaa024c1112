"""Fetches into the cache what a sweep over a large topology is about to read."""

from ultrashard.kernels import step
from ultrashard.kernels.prefetching import CACHED_ROWS, prefetch
from ultrashard.partitioning.incidence import IndexArray
from ultrashard.partitioning.topology import Topology

_STAGE = 2  # turns that a fetch has to arrive in
_LINE_WEIGHTS = 8


@step
def look_ahead(topology: Topology, order: IndexArray, turn: int, values: IndexArray) -> int:
    """Call it at each turn. Returns a vertex due soon whose neighbours' `values` are at hand.

    The caller may then fetch what those lead to. It is −1 where looking ahead would not pay.
    """
    if len(order) <= CACHED_ROWS or turn + 4 * _STAGE >= len(order):
        return -1
    offsets = topology.offsets
    prefetch(offsets, order[turn + 4 * _STAGE])
    vertex = order[turn + 3 * _STAGE]
    for place in range(offsets[vertex], offsets[vertex + 1] + _LINE_WEIGHTS - 1, _LINE_WEIGHTS):
        prefetch(topology.neighbours, place)
        prefetch(topology.weights, place)
    vertex = order[turn + 2 * _STAGE]
    for place in range(offsets[vertex], offsets[vertex + 1]):
        prefetch(values, topology.neighbours[place])
    return int(order[turn + _STAGE])
