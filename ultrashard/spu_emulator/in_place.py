"""SRCH and the batch slice as steps, for a kernel that reads an SPU where it lies.

The kernel is given a chart: one vector that says where each structure's runs are. Its first words
say where each structure's entries begin, and a run's entry has the fields below.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.columns.arrays import IntArray, WordArray, ints
from ultrashard.columns.bulk import lower_bound
from ultrashard.kernels import address_of, step, words_at
from ultrashard.spu_emulator.packed_run import PackedRun
from ultrashard.spu_emulator.packing import copy_pairs, pair_at, seek
from ultrashard.spu_emulator.processor import STRUCTURES, Spu
from ultrashard.spu_emulator.run import Run

KEYS, VALUES, ROWS = range(3)  # of a chunk

_FORM, _LENGTH, _KEYS, _VALUES, _LIVE, _FIELDS = range(6)
_PACKED, _NARROW = 0, 4  # a plain run's form is the bytes of a value
_GREATEST = np.uint64(2**64 - 1)
_LEAST_SWEEP = 16  # pairs: unpacking so many costs about as much as a search


class Chart(NamedTuple):
    """`words` is good for as long as `runs` is held, whatever becomes of the SPU."""

    words: IntArray
    runs: list[Run | PackedRun]


def chart_of(spu: Spu) -> Chart:
    """O(runs)."""
    runs: list[Run | PackedRun] = []
    starts = [0, STRUCTURES + 2]
    for structure in range(1, STRUCTURES + 1):
        runs += spu._structure(structure)._stack()
        starts.append(starts[1] + _FIELDS * len(runs))
    return Chart(ints([*starts, *(field for run in runs for field in _entry(run))]), runs)


def _entry(run: Run | PackedRun) -> tuple[int, ...]:
    if isinstance(run, PackedRun):
        return _PACKED, len(run.table), address_of(run.table), 0, 0
    live = 0 if run.live is None else address_of(run.live)
    return run.values.itemsize, len(run.keys), address_of(run.keys), address_of(run.values), live


@step
def srch(chart: IntArray, structure: int, key: np.uint64, missing: np.uint64) -> np.uint64:
    """The key's value, or else `missing`."""
    for run in range(chart[structure + 1] - _FIELDS, chart[structure] - 1, -_FIELDS):
        position = _seek(chart, run, key)
        if position < _size(chart, run):
            found, value, live = _entry_at(chart, run, position)
            if found == key:
                return value if live else missing
    return missing


@step
def slice_many(
    chart: IntArray,
    structure: int,
    lows: WordArray,
    span: np.uint64,
    place: tuple[int, np.uint64],
    chunk: WordArray,
    cursors: IntArray,
) -> tuple[int, tuple[int, np.uint64]]:
    """The next pairs of the ranges from each of `lows` to before `span` more, and their ranges.

    `place` is a range and how far into it to begin. Returns how many pairs are now in the chunk,
    and the place to go on from, which is past the last range at the end. `cursors` is room to work,
    with three numbers for each run of the structure. No range may reach the greatest word.
    """
    (row, skipped), count, room, reach = place, 0, chunk.shape[1], _LEAST_SWEEP
    packed = chart[structure] < chart[structure + 1] and chart[chart[structure] + _FORM] == _PACKED
    while row < len(lows) and count < room:
        if packed and not skipped:
            first = row
            count, row, skipped = _sweep(chart, structure, lows, span, row, reach, chunk, count)
            repaid = (row - first) * _LEAST_SWEEP > reach
            reach = min(2 * reach, room) if repaid else max(reach >> 1, _LEAST_SWEEP)
            if row > first or count == room:
                continue
        runs = _open(chart, structure, lows[row] + skipped, lows[row] + span, cursors)
        filled = _drain(chart, cursors, runs, chunk, count)
        for pair in range(count, filled):
            chunk[ROWS, pair] = row
        count = filled
        if count == room:
            skipped = chunk[KEYS, count - 1] - lows[row] + np.uint64(1)
        else:
            row, skipped = row + 1, np.uint64(0)
    return count, (row, skipped)


