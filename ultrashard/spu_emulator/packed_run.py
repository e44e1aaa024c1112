"""A large run without tombstones, as packed segments that each hold a range of its keys."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray, WordArray
from ultrashard.columns.bulk import frozen
from ultrashard.columns.ordering import BULK, descents, stable_order
from ultrashard.errors import StorageError
from ultrashard.kernels import kernel_weighed_by
from ultrashard.spu_emulator.packing import (
    CURSOR_KEYS,
    copy_pairs,
    first_key,
    is_segment,
    pack,
    pair_at,
    pairs_in,
    read_ahead,
    seek,
    seek_next,
    table_of,
)
from ultrashard.spu_emulator.run import Entry, ExportedRun, Run, Slices, as_wide, merge
from ultrashard.spu_emulator.words import MAX_WORD, WORD

PACKED_FROM_KEYS = BULK
_SEGMENT_KEYS = 2**19  # give or take half
_RANKED_FROM_KEYS = 2**21  # a smaller run fits the cache, so speed counts for more than size
_UNPACKED_PER_SEARCH = 8  # pairs: the two cost about the same
_SORTED_FROM_SEARCHES = BULK
_SEARCH_ELEMENTS = 8  # what a search costs as Python, in a kernel's usual units
_ONE = np.uint64(1)


class PackedRun:
    """Answers as a `Run` does, and unpacks only what it is asked for. It never changes."""

    __slots__ = ("_plain", "_size", "segments", "table")

    live = None

    def __init__(self, segments: Sequence[WordArray]) -> None:
        self.segments = tuple(segments)
        self.table = table_of(self.segments)
        self._size: int = self.table.item(0)
        self._plain: ExportedRun | None = None

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy needs a table of its own addresses."""
        return PackedRun, (self.segments,)

    def __len__(self) -> int:
        return self._size

    @staticmethod
    def of(run: Run) -> "PackedRun":
        """The same pairs. The run has no tombstones."""
        return PackedRun(list(_segments_of(run, len(run))))

    @staticmethod
    def restore(exported: Mapping[str, NDArray[Any]]) -> "PackedRun":
        """The inverse of `export`. Checks each segment's first words, and trusts the rest."""
        names = [_name(number) for number in range(len(exported))]
        if set(names) != exported.keys():
            raise StorageError(f"a saved run has the arrays {sorted(exported)}")
        for name in names:
            if not is_segment(exported[name]):
                raise StorageError(f"a saved run has a malformed `{name}`")
        segments = [exported[name] for name in names]
        if any(first_key(left) >= first_key(right) for left, right in pairwise(segments)):
            raise StorageError("a saved run has its segments out of order")
        return PackedRun(segments)

    def export(self) -> ExportedRun:
        """The segments by name: always the same objects."""
        return {_name(number): segment for number, segment in enumerate(self.segments)}

    def export_plain(self) -> ExportedRun:
        """As `Run.export`. The arrays are kept, so that they are the same objects each time."""
        if self._plain is None:
            self._plain = self.part(0, self._size).narrowed().export()
        return dict(self._plain)

    def updated(self, *newer: Run) -> "PackedRun":
        """With newer runs merged in, a segment's worth at a time. Untouched segments are shared."""
        firsts = np.array([first_key(segment) for segment in self.segments[1:]], WORD)
        size = self._size + sum(map(len, newer))  # at most
        segments: list[WordArray] = []
        short: list[Run] = []  # what is too little for a segment joins the next
        for segment, parts in zip(self.segments, _cut_at(firsts, newer), strict=True):
            if not parts and not short:
                segments.append(segment)
                continue
            for piece in _pieces([PackedRun([segment]).part(0, pairs_in(segment)), *parts]):
                run = merge([*short, *piece])
                if len(run) < _SEGMENT_KEYS // 4:
                    short = [run] if len(run) else []
                else:
                    short = []
                    segments += _segments_of(run, size)
        return PackedRun([*segments, *(last for run in short for last in _segments_of(run, size))])

    def rank(self, key: int, side: Literal["left", "right"] = "left") -> int:
        key += side == "right"
        return self._size if key > MAX_WORD else _find_one(self.table, np.uint64(key), 0)[0]

    def key_at(self, position: int) -> int:
        return int(self.part(position, position + 1).keys.item())

    def get(self, key: int) -> int | None:
        position, found, value = _find_one(self.table, np.uint64(key), 0)
        return value if found == key and position < self._size else None

    def nearest(self, key: int, upward: bool) -> Entry | None:
        position, found, value = _find_one(self.table, np.uint64(key), 0 if upward else 1)
        return (found, value) if 0 <= position < self._size else None

    def part(self, start: int, end: int) -> Run:
        return self.parts(np.array([start]), np.array([end - start]))

    def parts(self, starts: IntArray, counts: IntArray) -> Run:
        return Run(*self._read(starts, counts, int(counts.sum())))

    def locate(self, probes: WordArray, side: Literal["left", "right"] = "left") -> IntArray:
        starts, counts, _ = self._bound(probes, probes)
        return starts + counts if side == "right" else starts

    def keys_at(self, positions: IntArray) -> WordArray:
        return self.parts(positions.clip(0, self._size - 1), np.ones_like(positions)).keys

    def search(self, keys: WordArray) -> tuple[BoolArray, WordArray]:
        # Unpacking a large run costs much memory, and repays that only if it also spares a sort.
        dense = len(keys) * _UNPACKED_PER_SEARCH >= self._size
        if dense and (len(self.segments) == 1 or not _in_order(keys)):
            return self.part(0, self._size).search(keys)
        found, values = np.empty(len(keys), np.bool_), np.empty(len(keys), WORD)
        order = _order_of(keys)
        _find_each(self.table, frozen(keys if order is None else keys[order]), found, values)
        if order is not None:
            found[order], values[order] = found.copy(), values.copy()
        return found, values

    def slices(self, lows: WordArray, highs: WordArray) -> Slices:
        starts, counts, total = self._bound(lows, highs)
        return counts, *self._read(starts, counts, total)

    def _bound(self, lows: WordArray, highs: WordArray) -> tuple[IntArray, IntArray, int]:
        starts, counts = np.empty(len(lows), np.int64), np.empty(len(lows), np.int64)
        if (order := _order_of(lows)) is not None:
            lows, highs = lows[order], highs[order]
        total = _bound_each(self.table, frozen(lows), frozen(highs), starts, counts)
        if order is not None:
            starts[order], counts[order] = starts.copy(), counts.copy()
        return starts, counts, total

    def _read(self, starts: IntArray, counts: IntArray, total: int) -> tuple[WordArray, WordArray]:
        keys, values = np.empty(total, WORD), np.empty(total, WORD)
        _copy_each(self.table, starts, counts, keys, values)
        return keys, values


