"""A stack of runs, oldest first, read as one map: the newest entry of a key is the true one.

Every run of a stack has at least one entry. The oldest has no tombstones, and only it may be
packed: it holds most of the entries, and the others change too often to repay packing. All these
functions are pure, and the arrays that they return are the caller's own.
"""

from typing import TypeAlias, cast

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, WordArray
from ultrashard.columns.ordering import stable_order
from ultrashard.spu_emulator import packed_run
from ultrashard.spu_emulator.packed_run import PackedRun
from ultrashard.spu_emulator.run import Entry, Run, Slices, as_wide, merge
from ultrashard.spu_emulator.words import MAX_WORD, WORD

Stack: TypeAlias = tuple[Run | PackedRun, ...]
Pair: TypeAlias = tuple[int, int]

_TIER_RATIO = 4
_SMALLEST_TIER_KEYS = 1024


def push(stack: Stack, run: Run) -> Stack:
    """The stack with `run` on top, merged so that each run is over four times the next.

    So there are O(log n) runs, an entry is rewritten O(log n) times, and the tombstones, which
    vanish on reaching the oldest run, never number more than a third of that run.
    """
    kept, size = len(stack), len(run)
    while kept and len(stack[kept - 1]) <= max(_TIER_RATIO * size, _SMALLEST_TIER_KEYS):
        kept -= 1
        size += len(stack[kept])
    return (*stack[:kept], *_merged((*stack[kept:], run), oldest=not kept))


def squeezed(stack: Stack) -> Stack:
    """As one run, or none."""
    return _merged(stack, oldest=True) if stack else ()


def _merged(runs: Stack, oldest: bool) -> Stack:
    """Neighbouring runs as one, or as none if nothing is left."""
    first, newer = runs[0], _newer(runs)
    if oldest and isinstance(first, Run) and sum(map(len, newer)) >= packed_run.PACKED_FROM_KEYS:
        first = PackedRun.of(first)  # so that the newer runs are not first copied whole
    if isinstance(first, PackedRun):
        packed = first.updated(*newer) if newer else first
        if len(packed) >= packed_run.PACKED_FROM_KEYS:
            return (packed,)
        run = packed.part(0, len(packed))
    else:
        run = merge((first, *newer), keep_tombstones=not oldest)
    if oldest and len(run) >= packed_run.PACKED_FROM_KEYS:
        return (PackedRun.of(run),)
    return (run.narrowed(),) if len(run) else ()


def _newer(stack: Stack) -> tuple[Run, ...]:
    return cast("tuple[Run, ...]", stack[1:])


def count(stack: Stack) -> int:
    """The number of keys, found by looking up every newer entry in the runs beneath it."""
    total = len(stack[0]) if stack else 0
    for age, run in enumerate(_newer(stack), start=1):
        total += len(run) if run.live is None else int(np.count_nonzero(run.live))
        total -= int(np.count_nonzero(search(stack[:age], run.keys)[0]))
    return total


def get(stack: Stack, key: int) -> int | None:
    """The value of one key."""
    probe = np.uint64(key)
    for run in reversed(stack):
        if isinstance(run, PackedRun):
            return run.get(key)
        position = run.keys.searchsorted(probe)
        if position < len(run.keys) and run.keys.item(position) == key:
            return run.values.item(position) if run.live is None or run.live[position] else None
    return None


def search(stack: Stack, keys: WordArray) -> tuple[BoolArray, WordArray]:
    """Which keys exist, and their values, 0 where they do not."""
    if not stack or len(keys) < 2:  # a batch's set-up would cost five times the search
        found, values = np.zeros(len(keys), np.bool_), np.zeros(len(keys), WORD)
        if len(keys) == 1 and (value := get(stack, keys.item())) is not None:
            found[0], values[0] = True, value
        return found, values
    found, values = stack[0].search(keys)
    for run in _newer(stack):
        positions = run.locate(keys)
        (rows,) = (run.keys_at(positions) == keys).nonzero()
        if len(rows):
            positions = positions[rows]
            values[rows] = run.values[positions]
            found[rows] = True if run.live is None else run.live[positions]
    return found, values


def between(stack: Stack, low: int, high: int) -> tuple[WordArray, WordArray]:
    """The keys of a closed range, and their values."""
    parts, shared = [], False
    for run in stack:
        start, end = run.rank(low), run.rank(high, "right")
        if start < end:
            parts.append(run.part(start, end))
            shared = len(parts) == 1 and isinstance(run, Run)
    merged = merge(parts)
    return merged.pairs() if shared or not parts else (merged.keys, as_wide(merged.values))


def slices(stack: Stack, lows: WordArray, highs: WordArray) -> Slices:
    """For each closed range, how many pairs it has; then all their keys and values."""
    if len(lows) == 1:
        keys, values = between(stack, lows.item(), highs.item())
        return np.array([len(keys)], np.int64), keys, values
    run = stack[0] if len(stack) == 1 else _covering_run(stack, lows, highs)
    return run.slices(lows, highs)


def _covering_run(stack: Stack, lows: WordArray, highs: WordArray) -> Run | PackedRun:
    """A run without tombstones that agrees with the stack inside all the ranges."""
    order = stable_order(lows)
    lows, highs = lows.take(order), np.maximum.accumulate(highs.take(order))
    touched: list[tuple[Run | PackedRun, IntArray, IntArray]] = []
    for run in reversed(stack):
        if run is stack[0] and not touched:
            return run
        starts, ends = run.locate(lows), run.locate(highs, "right")
        if np.count_nonzero(starts < ends):
            touched.append((run, starts, ends))
    if len(touched) == 1 and touched[0][0].live is None:
        return touched[0][0]
    parts = []
    for run, starts, ends in reversed(touched):
        np.maximum(starts[1:], ends[:-1], out=starts[1:])  # overlaps yield an entry only once
        parts.append(run.parts(starts, np.maximum(ends - starts, 0)))
    return merge(parts)


def nearest_entry(stack: Stack, key: int, upward: bool) -> Entry | None:
    """The nearest entry at or beyond `key`. Its value is None if it is a tombstone."""
    best = None
    for run in stack:
        entry = run.nearest(key, upward)
        if entry and (best is None or (entry[0] <= best[0] if upward else entry[0] >= best[0])):
            best = entry
    return best


def gallop(stack: Stack, key: int, upward: bool) -> Pair | None:
    """The nearest pair at or beyond `key`, by merging ever wider windows of the runs."""
    width = 64
    while True:
        low, high = (key, MAX_WORD) if upward else (0, key)
        for run in stack:
            position = run.rank(key)
            if upward and position + width < len(run):
                high = min(high, run.key_at(position + width))
            elif not upward and position >= width:
                low = max(low, run.key_at(position - width))
        keys, values = between(stack, low, high)
        if len(keys):
            end = 0 if upward else -1
            return keys.item(end), values.item(end)
        if (high == MAX_WORD) if upward else (low == 0):
            return None
        width *= 4


def adjacent_entries(stack: Stack, keys: WordArray, upward: bool) -> tuple[BoolArray, WordArray]:
    """For each key, whether an entry, tombstone or not, lies strictly beyond it, and the first."""
    exists = np.zeros(len(keys), np.bool_)
    best = np.full(len(keys), MAX_WORD if upward else 0, WORD)
    nearer = np.minimum if upward else np.maximum
    for run in stack:
        positions = run.locate(keys, "right") if upward else run.locate(keys) - 1
        inside = positions < len(run) if upward else positions >= 0
        nearer(best, run.keys_at(positions), out=best, where=inside)
        exists |= inside
    return exists, best