@step
def _sweep(
    chart: IntArray,
    structure: int,
    lows: WordArray,
    span: np.uint64,
    row: int,
    reach: int,
    chunk: WordArray,
    count: int,
) -> tuple[int, int, np.uint64]:
    """Unpacks `reach` pairs of the oldest run, and keeps those of the ranges that ascend in them.

    So one search serves all the short ranges that lie close. It stops before any key of a newer
    run. Returns the chunk's new count, the next range, and how far into that to begin.
    """
    oldest, low, known = chart[structure], lows[row], _GREATEST  # all below `known` is unpacked
    for run in range(oldest + _FIELDS, chart[structure + 1], _FIELDS):
        position = _seek(chart, run, low)
        if position < chart[run + _LENGTH]:
            known = min(known, words_at(chart[run + _KEYS], chart[run + _LENGTH])[position])
    if known < low + span:
        return count, row, np.uint64(0)
    table = words_at(chart[oldest + _KEYS], chart[oldest + _LENGTH])
    start, pair = seek(table, low), count
    left = _size(chart, oldest) - start
    end = count + min(reach, chunk.shape[1] - count, left)
    copy_pairs(table, start, end - count, chunk[KEYS], chunk[VALUES], count)
    if end - count < left:
        known = min(known, chunk[KEYS, end - 1] + np.uint64(1))
    first = row
    while row < len(lows) and lows[row] >= low and (row == first or lows[row] + span <= known):
        low = lows[row] + span
        while pair < end and chunk[KEYS, pair] < low:
            if chunk[KEYS, pair] >= lows[row]:
                chunk[KEYS, count], chunk[VALUES, count] = chunk[KEYS, pair], chunk[VALUES, pair]
                chunk[ROWS, count], count = row, count + 1
            pair += 1
        if low > known:
            return count, row, known - lows[row]
        row += 1
    return count, row, np.uint64(0)


@step
def _open(
    chart: IntArray, structure: int, low: np.uint64, beyond: np.uint64, cursors: IntArray
) -> int:
    """Lists the runs that have entries in the range, oldest first, and where those are."""
    runs = 0
    for run in range(chart[structure], chart[structure + 1], _FIELDS):
        start, stop = _seek(chart, run, low), _seek(chart, run, beyond)
        if start < stop:
            cursors[runs, 0], cursors[runs, 1], cursors[runs, 2] = run, start, stop
            runs += 1
    return runs


@step
def _drain(chart: IntArray, cursors: IntArray, runs: int, chunk: WordArray, count: int) -> int:
    """Merges the open runs into the chunk from `count` on, until they end or it is full."""
    run, room = cursors[0, 0], chunk.shape[1]
    if runs == 1 and chart[run + _FORM] == _PACKED:
        taken = min(cursors[0, 2] - cursors[0, 1], room - count)
        table = words_at(chart[run + _KEYS], chart[run + _LENGTH])
        copy_pairs(table, cursors[0, 1], taken, chunk[KEYS], chunk[VALUES], count)
        return int(count + taken)
    while count < room:
        least, live = -1, False
        for each in range(runs):
            if cursors[each, 1] < cursors[each, 2]:
                key, value, stands = _entry_at(chart, cursors[each, 0], cursors[each, 1])
                if least < 0 or key <= chunk[KEYS, count]:
                    if least >= 0 and key == chunk[KEYS, count]:
                        cursors[least, 1] += 1  # a newer run hides it
                    least, live, chunk[KEYS, count], chunk[VALUES, count] = each, stands, key, value
        if least < 0:
            break
        cursors[least, 1] += 1
        count += int(live)
    return count


@step
def _size(chart: IntArray, run: int) -> int:
    if chart[run + _FORM] == _PACKED:
        return int(np.int64(words_at(chart[run + _KEYS], 1)[0]))
    return int(chart[run + _LENGTH])


@step
def _seek(chart: IntArray, run: int, key: np.uint64) -> int:
    """The position of the first key that is not below this one."""
    words = words_at(chart[run + _KEYS], chart[run + _LENGTH])
    if chart[run + _FORM] == _PACKED:
        return seek(words, key)
    return lower_bound(words, 0, len(words), key)


@step
def _entry_at(chart: IntArray, run: int, position: int) -> tuple[np.uint64, np.uint64, bool]:
    """A key, its value, and whether it is live."""
    length = chart[run + _LENGTH]
    words = words_at(chart[run + _KEYS], length)
    if chart[run + _FORM] == _PACKED:
        key, value = pair_at(words, position)
        return key, value, True
    if chart[run + _FORM] == _NARROW:
        value = np.uint64(words_at(chart[run + _VALUES], length, np.uint32)[position])
    else:
        value = words_at(chart[run + _VALUES], length)[position]
    live = chart[run + _LIVE] == 0 or words_at(chart[run + _LIVE], length, np.uint8)[position] != 0
    return words[position], value, live
