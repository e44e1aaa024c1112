"""For each local vertex id, the global id, the home shard, and the key if that is a number."""

from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.persistence.checkpoints import Tree

NOWHERE = -1  # the home of local id 0, and of ids that have been given up


@dataclass(frozen=True, slots=True)
class VertexTable:
    """An immutable table. Each column is the filled part of a buffer with room to grow.

    Appending writes past the end that any earlier version can see, so versions share the buffers.
    That needs a linear history: of two tables appended to the same parent, only the later is valid.
    """

    ids: IntArray
    homes: IntArray
    numbers: IntArray
    _buffers: tuple[IntArray, ...]

    @staticmethod
    def of(ids: IntArray, homes: IntArray, numbers: IntArray | None = None) -> "VertexTable":
        columns = ids, homes, np.zeros_like(ids) if numbers is None else numbers
        return VertexTable(*columns, columns)

    def __len__(self) -> int:
        return len(self.ids)

    def appended(self, ids: IntArray, homes: IntArray, numbers: IntArray) -> "VertexTable":
        pairs = zip(self._buffers, (ids, homes, numbers), strict=True)
        return _table(
            [_filled(buffer, len(self), new) for buffer, new in pairs], len(self) + len(ids)
        )

    def rehomed(self, vertices: IntArray, homes: IntArray | int) -> "VertexTable":
        return self._changed(1, vertices, homes)

    def with_numbers(self, vertices: IntArray, numbers: IntArray) -> "VertexTable":
        return self._changed(2, vertices, numbers)

    def export(self) -> Tree:
        return {"ids": self.ids, "homes": self.homes, "numbers": self.numbers}

    def _changed(self, column: int, vertices: IntArray, values: IntArray | int) -> "VertexTable":
        """The other columns stay the same objects, which a checkpoint may already have saved."""
        if not len(vertices):
            return self
        buffers, columns = list(self._buffers), [self.ids, self.homes, self.numbers]
        buffers[column] = buffers[column].copy()
        buffers[column][vertices] = values
        columns[column] = buffers[column][: len(self)]
        return VertexTable(columns[0], columns[1], columns[2], tuple(buffers))


def _table(buffers: list[IntArray], size: int) -> VertexTable:
    ids, homes, numbers = (buffer[:size] for buffer in buffers)
    return VertexTable(ids, homes, numbers, tuple(buffers))


def _filled(buffer: IntArray, used: int, values: IntArray) -> IntArray:
    size = used + len(values)
    if size > len(buffer):
        grown = np.empty(size + size // 8 + 16, np.int64)
        grown[:used] = buffer[:used]
        buffer = grown
    buffer[used:size] = values
    return buffer


NO_VERTEX_TABLE = VertexTable.of(np.zeros(1, np.int64), np.full(1, NOWHERE, np.int64))
