"""Samples where queries go, for each graph, in bounded memory.

A query only leaves notes, which are folded into the counts in bulk. Counts go by global id, so
they stay true when vertices move.
"""

import itertools
import math
import random
import threading
from collections import deque
from collections.abc import Iterable, Iterator
from functools import cache, cached_property

import numpy as np

from ultrashard.bus.traffic import Age, Flow, LabelFlow
from ultrashard.columns.arrays import NO_FLOATS, NO_INTS, IntArray, group_starts, ints
from ultrashard.columns.traffic import ALONG, ANY_LABEL, READS, STARTS, Counts, Topic
from ultrashard.limits import MAX_LABELS

CAPACITY = 2**17  # counts, of 16 bytes each
NO_QUERY = 0  # for a query that comes to a vertex only once, and so needs no number

# A note's code is its topic's, with these bits if its vertices are also read, or are starts.
READ, START = 1 << 30, 1 << 31
ONLY_READ = Topic(READS).code
ONLY_START = ONLY_READ | START

_CALLS_PER_STRIDE = 2**12  # after each so many, one more call is passed over for each that is taken
_LONGEST_STRIDE = 16
_FIRST_FRAGMENTS = 64  # all taken. One costs more to note, and a statement has many
_DRAWS = 1021  # a prime, so that no workload keeps step with them
_NOTE_ROWS = 256  # of more, a note keeps every so-manieth
_FEW_ROWS = 64  # which are not held against a query
# So that no one job takes over the sample, a query counts for at most so many rows, or such a
# share of all that have been noted. Large queries that recur thus come to count in full.
_QUERY_ROWS, _QUERY_SHARE = 2**13, 0.5
_OPEN_QUERIES = 256
_ROWS_PER_FOLD = 2**15
_NOTE_COST = 8  # in rows
_FORGOTTEN = 2.0**-10  # a count that has faded below this

_Note = tuple[int, int, float, IntArray]  # its code, its query, the weight of each row, and the ids


@cache
def code_of(label: int | None, direction: str, kind: int = ALONG) -> int:
    """A negative label is one that the graph lacks, and must not pass for any."""
    number = ANY_LABEL if label is None else label if label >= 0 else MAX_LABELS
    return Topic(kind, number, direction).code


