"""The coordinator's part in a search: the best label of each vertex that a shard has told it of.

It holds offers until their shard is called, drops those that are no improvement, and sees the two
ends meet without asking anyone.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.algorithms.frontiers import Frontier
from ultrashard.algorithms.paths import tie_break
from ultrashard.columns.arrays import FloatArray, IntArray, ints
from ultrashard.kernels import kernel_weighed_by, step

_ID, _HOME = range(2)
_TIE, _PARENT, _SENDER, _NEXT = range(4)
_LAST, _NOT_HELD = -1, -2
_FIRST_ROOM = 4096
_Slots = NDArray[np.int32]


class _Table(NamedTuple):
    """A row for each vertex. The offers that are held for one end and shard form a linked list."""

    slots: _Slots  # by hash: one more than a row, or 0. At most a quarter are taken
    vertices: IntArray
    costs: FloatArray  # by row and end
    details: IntArray
    heads: IntArray  # these three by end and shard
    counts: IntArray
    floors: FloatArray
    meeting: FloatArray  # as in `Labels`


class Exchange:
    def __init__(self, ends: int, shards: int) -> None:
        self._size = 0
        self._table = _Table(
            *_room(_FIRST_ROOM, ends),
            np.full((ends, shards), _LAST, np.int64),
            np.zeros((ends, shards), np.int64),
            np.full((ends, shards), math.inf),
            np.full(3, math.inf),
        )

    @property
    def size_bytes(self) -> int:
        return len(self._table.vertices) * (32 + 40 * len(self._table.heads))

    @property
    def meeting(self) -> list[float]:
        """The cost, tie-break and id of the best vertex that has a label from both ends."""
        meeting: list[float] = self._table.meeting.tolist()
        return meeting

    def held(self) -> tuple[list[list[int]], list[list[float]]]:
        """By end and shard, how many offers wait, and the lowest of their costs."""
        return self._table.counts.tolist(), self._table.floors.tolist()

    def post(self, end: int, labels: Frontier, homes: IntArray, sender: int) -> int:
        """Returns how many are of other shards' vertices. The rest are noted, but not held."""
        old, size = self._table, self._size
        if size + len(homes) > len(old.vertices):
            room = 2 << (size + len(homes)).bit_length()
            self._table = _Table(*_room(room, len(old.heads)), *old[4:])
            for new, filled in zip(self._table[1:4], old[1:4], strict=True):
                new[:size] = filled[:size]
        columns = labels.vertices, labels.costs, labels.ties, labels.parents
        grown = self._table is not old
        self._size, handed = _post(self._table, size, grown, end, columns, homes, sender)
        return handed

    def collect(self, end: int, shards: list[int]) -> dict[int, Frontier]:
        """Hands over what is held for these shards."""
        if not shards:
            return {}
        vertices, costs, ties, parents, starts = _collect(self._table, end, ints(shards))
        if len(shards) == 1:
            return {shards[0]: Frontier(vertices, costs, ties, parents)}
        return {
            shard: Frontier(vertices[a:b], costs[a:b], ties[a:b], parents[a:b])
            for shard, (a, b) in zip(shards, pairwise(starts.tolist()), strict=True)
        }

    def home(self, vertex: int) -> int:
        return int(self._table.vertices[_find(self._table, vertex), _HOME])

    def parent(self, end: int, vertex: int) -> tuple[int, int]:
        """The vertex before this one, and its shard."""
        _, parent, sender, _ = self._table.details[_find(self._table, vertex), end].tolist()
        return parent, sender


def _room(rows: int, ends: int) -> tuple[_Slots, IntArray, FloatArray, IntArray]:
    return (
        np.zeros(4 * rows, np.int32),
        np.empty((rows, 2), np.int64),
        np.empty((rows, ends)),
        np.empty((rows, ends, 4), np.int64),
    )