def is_packed(exported: Mapping[str, NDArray[Any]]) -> bool:
    return _name(0) in exported


def _name(number: int) -> str:
    return f"segment {number}"


def _order_of(probes: WordArray) -> IntArray | None:
    """The order in which to search, unless the given one will do."""
    return (
        None if len(probes) < _SORTED_FROM_SEARCHES or _in_order(probes) else stable_order(probes)
    )


def _in_order(probes: WordArray) -> bool:
    """Nearly enough for a cursor."""
    return descents(probes) * CURSOR_KEYS < len(probes)


def _cut_at(keys: WordArray, runs: Sequence[Run]) -> Iterator[list[Run]]:
    """For each of the ranges that these keys divide, the runs' parts in it that are not empty."""
    bounds = [pairwise([0, *run.keys.searchsorted(keys).tolist(), len(run)]) for run in runs]
    for spans in zip(*bounds, strict=True):
        yield [run.part(*span) for run, span in zip(runs, spans, strict=True) if span[0] < span[1]]


def _pieces(runs: Sequence[Run]) -> Iterator[list[Run]]:
    """The runs in ranges of about a segment each, so that merging them needs little memory."""
    largest, count = max(runs, key=len), max(round(sum(map(len, runs)) / _SEGMENT_KEYS), 1)
    return _cut_at(largest.keys[len(largest) * np.arange(1, count) // count], runs)


def _segments_of(run: Run, size: int) -> Iterator[WordArray]:
    """For a packed run of about `size` pairs in all."""
    count = max(round(len(run) / _SEGMENT_KEYS), 1)
    for start, end in pairwise(len(run) * number // count for number in range(count + 1)):
        yield pack(run.keys[start:end], as_wide(run.values[start:end]), size >= _RANKED_FROM_KEYS)


@kernel_weighed_by(lambda *_: _SEARCH_ELEMENTS)
def _find_one(table: WordArray, key: np.uint64, back: int) -> tuple[int, int, int]:
    """The position, key and value of the first pair at or above `key`; with `back`, below."""
    position = seek(table, key)
    found = value = np.uint64(0)
    for _ in range(1 + back):
        if 0 <= position < np.int64(table[0]):
            found, value = pair_at(table, position)
            if found <= key:
                break
        position -= back
        back = 0
    return position, found, value  # type: ignore[return-value]


@kernel_weighed_by(lambda _, keys, *__: _SEARCH_ELEMENTS * len(keys))
def _find_each(table: WordArray, keys: WordArray, found: BoolArray, values: WordArray) -> None:
    near_keys, near_values = np.empty(CURSOR_KEYS, np.uint64), np.empty(CURSOR_KEYS, np.uint64)
    size, cursor = int(np.int64(table[0])), (0, 0, 0)
    for row in range(len(keys)):
        position = min(seek_next(table, keys[row], cursor, near_keys, False)[0], size - 1)
        cursor = read_ahead(table, position, cursor, near_keys, near_values)
        _, first, count = cursor
        if first <= position < first + count:
            key, value = near_keys[position - first], near_values[position - first]
        else:
            key, value = pair_at(table, position)
        found[row] = key == keys[row]
        values[row] = value if found[row] else np.uint64(0)


@kernel_weighed_by(lambda _, lows, *__: 2 * _SEARCH_ELEMENTS * len(lows))
def _bound_each(
    table: WordArray, lows: WordArray, highs: WordArray, starts: IntArray, counts: IntArray
) -> int:
    """Where each closed range starts and how many pairs it has. Returns their sum."""
    size, cursor, unpacked = int(np.int64(table[0])), (0, 0, 0), np.empty(CURSOR_KEYS, np.uint64)
    total = 0
    for row in range(len(lows)):
        cursor = seek_next(table, lows[row], cursor, unpacked, True)
        starts[row], beyond = cursor[0], highs[row] + _ONE
        cursor = seek_next(table, beyond, cursor, unpacked, False)  # it is near in any order
        counts[row] = max((cursor[0] if beyond else size) - starts[row], 0)
        total += counts[row]
    return total


@kernel_weighed_by(lambda _, starts, __, keys, ___: len(starts) + len(keys))
def _copy_each(
    table: WordArray, starts: IntArray, counts: IntArray, keys: WordArray, values: WordArray
) -> None:
    near_keys, near_values = np.empty(CURSOR_KEYS, np.uint64), np.empty(CURSOR_KEYS, np.uint64)
    at, cursor = 0, (0, 0, 0)
    for row in range(len(starts)):
        if not counts[row]:
            continue
        cursor = read_ahead(table, starts[row], cursor, near_keys, near_values)
        position, first, count = cursor
        held = min(first + count - position, counts[row]) if 0 <= position - first < count else 0
        for place in range(held):
            keys[at + place] = near_keys[position - first + place]
            values[at + place] = near_values[position - first + place]
        if held < counts[row]:
            copy_pairs(table, position + held, counts[row] - held, keys, values, at + held)
        at += counts[row]