class Sample:
    """Threads share one with no lock but for folding. A race can only blur a running total."""

    def __init__(self) -> None:
        self._offsets = random.Random(0)
        self._draws: Iterator[int] = itertools.repeat(1)
        self._fragment_draws = self._new_fragment_draws()
        self._stride, self._calls, self._rethink_at = 1, 0, _CALLS_PER_STRIDE
        self._notes = deque[_Note]()
        self._room = _ROWS_PER_FOLD
        self._left: dict[int, float] = {}  # rows, for each of the latest large queries
        self._mass = 0.0  # the weight of all notes
        self._folding = threading.Lock()
        self._parts: list[Counts] = []  # a key may be in several
        self._starts = self._reads = self._steps = 0
        self._labels: dict[int, list[int]] = {}

    @cached_property
    def _random(self) -> "np.random.Generator":
        """A small program is spared the import."""
        return np.random.default_rng(0)

    def draw(self, fragment: bool = False) -> int:
        """How many calls this one stands for, or 0 if it is to be passed over."""
        return next(self._fragment_draws if fragment else self._draws)

    def count(self, scale: int, starts: int, reads: int) -> None:
        """Every call that is drawn ends with this."""
        self._starts += scale * starts
        self._reads += scale * reads
        self._calls += scale
        if self._calls >= self._rethink_at:
            self._set_stride()

    def count_rows(self, scale: int, label: int | None, went_on: int, crossed: int) -> None:
        """Rows that followed an edge and go on at its far end, and those that left the shard."""
        if went_on:
            label = ANY_LABEL if label is None else label
            totals = self._labels.get(label) or self._labels.setdefault(label, [0, 0])
            totals[0] += scale * went_on
            totals[1] += scale * crossed
            self._steps += 1

    def note(self, code: int, query: int, weight: float, ids: IntArray) -> None:
        """It may keep `ids`, which must not change, nor be a view of something large."""
        if (count := len(ids)) > _FEW_ROWS:
            if not (weight := weight * self._allowance(query, count) / count):
                return
            if count > _NOTE_ROWS:
                step = -(-count // _NOTE_ROWS)
                ids, weight = ids[self._offsets.randrange(step) :: step].copy(), weight * step
        self._notes.append((code, query, weight, ids))
        self._mass += weight * len(ids)
        self._room -= len(ids) + _NOTE_COST
        if self._room < 0 and self._folding.acquire(blocking=False):
            try:
                self._fold()
            finally:
                self._folding.release()

    def fold(self) -> Counts:
        """All that has been noted, with each key once and in order."""
        with self._folding:
            self._fold()
            return self._merge()

    def halve(self, times: int) -> None:
        with self._folding:
            self._fold()
            counts = self._merge()
            faded = Counts(counts.keys, np.ldexp(counts.values, -min(times, 2048)))
            self._parts = [faded.take(np.flatnonzero(faded.values >= _FORGOTTEN))]
        self._mass = math.ldexp(self._mass, -times)
        if times > 1:  # more than its ordinary ageing: it is to be filled again, and soon
            self._calls = min(self._calls, _LONGEST_STRIDE * _CALLS_PER_STRIDE) >> times
            self._set_stride()
            self._fragment_draws = self._new_fragment_draws()

    def flow(self, graph: int) -> Flow:
        labels = tuple(LabelFlow(label, *totals) for label, totals in list(self._labels.items()))
        return Flow(graph, self._starts, self._reads, self._steps, labels)

    def _allowance(self, query: int, rows: int) -> float:
        if (left := self._left.pop(query, None)) is None:
            left = max(_QUERY_ROWS, _QUERY_SHARE * self._mass / self._stride)
        if len(self._left) >= _OPEN_QUERIES:
            self._left = dict(list(self._left.items())[-_OPEN_QUERIES // 2 :])
        if query != NO_QUERY:
            self._left[query] = max(left - rows, 0)
        return min(rows, left)

    def _set_stride(self) -> None:
        strides = self._calls // _CALLS_PER_STRIDE + 1
        self._rethink_at = strides * _CALLS_PER_STRIDE
        if (stride := min(strides, _LONGEST_STRIDE)) != self._stride:
            self._stride, self._draws = stride, _one_in(stride)

    @staticmethod
    def _new_fragment_draws() -> Iterator[int]:
        return itertools.chain(itertools.repeat(1, _FIRST_FRAGMENTS), _one_in(_LONGEST_STRIDE))

    def _fold(self) -> None:
        self._room = _ROWS_PER_FOLD
        if not (notes := [self._notes.popleft() for _ in range(len(self._notes))]):
            return
        noted, numbers, weights, parts = zip(*notes, strict=True)
        codes, queries = np.array(noted), np.array(numbers, np.int64)
        unnumbered = queries == NO_QUERY
        queries[unnumbered] = self._random.integers(2**62, size=np.count_nonzero(unnumbered))
        halves, sizes = _halves_of(queries), np.fromiter(map(len, parts), np.int64, len(parts))
        ids, values = np.concatenate(parts), np.array(weights, np.float64).repeat(sizes)
        keys = Counts.keys_for(codes & READ - 1, codes * 0, halves).repeat(sizes) | ids << 1
        self._parts.append(Counts(keys, values))
        for bit, kind in ((READ, READS), (START, STARTS)):
            (rows,) = (codes & bit != 0).repeat(sizes).nonzero()
            keys_there = Counts.keys_for(np.array(Topic(kind).code), ids[rows], keys[rows] & 1)
            self._parts.append(Counts(keys_there, values[rows]))
        if sum(len(part.keys) for part in self._parts) > 2 * CAPACITY:
            self._merge()

    def _merge(self) -> Counts:
        keys = np.concatenate([NO_INTS, *(part.keys for part in self._parts)])
        values = np.concatenate([NO_FLOATS, *(part.values for part in self._parts)])
        if len(keys):
            order = keys.argsort()
            (firsts,) = group_starts(keys := keys[order]).nonzero()
            keys, values = keys[firsts], np.add.reduceat(values[order], firsts)
        counts = Counts(keys, values)
        self._parts = [counts if len(keys) <= CAPACITY else self._thinned(counts)]
        return self._parts[0]

    def _thinned(self, counts: Counts) -> Counts:
        """Priority sampling (Duffield, Lund and Thorup, 2007), which keeps every sum unbiased."""
        priorities = counts.values / (1 - self._random.random(len(counts.values)))
        threshold = np.partition(priorities, -CAPACITY - 1)[-CAPACITY - 1]
        kept = counts.take(np.flatnonzero(priorities > threshold))
        return Counts(kept.keys, np.maximum(kept.values, threshold))


def _one_in(stride: int) -> Iterator[int]:
    return itertools.cycle(_draws_for(stride))


@cache
def _draws_for(stride: int) -> list[int]:
    draws = [0] * (_DRAWS * stride)
    for taken in random.Random(stride).sample(range(len(draws)), _DRAWS):
        draws[taken] = stride
    return draws


def _halves_of(queries: IntArray) -> IntArray:
    """By a hash, since queries that take turns would fall apart by their numbers' parity."""
    mixed = queries.view(np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> np.uint64(32)) * np.uint64(0xBF58476D1CE4E5B9)
    return ints(mixed >> np.uint64(63))


class Samples(dict[int, Sample]):
    """By graph. They age when the master says so, and so alike on all nodes."""

    def __init__(self) -> None:
        self._ages: tuple[int, dict[int, int]] | None = None  # with the epoch of their master

    def __missing__(self, graph: int) -> Sample:
        return self.setdefault(graph, Sample())

    def keep(self, graphs: Iterable[int]) -> None:
        for graph in set(self).difference(graphs):
            self.pop(graph, None)

    def age(self, epoch: int, ages: Iterable[Age]) -> None:
        """What a node first hears from a master is where it starts to count."""
        last, self._ages = self._ages, (epoch, {age.graph: age.halvings for age in ages})
        if last is not None and last[0] == epoch:
            for graph, halvings in self._ages[1].items():
                if (times := halvings - last[1].get(graph, 0)) > 0 and graph in self:
                    self[graph].halve(times)

    def flows(self) -> tuple[Flow, ...]:
        return tuple(sample.flow(graph) for graph, sample in list(self.items()))
