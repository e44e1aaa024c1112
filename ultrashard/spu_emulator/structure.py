"""One SPU structure: an ordered map of words, held as a write buffer over immutable runs."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias, cast

import numpy as np
from numpy.typing import NDArray
from sortedcontainers import SortedDict

from ultrashard.columns.arrays import BoolArray, WordArray, distinct
from ultrashard.errors import StorageError
from ultrashard.spu_emulator import stack
from ultrashard.spu_emulator.packed_run import PackedRun, is_packed
from ultrashard.spu_emulator.run import ExportedRun, Run, Slices
from ultrashard.spu_emulator.stack import Pair, Stack
from ultrashard.spu_emulator.words import MAX_WORD, WORD, Words, as_words

Neighbours: TypeAlias = tuple[BoolArray, WordArray, WordArray]

_BUFFER_KEYS = 2048
_TOMBSTONES_STEPPED_OVER = 8  # one at a time; beyond that a search gallops
_MERGED_KEYS_PER_SCALAR_SEARCH = 512  # the two cost about the same
_NO_GAP = (1, 0)


class Structure:
    """An ordered map from uint64 to uint64.

    Scalar writes go to a small sorted buffer, and a batch becomes a run of its own. Runs merge by
    size tier, so a write costs amortised O(log n) and a read makes one binary search in each of
    O(log n) runs. The oldest run is packed once it is large.

    Any number of threads may read or fork a structure that nobody writes. Reads do fill caches,
    but each with one assignment of an immutable value that is true whichever thread wins.

    Arguments are trusted: keys and values are in range, and batches are uint64 or non-negative
    int64 vectors. `Spu` is the checked interface. The arrays that a read returns are the caller's.

    >>> structure = Structure()
    >>> structure.insert_many(np.array([30, 10, 20]), np.array([3, 1, 2]))
    >>> snapshot = structure.fork()
    >>> structure.delete(20)
    2
    >>> structure.above(10), snapshot.above(10)
    ((30, 3), (20, 2))
    """

    __slots__ = ("_buffer", "_gap", "_runs", "_size", "_view")

    def __init__(self) -> None:
        self._runs: Stack = ()
        self._buffer: SortedDict[int, int | None] | None = None  # a None value is a tombstone
        self._view: Stack | None = ()  # cache: the runs, with the buffer as one more
        self._size: int | None = None  # cache: the number of keys
        self._gap = _NO_GAP  # cache: a closed range with tombstones but no keys

    def fork(self) -> "Structure":
        """An independent copy that shares the runs. O(1), and a copy of the write buffer."""
        twin = Structure()
        twin._runs, twin._view = self._runs, self._view
        twin._size, twin._gap = self._size, self._gap
        if self._buffer:
            twin._buffer = self._buffer.copy()
        return twin

    def export(self, packed: bool = True) -> list[ExportedRun]:
        """The contents as runs, oldest first, with the write buffer as the last.

        This is an on-disk format. A run is two or three vectors of one length, at least 1:

        - `keys`: uint64, strictly ascending.
        - `values`: uint64 or uint32.
        - `live`: bool, absent if all True, and always from the first run. False marks a
          tombstone: its value is 0 and its key is deleted.

        But if `packed`, the first run may be the arrays `segment 0`, `segment 1` and so on, as
        `packing` describes.

        The last run that has a key decides it. The arrays are the structure's own and must not be
        changed. For as long as a run exists, this structure and its forks export the same array
        objects for it; after `restore`, those that `restore` was given.
        """
        return [
            run.export() if packed or isinstance(run, Run) else run.export_plain()
            for run in self._stack()
        ]

    @staticmethod
    def restore(exported: Sequence[Mapping[str, NDArray[Any]]]) -> "Structure":
        """The inverse of `export`, in O(runs). The arrays may be read-only memory maps."""
        runs = tuple(
            PackedRun.restore(run) if not age and is_packed(run) else Run.restore(run)
            for age, run in enumerate(exported)
        )
        if runs and runs[0].live is not None:
            raise StorageError("the oldest saved run has tombstones")
        structure = Structure()
        structure._set_runs(runs)
        return structure

    def __len__(self) -> int:
        """Exact. The first call after a batch write looks up the entries of the newer runs."""
        size = self._size
        if size is None:
            size = self._size = stack.count(self._stack())
        return size

    def get(self, key: int) -> int | None:
        """The value of `key`, or None."""
        if self._buffer and key in self._buffer:
            return self._buffer[key]
        return stack.get(self._runs, key)

    def insert(self, key: int, value: int) -> None:
        """Inserts or overwrites one pair."""
        if self._size is not None and self.get(key) is None:
            self._size += 1
        low, high = self._gap
        if low <= key <= high:
            self._gap = (key + 1, high) if high == MAX_WORD else (low, key - 1)
        self._write(key, value)

    def delete(self, key: int) -> int | None:
        """Deletes `key` and returns its value, or None if it was missing."""
        value = self.get(key)
        if value is None:
            return None
        if self._size is not None:
            self._size -= 1
        if self._buffer and key in self._buffer and stack.get(self._runs, key) is None:
            del self._buffer[key]
            self._view = None
        else:
            self._write(key, None)
        return value

    def first(self) -> Pair | None:
        """The pair with the smallest key."""
        return self._nearest(0, upward=True)

    def last(self) -> Pair | None:
        """The pair with the greatest key."""
        return self._nearest(MAX_WORD, upward=False)

    def above(self, key: int) -> Pair | None:
        """The pair with the nearest strictly greater key."""
        return self._nearest(key + 1, upward=True)

    def below(self, key: int) -> Pair | None:
        """The pair with the nearest strictly smaller key."""
        return self._nearest(key - 1, upward=False)

    def insert_many(self, keys: Words, values: Words) -> None:
        """Inserts pairs in any order; the last duplicate wins.

        Strictly ascending arrays may be kept as they are, so the caller must not change them.
        """
        if len(keys):
            self._push(Run.from_pairs(as_words(keys), as_words(values)))

    def delete_many(self, keys: Words) -> None:
        """Deletes keys in any order, ignoring missing ones."""
        if len(keys):
            doomed = distinct(as_words(keys))
            self._push(Run(doomed, np.zeros(len(doomed), np.uint32), np.zeros(len(doomed), bool)))

    def search_many(self, keys: Words) -> tuple[BoolArray, WordArray]:
        """Which keys exist, and their values, 0 where missing."""
        return stack.search(self._view or self._stack(), as_words(keys))

    def slice_many(self, lows: Words, highs: Words) -> Slices:
        """`(counts, keys, values)` of the pairs with `lows[i] <= key <= highs[i]`, for each `i`.

        The slices come in the order asked, each in key order. Ranges may overlap or be empty.
        """
        return stack.slices(self._view or self._stack(), as_words(lows), as_words(highs))

    def above_many(self, keys: Words) -> Neighbours:
        """`(found, keys, values)` of the nearest strictly greater pairs, 0 where there is none."""
        return self._neighbours(as_words(keys), upward=True)

    def below_many(self, keys: Words) -> Neighbours:
        """`(found, keys, values)` of the nearest strictly smaller pairs, 0 where there is none."""
        return self._neighbours(as_words(keys), upward=False)

    def window(self, key: int, size: int) -> tuple[int, int]:
        """A closed range around `key` with at most `size` entries of each run. O(log n) a run."""
        low, high = 0, MAX_WORD
        for run in self._stack():
            place = run.rank(key, "right") - 1
            start = max(place, 0) // size * size
            if start:
                low = max(low, run.key_at(start))
            if start + size < len(run):
                high = min(high, run.key_at(start + size) - 1)
        return low, high

    def items(self) -> tuple[WordArray, WordArray]:
        """All keys in order, and their values."""
        return stack.between(self._stack(), 0, MAX_WORD)

    def squeeze(self) -> None:
        """Merges everything into one run without tombstones. O(n)."""
        self._set_runs(stack.squeezed(self._stack()))

    def _stack(self) -> Stack:
        view = self._view
        if view is None:
            view = self._view = (*self._runs, _freeze(self._buffer)) if self._buffer else self._runs
        return view

    def _set_runs(self, runs: Stack) -> None:
        self._runs = self._view = runs
        self._buffer = None

    def _write(self, key: int, value: int | None) -> None:
        if self._buffer is None:
            self._buffer = SortedDict()
        self._buffer[key] = value
        self._view = None
        if len(self._buffer) >= _BUFFER_KEYS:
            self._set_runs(self._flushed())

    def _flushed(self) -> Stack:
        if not self._buffer:
            return self._runs
        return stack.push(self._runs, cast(Run, self._stack()[-1]))

    def _push(self, run: Run) -> None:
        self._set_runs(stack.push(self._flushed(), run))
        self._size, self._gap = None, _NO_GAP

    def _nearest(self, start: int, upward: bool) -> Pair | None:
        """The nearest pair at or beyond `start`.

        It remembers the last stretch of tombstones that it crossed, so that a priority queue,
        which deletes at one end again and again, crosses each tombstone once.
        """
        low, high = self._gap
        key, pair, stepped = start, None, 0
        while True:
            if low <= key <= high:
                key = high + 1 if upward else low - 1
            if not 0 <= key <= MAX_WORD or (entry := self._nearest_entry(key, upward)) is None:
                break
            key, value = entry
            if value is not None:
                pair = key, value
                break
            stepped += 1
            if stepped > _TOMBSTONES_STEPPED_OVER:
                pair = stack.gallop(self._stack(), key, upward)
                break
            key += 1 if upward else -1
        if stepped and upward:
            self._gap = start, pair[0] - 1 if pair else MAX_WORD
        elif stepped:
            self._gap = pair[0] + 1 if pair else 0, start
        return pair

    def _nearest_entry(self, key: int, upward: bool) -> tuple[int, int | None] | None:
        entry = stack.nearest_entry(self._runs, key, upward) if self._runs else None
        if buffer := self._buffer:
            limit = entry[0] if entry else None
            nearer = (
                buffer.irange(key, limit) if upward else buffer.irange(limit, key, reverse=True)
            )
            for found in nearer:
                return found, buffer[found]
        return entry

    def _neighbours(self, keys: WordArray, upward: bool) -> Neighbours:
        runs = self._stack()
        exists, nearest = stack.adjacent_entries(runs, keys, upward)
        found, values = stack.search(runs, nearest)
        (buried,) = (exists & ~found).nonzero()
        if len(buried) * _MERGED_KEYS_PER_SCALAR_SEARCH > sum(map(len, runs)):
            squeezed = self.fork()
            squeezed.squeeze()
            return squeezed._neighbours(keys, upward)
        found &= exists
        # In the direction of travel, so that keys under the same tombstones cross them once.
        for row in sorted(buried.tolist(), key=nearest.item, reverse=not upward):
            if pair := self._nearest(nearest.item(row), upward):
                found[row] = True
                nearest[row], values[row] = pair
        return found, nearest * found, values * found


def _freeze(buffer: Mapping[int, int | None]) -> Run:
    keys = list(buffer)
    values = [buffer[key] for key in keys]
    live = np.array([value is not None for value in values]) if None in values else None
    return Run(np.array(keys, WORD), np.array([value or 0 for value in values], WORD), live)
