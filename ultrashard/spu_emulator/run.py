"""Immutable sorted runs of pairs: building, merging and reading one."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray, WordArray, group_starts, ranges
from ultrashard.columns.bulk import frozen, merge_pair, read_slices
from ultrashard.columns.ordering import BULK, locate, sort_pairs
from ultrashard.errors import StorageError
from ultrashard.spu_emulator.words import WORD

ExportedRun: TypeAlias = dict[str, NDArray[Any]]
Entry: TypeAlias = tuple[int, int | None]  # a key, and its value or None for a tombstone
Slices: TypeAlias = tuple[IntArray, WordArray, WordArray]

_NARROW_ABOVE_KEYS = 4096
_MANY_SLICES = 8
_ALL_LIVE = np.empty(0, np.bool_)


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

    def __len__(self) -> int:
        return len(self.keys)

    @staticmethod
    def from_pairs(keys: WordArray, values: WordArray) -> "Run":
        """Pairs in any order; the last duplicate wins. Sorted arrays are kept, not copied."""
        if not np.count_nonzero(keys[1:] <= keys[:-1]):
            return Run(np.ascontiguousarray(keys), np.ascontiguousarray(values))
        keys, values = sort_pairs(keys, values)
        if np.count_nonzero(keys[1:] == keys[:-1]):
            last = np.roll(group_starts(keys), -1)
            keys, values = keys[last], values[last]
        return Run(keys, values)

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

    def rank(self, key: int, side: Literal["left", "right"] = "left") -> int:
        return int(self.keys.searchsorted(np.uint64(key), side))

    def key_at(self, position: int) -> int:
        return int(self.keys.item(position))

    def nearest(self, key: int, upward: bool) -> Entry | None:
        """The nearest entry at or beyond `key`."""
        position = self.rank(key) if upward else self.rank(key, "right") - 1
        if not 0 <= position < len(self.keys):
            return None
        live = self.live is None or self.live[position]
        return self.keys.item(position), self.values.item(position) if live else None

    def part(self, start: int, end: int) -> "Run":
        """The entries between two positions, in this run's memory."""
        return self._select(slice(start, end))

    def parts(self, starts: IntArray, counts: IntArray) -> "Run":
        """Stretches of entries, which must ascend and not overlap."""
        return self._select(ranges(starts, counts))

    def _select(self, where: slice | IntArray) -> "Run":
        live = None if self.live is None else self.live[where]
        return Run(self.keys[where], self.values[where], live)

    def pairs(self) -> tuple[WordArray, WordArray]:
        """Copies of the keys and values, as uint64."""
        return self.keys.copy(), self.values.astype(WORD)

    def locate(self, probes: WordArray, side: Literal["left", "right"] = "left") -> IntArray:
        return locate(self.keys, probes, side)

    def keys_at(self, positions: IntArray) -> WordArray:
        """A position beyond either end counts as that end."""
        return self.keys.take(positions, mode="clip")

    def search(self, keys: WordArray) -> tuple[BoolArray, WordArray]:
        """`Structure.search_many` on a run without tombstones."""
        positions = self.locate(keys)
        found = self.keys_at(positions) == keys
        values = as_wide(self.values.take(positions, mode="clip"))
        values *= found
        return found, values

    def slices(self, lows: WordArray, highs: WordArray) -> Slices:
        """`Structure.slice_many` on a run without tombstones."""
        starts = self.locate(lows)
        if len(lows) >= _MANY_SLICES and len(self.keys) >= BULK:
            return read_slices(self.keys, self.values, starts, highs)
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

    Small runs go through NumPy's stable sort, a timsort, which finds the runs and merges them.
    Large ones are merged in pairs from the newest, which is linear because each is larger.
    """
    if not runs:
        return EMPTY
    if len(runs) > 1 and sum(len(run.keys) for run in runs) >= BULK:
        return _merge_large(runs[0], merge(runs[1:], keep_tombstones=True), keep_tombstones)
    merged = runs[0] if len(runs) == 1 else _overlay(runs)
    if merged.live is None:
        return merged
    if merged.live.all():
        return Run(merged.keys, merged.values)
    if keep_tombstones:
        return merged
    return Run(merged.keys[merged.live], merged.values[merged.live])


def _merge_large(old: Run, new: Run, keep_tombstones: bool) -> Run:
    size, dtype = len(old.keys) + len(new.keys), np.result_type(old.values, new.values)
    keys, values = np.empty(size, WORD), np.empty(size, dtype)
    marks = keep_tombstones and (old.live is not None or new.live is not None)
    live = np.empty(size if marks else 0, np.bool_)
    older, newer = (
        (
            frozen(run.keys),
            frozen(run.values.astype(dtype, copy=False)),
            frozen(_ALL_LIVE if run.live is None else run.live),
        )
        for run in (old, new)
    )
    count = merge_pair(older, newer, (keys, values, live))
    for column in (keys, values):
        column.resize(count, refcheck=False)
    return Run(keys, values, live[:count] if marks and not live[:count].all() else None)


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
