"""For each local vertex id, the global id, the home shard, and the key if that is a number."""

import threading
from dataclasses import dataclass

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.persistence.checkpoints import Compressible, Tree

NOWHERE = -1  # the home of local id 0, and of ids that have been given up


@dataclass(frozen=True, slots=True)
class VertexTable:
    """An immutable table. Each column is the filled part of a buffer with room to grow.

    Appending writes past the end that any earlier version can see, so versions share the buffers.
    Where history branches, as for a transaction, the second to append copies them.
    """

    ids: IntArray
    homes: IntArray
    numbers: IntArray
    _buffers: tuple[IntArray, ...]
    _tail: "_Tail"

    @staticmethod
    def of(ids: IntArray, homes: IntArray, numbers: IntArray | None = None) -> "VertexTable":
        columns = ids, homes, np.zeros_like(ids) if numbers is None else numbers
        return VertexTable(*columns, columns, _Tail(len(ids)))

    def __len__(self) -> int:
        return len(self.ids)

    def appended(self, ids: IntArray, homes: IntArray, numbers: IntArray) -> "VertexTable":
        if not len(ids):
            return self
        used, size, buffers, tail = len(self), len(self) + len(ids), self._buffers, self._tail
        if size > len(buffers[0]) or not tail.claim(used, size):
            buffers, tail = tuple(_grown(buffer[:used], size) for buffer in buffers), _Tail(size)
        for buffer, new in zip(buffers, (ids, homes, numbers), strict=True):
            buffer[used:size] = new
        return VertexTable(buffers[0][:size], buffers[1][:size], buffers[2][:size], buffers, tail)

    def rehomed(self, vertices: IntArray, homes: IntArray | int) -> "VertexTable":
        return self._changed(1, vertices, homes)

    def with_numbers(self, vertices: IntArray, numbers: IntArray) -> "VertexTable":
        return self._changed(2, vertices, numbers)

    def export(self) -> Tree:
        return Compressible(ids=self.ids, homes=self.homes, numbers=self.numbers)

    def _changed(self, column: int, vertices: IntArray, values: IntArray | int) -> "VertexTable":
        """The other columns stay the same objects, which a checkpoint may already have saved."""
        if not len(vertices):
            return self
        buffers, columns = list(self._buffers), [self.ids, self.homes, self.numbers]
        buffers[column] = buffers[column].copy()
        buffers[column][vertices] = values
        columns[column] = buffers[column][: len(self)]
        return VertexTable(columns[0], columns[1], columns[2], tuple(buffers), self._tail)


class _Tail:
    """How far the buffers that some tables share are filled."""

    def __init__(self, filled: int) -> None:
        self._filled = filled
        self._lock = threading.Lock()

    def claim(self, start: int, stop: int) -> bool:
        with self._lock:
            if free := self._filled == start:
                self._filled = stop
            return free


def _grown(values: IntArray, size: int) -> IntArray:
    grown = np.empty(size + size // 8 + 16, np.int64)
    grown[: len(values)] = values
    return grown


NO_VERTEX_TABLE = VertexTable.of(np.zeros(1, np.int64), np.full(1, NOWHERE, np.int64))
