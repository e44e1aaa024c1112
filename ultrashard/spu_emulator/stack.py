"""A stack of runs, oldest first, read as one map: the newest entry of a key is the true one.

Every run of a stack has at least one entry, and the oldest has no tombstones. All these functions
are pure, and the arrays that they return are the caller's own.
"""

from typing import TypeAlias

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, WordArray, ranges
from ultrashard.columns.ordering import stable_order
from ultrashard.spu_emulator.run import Run, Slices, as_wide, merge
from ultrashard.spu_emulator.words import MAX_WORD, WORD

Stack: TypeAlias = tuple[Run, ...]
Pair: TypeAlias = tuple[int, int]

_TIER_RATIO = 4
_SMALLEST_TIER_KEYS = 1024


def push(stack: Stack, run: Run) -> Stack:
    """The stack with `run` on top, merged so that each run is over four times the next.

    So there are O(log n) runs, an entry is rewritten O(log n) times, and the tombstones, which
    vanish on reaching the oldest run, never number more than a third of that run.
    """
    kept, size = len(stack), len(run.keys)
    while kept and len(stack[kept - 1].keys) <= max(_TIER_RATIO * size, _SMALLEST_TIER_KEYS):
        kept -= 1
        size += len(stack[kept].keys)
    top = merge((*stack[kept:], run.narrowed()), keep_tombstones=kept > 0)
    return (*stack[:kept], top.narrowed()) if len(top.keys) else stack[:kept]


def count(stack: Stack) -> int:
    """The number of keys, found by looking up every newer entry in the runs beneath it."""
    total = 0
    for age, run in enumerate(stack):
        total += len(run.keys) if run.live is None else int(np.count_nonzero(run.live))
        if age:
            total -= int(np.count_nonzero(search(stack[:age], run.keys)[0]))
    return total


def get(stack: Stack, key: int) -> int | None:
    """The value of one key."""
    probe = np.uint64(key)
    for run in reversed(stack):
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
    oldest = stack[0]
    positions = oldest.locate(keys)
    found = oldest.keys.take(positions, mode="clip") == keys
    values = as_wide(oldest.values.take(positions, mode="clip"))
    values *= found
    for run in stack[1:]:
        positions = run.locate(keys)
        (rows,) = (run.keys.take(positions, mode="clip") == keys).nonzero()
        if len(rows):
            positions = positions[rows]
            values[rows] = run.values[positions]
            found[rows] = True if run.live is None else run.live[positions]
    return found, values


def _between(stack: Stack, low: WordArray, high: WordArray) -> Run:
    """The pairs from `low[0]` to `high[0]`, as a run that may share the stack's memory."""
    parts = []
    for run in stack:
        start, end = run.keys.searchsorted(low).item(), run.keys.searchsorted(high, "right").item()
        if start < end:
            parts.append(run.select(slice(start, end)))
    return merge(parts)


def slices(stack: Stack, lows: WordArray, highs: WordArray) -> Slices:
    """For each closed range, how many pairs it has; then all their keys and values."""
    if len(lows) == 1:
        keys, values = _between(stack, lows, highs).pairs()
        return np.array([len(keys)], np.int64), keys, values
    run = stack[0] if len(stack) == 1 else _covering_run(stack, lows, highs)
    return run.slices(lows, highs)


def _covering_run(stack: Stack, lows: WordArray, highs: WordArray) -> Run:
    """A run without tombstones that agrees with the stack inside all the ranges."""
    order = stable_order(lows)
    lows, highs = lows.take(order), np.maximum.accumulate(highs.take(order))
    touched: list[tuple[Run, IntArray, IntArray]] = []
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
        parts.append(run.select(ranges(starts, np.maximum(ends - starts, 0))))
    return merge(parts)


def nearest_entry(stack: Stack, key: int, upward: bool) -> tuple[int, int | None] | None:
    """The nearest entry at or beyond `key`. Its value is None if it is a tombstone."""
    probe = np.uint64(key)
    best = None
    for run in stack:
        keys = run.keys
        position = int(keys.searchsorted(probe) if upward else keys.searchsorted(probe, "right"))
        position -= not upward
        if 0 <= position < len(keys):
            found: int = keys.item(position)
            if best is None or (found <= best[0] if upward else found >= best[0]):
                live = run.live is None or run.live[position]
                best = found, run.values.item(position) if live else None
    return best


def gallop(stack: Stack, key: int, upward: bool) -> Pair | None:
    """The nearest pair at or beyond `key`, by merging ever wider windows of the runs."""
    probe = np.uint64(key)
    width = 64
    while True:
        low, high = (key, MAX_WORD) if upward else (0, key)
        for run in stack:
            position = int(run.keys.searchsorted(probe))
            if upward and position + width < len(run.keys):
                high = min(high, run.keys.item(position + width))
            elif not upward and position >= width:
                low = max(low, run.keys.item(position - width))
        window = _between(stack, np.array([low], WORD), np.array([high], WORD))
        if len(window.keys):
            end = 0 if upward else -1
            return window.keys.item(end), window.values.item(end)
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
        inside = positions < len(run.keys) if upward else positions >= 0
        nearer(best, run.keys.take(positions, mode="clip"), out=best, where=inside)
        exists |= inside
    return exists, best
