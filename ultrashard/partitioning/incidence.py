"""Edges as the partitioner sees them: pairs and nets, with no direction.

A net is an edge of three or more distinct members, which are its pins.
"""

from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray, distinct, offsets_of, ranges
from ultrashard.columns.rows import Edges
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.kernels import kernel

IndexArray: TypeAlias = NDArray[np.int32]  # numbers of vertices, nets or shards

_MAX_INDEX = 2**31 - 1
_Scalar = TypeVar("_Scalar", bound=np.generic)


class Nets(NamedTuple):
    """Net `e` has the pins `pins[pin_offsets[e]:pin_offsets[e + 1]]`, and vertex `v` is in the
    nets `memberships[membership_offsets[v]:membership_offsets[v + 1]]`.

    Nets are numbered from the largest down, and both kinds of list ascend.
    """

    pin_offsets: IntArray
    pins: IndexArray
    membership_offsets: IntArray
    memberships: IndexArray


class Incidence(NamedTuple):
    """Pair `i` joins `firsts[i]` and `seconds[i]`, and may be a loop.

    `pair_rows` and `net_rows` select the edges that the pairs and the nets came from.
    """

    firsts: IndexArray
    seconds: IndexArray
    pair_rows: IntArray | slice
    nets: Nets
    net_rows: IntArray


def incidence_of(vertex_count: int, edges: Edges) -> Incidence:
    """Sorts edges into pairs and nets. A member on both sides of an edge counts once."""
    if max(vertex_count, len(edges)) > _MAX_INDEX:
        raise LimitError(f"at most {_MAX_INDEX:,} vertices and edges can be partitioned at once")
    sources = indices(edges.sources.vertices, vertex_count, "vertex")
    targets = indices(edges.targets.vertices, vertex_count, "vertex")
    if edges.plain:
        return Incidence(
            sources, targets, slice(None), no_nets(vertex_count), np.empty(0, np.int64)
        )

    entries = distinct(edges.member_rows() << 32 | np.concatenate([sources, targets]))
    members = entries.astype(np.int32)
    sizes = np.bincount(entries >> 32, minlength=len(edges))
    starts = offsets_of(sizes)
    pair_rows = np.flatnonzero(sizes == 2)
    net_rows = np.flatnonzero(sizes > 2)
    net_rows = net_rows[np.argsort(-sizes[net_rows], kind="stable")]
    pins = members[ranges(starts[net_rows], sizes[net_rows])]
    nets = nets_of(vertex_count, pins, sizes[net_rows])
    pair_starts = starts[pair_rows]
    return Incidence(members[pair_starts], members[pair_starts + 1], pair_rows, nets, net_rows)


def indices(values: IntArray, stop: int, noun: str, start: int = 0) -> IndexArray:
    """A compact copy for kernels, which check no bounds: every value is in `range(start, stop)`."""
    compact = np.empty(len(values), np.int32)
    if not _narrow(kernel_array(values, np.int64), start, int(stop), compact):
        raise InvalidArgumentError(f"{noun} numbers must be from {start} to {stop - 1}")
    return compact


def kernel_array(values: NDArray[Any], dtype: type[_Scalar]) -> NDArray[_Scalar]:
    """`values` in the one layout that kernels are compiled for, copied only if need be."""
    array = np.asarray(values, dtype)
    return array if array.flags.carray else array.copy()


def no_nets(vertex_count: int) -> Nets:
    no_pins = np.empty(0, np.int32)
    return Nets(np.zeros(1, np.int64), no_pins, np.zeros(vertex_count + 1, np.int64), no_pins)


def nets_of(vertex_count: int, pins: IndexArray, sizes: IntArray) -> Nets:
    """The nets whose ascending pins lie one after another, the largest net first."""
    by_vertex = np.sort(pins.astype(np.int64) << 32 | np.arange(len(sizes)).repeat(sizes))
    degrees = np.bincount(pins, minlength=vertex_count)
    return Nets(offsets_of(sizes), pins, offsets_of(degrees), by_vertex.astype(np.int32))


@kernel
def _narrow(values: IntArray, start: int, stop: int, compact: IndexArray) -> bool:
    within = True
    for place in range(len(values)):
        within &= (start <= values[place]) & (values[place] < stop)
        compact[place] = np.int32(values[place])
    return within
