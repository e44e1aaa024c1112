"""Immutable sorted runs of pairs: building, merging and reading one."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray, WordArray, group_starts, ranges
from ultrashard.errors import StorageError
from ultrashard.spu_emulator.words import WORD

ExportedRun: TypeAlias = dict[str, NDArray[Any]]
Slices: TypeAlias = tuple[IntArray, WordArray, WordArray]

_NARROW_ABOVE_KEYS = 4096
_ORDER_PROBES_ABOVE_KEYS = 2048  # sorting this many probes costs less than their cache misses
_FEW_DESCENTS = 16  # up to here, merging the ascending stretches beats sorting afresh


class Run:
    """Strictly ascending uint64 `keys` and their `values`, which are uint64 or uint32.

    `live` is False at a tombstone, which has the value 0 and hides its key in older runs. It is
    None when the run has no tombstones. Nothing in a run changes once it is built.
    """

    __slots__ = ("_restored_from", "keys", "live", "values")

    def __init__(self, keys: WordArray, values: NDArray[Any], live: BoolArray | None = None):
        self.keys = keys
        self.values = values
        self.live = live
        self._restored_from: ExportedRun | None = None

    @staticmethod
    def from_pairs(keys: WordArray, values: WordArray) -> "Run":
        """Pairs in any order; the last duplicate wins. Sorted arrays are kept, not copied."""
        descents = np.count_nonzero(keys[1:] <= keys[:-1])
        if not descents:
            return Run(np.ascontiguousarray(keys), np.ascontiguousarray(values))
        order = keys.argsort(kind="stable" if descents <= _FEW_DESCENTS else None)
        keys = keys.take(order)
        if np.count_nonzero(keys[1:] == keys[:-1]):
            starts = np.flatnonzero(group_starts(keys))
            keys, order = keys.take(starts), np.maximum.reduceat(order, starts)
        return Run(keys, values.take(order))

    @staticmethod
    def restore(exported: Mapping[str, NDArray[Any]]) -> "Run":
        """The inverse of `export`. Checks names, types and shapes, and reads no element."""
        types = {"keys": ("uint64",), "values": ("uint64", "uint32"), "live": ("bool",)}
        if not {"keys", "values"} <= exported.keys() <= types.keys():
            raise StorageError(f"a saved run has the arrays {sorted(exported)}")
        for name, array in exported.items():
            if not any(array.dtype == allowed for allowed in types[name]):
                raise StorageError(f"a saved run has `{name}` of type {array.dtype}")
            if not array.size or array.shape != (exported["keys"].size,):
                raise StorageError(f"a saved run has `{name}` of shape {array.shape}")
        # Plain views: every operation on an np.memmap pays for the subclass.
        views = {name: np.asarray(array) for name, array in exported.items()}
        run = Run(views["keys"], views["values"], views.get("live"))
        run._restored_from = dict(exported)
        return run

    def export(self) -> ExportedRun:
        """The run's arrays by name: always the same objects, those of `restore` if it made it."""
        if self._restored_from is not None:
            return dict(self._restored_from)
        exported: ExportedRun = {"keys": self.keys, "values": self.values}
        if self.live is not None:
            exported["live"] = self.live
        return exported

    def narrowed(self) -> "Run":
        """The same pairs, with 32-bit values if the run is large and they all fit."""
        values = self.values
        if len(values) > _NARROW_ABOVE_KEYS and values.itemsize == 8 and values.max() < 2**32:
            return Run(self.keys, values.astype(np.uint32), self.live)
        return self

    def select(self, where: slice | IntArray | BoolArray) -> "Run":
        """Some of the entries, which `where` must name in ascending order."""
        live = None if self.live is None else self.live[where]
        return Run(self.keys[where], self.values[where], live)

    def pairs(self) -> tuple[WordArray, WordArray]:
        """Copies of the keys and values, as uint64."""
        return self.keys.copy(), self.values.astype(WORD)

    def locate(self, probes: WordArray, side: Literal["left", "right"] = "left") -> IntArray:
        """`searchsorted`, taking many probes of a large run in key order."""
        keys = self.keys
        if (
            len(probes) <= _ORDER_PROBES_ABOVE_KEYS
            or len(keys) <= _ORDER_PROBES_ABOVE_KEYS
            or np.count_nonzero(probes[1:] < probes[:-1]) <= _FEW_DESCENTS
        ):
            return keys.searchsorted(probes, side)
        # A rough order is enough for the cache, and 16-bit numbers are sorted by radix.
        offsets = probes - probes.min()
        offsets >>= max(int(offsets.max()).bit_length() - 16, 0)
        order = offsets.astype(np.uint16).argsort(kind="stable")
        positions: IntArray = np.empty_like(order)
        positions[order] = keys.searchsorted(probes.take(order), side)
        return positions

    def slices(self, lows: WordArray, highs: WordArray) -> Slices:
        """`Structure.slice_many` on a run without tombstones."""
        starts = self.locate(lows)
        counts = self.locate(highs, "right")
        counts -= starts
        np.maximum(counts, 0, out=counts)
        positions = ranges(starts, counts)
        return counts, self.keys.take(positions), as_wide(self.values.take(positions))


EMPTY = Run(np.empty(0, WORD), np.empty(0, WORD))


def as_wide(values: NDArray[Any]) -> WordArray:
    """A run's values as uint64."""
    return values.astype(WORD, copy=False)


def merge(runs: Sequence[Run], *, keep_tombstones: bool = False) -> Run:
    """One run from non-empty runs, oldest first, in which the newest entry of a key wins.

    Runs that follow one another in key order are concatenated. Otherwise NumPy's stable sort,
    a timsort, finds the runs and merges them: O(n log runs).
    """
    if not runs:
        return EMPTY
    merged = runs[0] if len(runs) == 1 else _overlay(runs)
    if merged.live is None:
        return merged
    if merged.live.all():
        return Run(merged.keys, merged.values)
    if keep_tombstones:
        return merged
    return Run(merged.keys[merged.live], merged.values[merged.live])


def _overlay(runs: Sequence[Run]) -> Run:
    keys = np.concatenate([run.keys for run in runs])
    values = np.concatenate([run.values for run in runs])
    live = None
    if any(run.live is not None for run in runs):
        live = np.concatenate(
            [np.ones(len(run.keys), np.bool_) if run.live is None else run.live for run in runs]
        )
    if all(runs[age - 1].keys[-1] < runs[age].keys[0] for age in range(1, len(runs))):
        return Run(keys, values, live)
    order = keys.argsort(kind="stable")
    keys = keys.take(order)
    newest = np.empty(len(keys), np.bool_)
    np.not_equal(keys[:-1], keys[1:], out=newest[:-1])
    newest[-1] = True
    if np.count_nonzero(newest) < len(keys):
        keys, order = keys[newest], order[newest]
    return Run(keys, values.take(order), None if live is None else live.take(order))
