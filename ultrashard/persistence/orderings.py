"""Rows in the order of their sort keys: one index's share of one immutable level."""

from bisect import bisect_left
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns.arrays import IntArray, ints, ranges
from ultrashard.columns.bulk import frozen
from ultrashard.columns.collation import beyond
from ultrashard.columns.texts import text_buffers
from ultrashard.kernels import scalar_kernel, step
from ultrashard.persistence.stored_columns import narrowed

_FEW_KEYS = 64
_SAMPLED_KEYS = 16


@dataclass(frozen=True)
class Ordering:
    """Key `i` is `data[offsets[i]:offsets[i + 1]]`, and belongs to `rows[i]`."""

    offsets: IntArray
    data: NDArray[np.uint8]
    rows: NDArray[Any]

    @staticmethod
    def of(rows: IntArray, keys: pa.Array) -> "Ordering":
        import pyarrow.compute as pc

        order = pc.sort_indices(keys).to_numpy()
        offsets, data = text_buffers(keys.take(order))
        return Ordering(offsets, data, narrowed(rows[order]))

    @cached_property
    def rows_per_key(self) -> float:
        """On average over the distinct keys, by a sample."""
        places = range(0, len(self.rows), len(self.rows) // _SAMPLED_KEYS + 1)
        keys = (self.data[self.offsets[at] : self.offsets[at + 1]].tobytes() for at in places)
        shares = [1 / len(self.between(key, key + b"\0")) for key in keys]
        return len(shares) / sum(shares) if shares else 0.0

    def between(self, low: bytes, high: bytes) -> IntArray:
        """The rows with `low <= key < high`, in order of key. O(log n), and the rows."""
        offsets, data, places = self.offsets.data, self.data.data, range(len(self.rows))

        def key(place: int) -> bytes:
            return bytes(data[offsets[place] : offsets[place + 1]])

        start = stop = bisect_left(places, low, key=key)
        reach = 1
        while stop < len(places) and key(stop) < high:
            stop, reach = stop + reach, 4 * reach
        if stop > start + 1:
            stop = bisect_left(places, high, start, min(stop, len(places)), key=key)
        return ints(self.rows[start:stop])

    def beginning_with(self, keys: pa.Array) -> tuple[IntArray, IntArray]:
        """Every pair of a place among the keys, and a row whose key begins with that one."""
        if len(keys) <= _FEW_KEYS:
            found = [self.between(key, beyond(key)) for key in keys.to_pylist()]
            places = np.arange(len(keys)).repeat([len(rows) for rows in found])
            return places, np.concatenate([places[:0], *found])
        starts, counts = np.empty((2, len(keys)), np.int64)
        offsets, data = text_buffers(keys)
        _search(frozen(self.offsets), frozen(self.data), offsets, frozen(data), starts, counts)
        return np.arange(len(keys)).repeat(counts), ints(self.rows[ranges(starts, counts)])


@scalar_kernel
def _search(
    offsets: IntArray,
    data: NDArray[np.uint8],
    probe_offsets: IntArray,
    probes: NDArray[np.uint8],
    starts: IntArray,
    counts: IntArray,
) -> None:
    count = len(offsets) - 1
    for probe in range(len(starts)):
        first, end = probe_offsets[probe], probe_offsets[probe + 1]
        low, high = 0, count
        while low < high:
            middle = (low + high) // 2
            if _compare(data, offsets[middle], offsets[middle + 1], probes, first, end) < 0:
                low = middle + 1
            else:
                high = middle
        while high < count and not _compare(
            data, offsets[high], offsets[high + 1], probes, first, end
        ):
            high += 1
        starts[probe], counts[probe] = low, high - low


@step
def _compare(
    data: NDArray[np.uint8], start: int, stop: int, probes: NDArray[np.uint8], first: int, end: int
) -> int:
    """0 if the key begins with the probe, and otherwise the sign of their order."""
    for place in range(end - first):
        if start + place == stop or data[start + place] < probes[first + place]:
            return -1
        if data[start + place] > probes[first + place]:
            return 1
    return 0