@step
def _index(table: _Table, size: int) -> None:
    for row in range(size):
        table.slots[_slot(table.slots, table.vertices, table.vertices[row, _ID])] = row + 1


@kernel_weighed_by(lambda table, vertex: 1)
def _find(table: _Table, vertex: int) -> int:
    return int(table.slots[_slot(table.slots, table.vertices, vertex)]) - 1


@kernel_weighed_by(lambda table, size, grown, end, labels, homes, _: size * grown + len(homes))
def _post(
    table: _Table,
    size: int,
    grown: bool,
    end: int,
    labels: tuple[IntArray, FloatArray, IntArray, IntArray],
    homes: IntArray,
    sender: int,
) -> tuple[int, int]:
    """Returns the new number of rows, and how many labels are handed on."""
    handed = 0
    if grown:
        _index(table, size)
    slots, vertices, costs, details, heads, counts, floors, meeting = table
    for place in range(len(homes)):
        vertex, cost, tie = labels[0][place], labels[1][place], labels[2][place]
        slot, home = _slot(slots, vertices, vertex), homes[place]
        handed += int(home != sender)
        if not slots[slot]:
            vertices[size, _ID], vertices[size, _HOME] = vertex, home
            for each in range(len(heads)):
                costs[size, each] = math.inf
                details[size, each, _TIE], details[size, each, _NEXT] = 0, _NOT_HELD
            size += 1
            slots[slot] = size
        row = slots[slot] - 1
        if (cost, tie) >= (costs[row, end], details[row, end, _TIE]):
            continue
        costs[row, end], details[row, end, _TIE] = cost, tie
        details[row, end, _PARENT], details[row, end, _SENDER] = labels[3][place], sender
        if home != sender:
            floors[end, home] = min(floors[end, home], cost)
            if details[row, end, _NEXT] == _NOT_HELD:
                details[row, end, _NEXT], heads[end, home] = heads[end, home], row
                counts[end, home] += 1
        if len(heads) == 2 and costs[row, 1 - end] < math.inf:
            total = cost + costs[row, 1 - end]
            ties = float(tie + details[row, 1 - end, _TIE] + tie_break(vertex))
            if (total, ties) < (meeting[0], meeting[1]):
                meeting[0], meeting[1], meeting[2] = total, ties, vertex
    return size, handed


@kernel_weighed_by(lambda table, end, shards: table.counts[end].sum())
def _collect(
    table: _Table, end: int, shards: IntArray
) -> tuple[IntArray, FloatArray, IntArray, IntArray, IntArray]:
    """The columns of a frontier, each shard's part in order of arrival, and the parts' bounds."""
    bounds = np.zeros(len(shards) + 1, np.int64)
    for number, shard in enumerate(shards):
        bounds[number + 1] = bounds[number] + table.counts[end, shard]
    count, details = bounds[-1], table.details
    vertices, costs = np.empty(count, np.int64), np.empty(count)
    ties, parents = np.empty(count, np.int64), np.empty(count, np.int64)
    for number, shard in enumerate(shards):
        row, place = table.heads[end, shard], bounds[number + 1]
        while row != _LAST:
            place -= 1
            vertices[place], costs[place] = table.vertices[row, _ID], table.costs[row, end]
            ties[place], parents[place] = details[row, end, _TIE], details[row, end, _PARENT]
            following = details[row, end, _NEXT]
            details[row, end, _NEXT], row = _NOT_HELD, following
        table.heads[end, shard], table.counts[end, shard] = _LAST, 0
        table.floors[end, shard] = math.inf
    return vertices, costs, ties, parents, bounds


@step
def _slot(slots: _Slots, vertices: IntArray, vertex: int) -> int:
    """Where the vertex is, or else where it would go."""
    mask = len(slots) - 1
    slot = (tie_break(vertex) << 4 ^ vertex) & mask
    while slots[slot] and vertices[slots[slot] - 1, _ID] != vertex:
        slot = (slot + 1) & mask
    return slot
