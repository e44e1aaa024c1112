"""The depth-first search on one shard. It hands a partial match on when it needs another shard.

The pattern's vertices are numbered in the order of the search, so a row's entry `i` is the name
matched at stage `i`. A row travels with a code. `2i` says to list the candidates of stage `i`,
which takes the anchor's edges. `2i + 1` says to check entry `i`, which takes that vertex's own.
"""

from typing import NamedTuple

import numpy as np

from ultrashard.algorithms.matching.candidates import (
    ANCHOR,
    ARC,
    DEMAND,
    MEMBER,
    NONE,
    choose_anchor,
    next_candidate,
)
from ultrashard.algorithms.matching.compatibility import Compatibility, compatible
from ultrashard.algorithms.matching.graph import SHARD_MASK, Graph
from ultrashard.algorithms.matching.links import links_hold
from ultrashard.algorithms.matching.lookup import find_vertex, position_in
from ultrashard.algorithms.matching.waves import COUNTS, Waves, spread_wave
from ultrashard.columns.arrays import IntArray
from ultrashard.kernels import kernel, step

EVERY_SHARD, MATCHED = -1, -2  # destinations, beside shard numbers

# The search's counters. Waves are paid for from a credit that the search itself earns.
TRIED, WAVES, WAVE_REJECTIONS, MATCHES, WAVE_CREDIT = range(5)
COUNTERS = 5
_WAVE_COST = 4  # so waves that reject nothing add at most about a quarter to the work
_REJECTION_REWARD = 256

# Where a task has got to.
_INPUT, _DEPTH, _BASE, WRITTEN = range(4)


class Search(NamedTuple):
    pattern: Graph
    graph: Graph
    matrix: Compatibility
    least_waves: IntArray
    waves: Waves
    counters: IntArray
    scratch: IntArray
    shard: int
    induced: bool
    counting: bool  # whole matches are counted, and not written out


class Task(NamedTuple):
    """Rows to extend, and the state of the search among them. Output rows end in code and shard."""

    rows: IntArray
    codes: IntArray
    row: IntArray
    cursors: IntArray
    place: IntArray
    output: IntArray


def new_task(rows: IntArray, codes: IntArray, output: IntArray) -> Task:
    width = rows.shape[1]
    state = np.empty(width, np.int64), np.empty((width, 4), np.int64), np.array([0, -1, 0, 0])
    return Task(rows, codes, *state, output)


@kernel
def advance(search: Search, task: Task, budget: int) -> bool:
    """Searches until the task or the budget ends, or the output is full. Says if the task has."""
    row, place = task.row, task.place
    depth, base, place[WRITTEN] = place[_DEPTH], place[_BASE], 0
    while budget > 0 and place[WRITTEN] < len(task.output):
        budget -= 1
        if depth >= base:
            name = next_candidate(search.pattern, search.graph, task.cursors[depth])
            if name == NONE:
                depth -= 1
                continue
            if position_in(row, depth, name) >= 0:
                continue
            row[depth] = name
            if name & SHARD_MASK != search.shard:
                _write(task, 2 * depth + 1, name & SHARD_MASK)
                continue
        elif place[_INPUT] == len(task.rows):
            return True
        else:
            code = task.codes[place[_INPUT]]
            depth, base = code >> 1, (code + 1) >> 1
            for position in range(base):
                row[position] = task.rows[place[_INPUT], position]
            place[_INPUT] += 1
            if depth == base:
                _open(search, task, depth)
                continue
        if _accepts(search, row, depth) and _descend(search, task, depth + 1):
            depth += 1
    place[_DEPTH], place[_BASE] = depth, base
    return False


@step
def _descend(search: Search, task: Task, stage: int) -> bool:
    """Opens the next stage if this shard can list its candidates, or else sends the row off."""
    if stage == len(task.row):
        search.counters[MATCHES] += 1
        if not search.counting:
            _write(task, 2 * stage, MATCHED)
        return False
    anchor, _ = choose_anchor(search.pattern, stage)
    shard = EVERY_SHARD if anchor == NONE else task.row[anchor] & SHARD_MASK
    if shard != search.shard:
        _write(task, 2 * stage, shard)
        return False
    _open(search, task, stage)
    return True


@step
def _open(search: Search, task: Task, stage: int) -> None:
    anchor, demand = choose_anchor(search.pattern, stage)
    vertex = 0 if anchor == NONE else find_vertex(search.graph, task.row[anchor])
    cursor = task.cursors[stage]
    cursor[ANCHOR], cursor[DEMAND] = vertex, demand
    cursor[ARC], cursor[MEMBER] = search.graph.offsets[vertex], 0


@step
def _accepts(search: Search, row: IntArray, stage: int) -> bool:
    vertex = find_vertex(search.graph, row[stage])
    if vertex < 0 or not compatible(search.matrix, stage, vertex):
        return False
    search.counters[TRIED] += 1
    search.counters[WAVE_CREDIT] += 1
    return links_hold(
        search.pattern, stage, search.graph, vertex, row, search.induced, search.scratch
    ) and (stage + 1 == len(row) or _wave_suffices(search, stage, vertex))


@step
def _wave_suffices(search: Search, stage: int, vertex: int) -> bool:
    counts, counters, pattern = search.waves.counts, search.counters, search.pattern
    if counts[vertex, 0] == 0:
        if counters[WAVE_CREDIT] <= 0:
            return True
        work = spread_wave(
            search.graph, search.waves, vertex, len(pattern.names), len(pattern.arcs)
        )
        counters[WAVE_CREDIT] -= _WAVE_COST * work
        counters[WAVES] += 1
    for column in range(COUNTS):
        if counts[vertex, column] < search.least_waves[stage, column]:
            counters[WAVE_REJECTIONS] += 1
            counters[WAVE_CREDIT] += _REJECTION_REWARD * (counters[WAVE_CREDIT] < _REJECTION_REWARD)
            return False
    return True


@step
def _write(task: Task, code: int, destination: int) -> None:
    line, filled = task.output[task.place[WRITTEN]], (code + 1) >> 1
    for position in range(len(task.row)):
        line[position] = task.row[position] if position < filled else 0
    line[-2], line[-1] = code, destination
    task.place[WRITTEN] += 1
