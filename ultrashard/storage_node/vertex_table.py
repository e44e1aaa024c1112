"""For each local vertex id of a shard, the global id and the home shard."""

from dataclasses import dataclass, replace

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.persistence.checkpoints import Tree

NOWHERE = -1  # the home of local id 0, and of ids that have been given up


@dataclass(frozen=True, slots=True)
class VertexTable:
    """An immutable table. `ids` and `homes` are the filled part of buffers with room to grow.

    Appending writes past the end that any earlier version can see, so versions share the buffers.
    That needs a linear history: of two tables appended to the same parent, only the later is valid.
    """

    ids: IntArray
    homes: IntArray
    _id_buffer: IntArray
    _home_buffer: IntArray

    @staticmethod
    def of(ids: IntArray, homes: IntArray) -> "VertexTable":
        return VertexTable(ids, homes, ids, homes)

    def __len__(self) -> int:
        return len(self.ids)

    def appended(self, ids: IntArray, homes: IntArray) -> "VertexTable":
        size = len(self) + len(ids)
        id_buffer = _filled(self._id_buffer, len(self), ids)
        home_buffer = _filled(self._home_buffer, len(self), homes)
        return VertexTable(id_buffer[:size], home_buffer[:size], id_buffer, home_buffer)

    def rehomed(self, vertices: IntArray, homes: IntArray | int) -> "VertexTable":
        if not len(vertices):
            return self
        buffer = self._home_buffer.copy()
        buffer[vertices] = homes
        return replace(self, homes=buffer[: len(self)], _home_buffer=buffer)

    def export(self) -> Tree:
        return {"ids": self.ids, "homes": self.homes}


def _filled(buffer: IntArray, used: int, values: IntArray) -> IntArray:
    size = used + len(values)
    if size > len(buffer):
        grown = np.empty(size + size // 8 + 16, np.int64)
        grown[:used] = buffer[:used]
        buffer = grown
    buffer[used:size] = values
    return buffer


NO_VERTEX_TABLE = VertexTable.of(np.zeros(1, np.int64), np.full(1, NOWHERE, np.int64))
