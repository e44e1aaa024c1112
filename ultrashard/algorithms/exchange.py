"""The coordinator's part in a search: the best label of each vertex that a shard has told it of.

It holds offers until their shard is called, drops those that are no improvement, and sees the two
ends meet without asking anyone.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ultrashard.algorithms.frontiers import NO_PARENT, Frontier
from ultrashard.algorithms.paths import tie_break
from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.kernels import kernel_weighed_by, step

_ID, _HOME = range(2)
_TIE, _PARENT, _SENDER, _NEXT = range(4)
_LAST, _NOT_HELD = -1, -2
_NOBODY = -1  # sends the starts
_FIRST_ROOM = 1024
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
    """Kernels get the table as a plain tuple, whose type Numba finds sooner."""

    def __init__(self, starts: IntArray, homes: IntArray, shards: int) -> None:
        """It holds an offer to each end's start."""
        ends = len(starts)
        heads, floors = np.empty((ends, shards), np.int64), np.empty((ends, shards))
        counts, meeting = np.zeros((ends, shards), np.int64), np.empty(3)
        self._table = _Table(*_room(_FIRST_ROOM, ends), heads, counts, floors, meeting)
        self._size = _begin(self._table[:], starts, homes)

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
        self._size, handed = _post(self._table[:], size, grown, end, columns, homes, sender)
        return handed

    def collect(self, end: int, shard: int) -> Frontier:
        """Hands over what is held for a shard, in order of arrival."""
        table = self._table
        count = table.counts.item(end, shard)
        told, costs = np.empty((3, count), np.int64), np.empty(count)
        _collect(table[1:7], end, shard, told, costs)
        return Frontier(told[0], costs, told[1], told[2])

    def home(self, vertex: int) -> int:
        return int(self._table.vertices[self._row(vertex), _HOME])

    def parent(self, end: int, vertex: int) -> tuple[int, int]:
        """The vertex before this one, and its shard."""
        _, parent, sender, _ = self._table.details[self._row(vertex), end].tolist()
        return parent, sender

    def _row(self, vertex: int) -> int:
        return _find(self._table.slots, self._table.vertices, vertex)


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


@kernel_weighed_by(lambda slots, vertices, vertex: 1)
def _find(slots: _Slots, vertices: IntArray, vertex: int) -> int:
    return int(slots[_slot(slots, vertices, vertex)]) - 1


@kernel_weighed_by(lambda arrays, starts, homes: len(starts))
def _begin(arrays: tuple[Any, ...], starts: IntArray, homes: IntArray) -> int:
    """Returns the number of rows."""
    table, size = _Table(*arrays), 0
    table.meeting[0] = table.meeting[1] = table.meeting[2] = math.inf
    for end in range(len(starts)):
        for shard in range(table.heads.shape[1]):
            table.heads[end, shard], table.floors[end, shard] = _LAST, math.inf
        size = _offer(table, size, end, (starts[end], 0.0, 0, NO_PARENT), homes[end], _NOBODY)
    return size


@kernel_weighed_by(lambda arrays, size, grown, end, labels, homes, _: size * grown + len(homes))
def _post(
    arrays: tuple[Any, ...],
    size: int,
    grown: bool,
    end: int,
    labels: tuple[IntArray, FloatArray, IntArray, IntArray],
    homes: IntArray,
    sender: int,
) -> tuple[int, int]:
    """Returns the new number of rows, and how many labels are handed on."""
    table, handed = _Table(*arrays), 0
    if grown:
        _index(table, size)
    for place in range(len(homes)):
        label = labels[0][place], labels[1][place], labels[2][place], labels[3][place]
        size = _offer(table, size, end, label, homes[place], sender)
        handed += int(homes[place] != sender)
    return size, handed


@step
def _offer(
    table: _Table, size: int, end: int, label: tuple[int, float, int, int], home: int, sender: int
) -> int:
    """Returns the new number of rows."""
    slots, vertices, costs, details, heads, counts, floors, meeting = table
    vertex, cost, tie, parent = label
    slot = _slot(slots, vertices, vertex)
    if not slots[slot]:
        vertices[size, _ID], vertices[size, _HOME] = vertex, home
        for each in range(len(heads)):
            costs[size, each] = math.inf
            details[size, each, _TIE], details[size, each, _NEXT] = 0, _NOT_HELD
        size += 1
        slots[slot] = size
    row = slots[slot] - 1
    if (cost, tie) >= (costs[row, end], details[row, end, _TIE]):
        return size
    costs[row, end], details[row, end, _TIE] = cost, tie
    details[row, end, _PARENT], details[row, end, _SENDER] = parent, sender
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
    return size


@kernel_weighed_by(lambda arrays, end, shard, told, costs: len(costs))
def _collect(
    arrays: tuple[Any, ...], end: int, shard: int, told: IntArray, told_costs: FloatArray
) -> None:
    """Empties a list into the ids, ties and parents of `told`, and their costs."""
    vertices, costs, details, heads, counts, floors = arrays
    row = heads[end, shard]
    for place in range(len(told_costs) - 1, -1, -1):
        told[0, place], told_costs[place] = vertices[row, _ID], costs[row, end]
        told[1, place], told[2, place] = details[row, end, _TIE], details[row, end, _PARENT]
        following = details[row, end, _NEXT]
        details[row, end, _NEXT], row = _NOT_HELD, following
    heads[end, shard], counts[end, shard], floors[end, shard] = _LAST, 0, math.inf


@step
def _slot(slots: _Slots, vertices: IntArray, vertex: int) -> int:
    """Where the vertex is, or else where it would go."""
    mask = len(slots) - 1
    slot = (tie_break(vertex) << 4 ^ vertex) & mask
    while slots[slot] and vertices[slots[slot] - 1, _ID] != vertex:
        slot = (slot + 1) & mask
    return slot
