"""Stream orders: the sequence in which a graph's vertices reach the store."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, offsets_of, ranges, renumber
from ultrashard.columns.fragment import Fragment, chunk_rows
from ultrashard.experiments.graphs import Dataset

ORDERS = ("file", "random", "bfs")


@dataclass(frozen=True, slots=True)
class Stream:
    """Writing `chunks` in turn creates the dataset's vertices in the order `arrival`."""

    dataset: Dataset
    order: str
    seed: int
    arrival: IntArray
    chunks: list[Fragment]


def stream_of(dataset: Dataset, order: str, seed: int) -> Stream:
    if order == "file":
        return Stream(dataset, order, seed, dataset.file_order, dataset.chunks)
    arrival = np.random.default_rng(seed).permutation(len(dataset.keys))
    if order == "bfs":
        arrival = _breadth_first(dataset, arrival)
    return Stream(dataset, order, seed, arrival, _chunks(dataset, arrival))


def _breadth_first(dataset: Dataset, roots: IntArray) -> IntArray:
    """Searches from each root that no earlier search has reached, ignoring direction."""
    sizes = np.diff(dataset.offsets)
    degrees = np.bincount(dataset.members, minlength=len(roots))
    starts = offsets_of(degrees)
    incident = np.arange(len(sizes)).repeat(sizes)[np.argsort(dataset.members, kind="stable")]
    reached, crossed = np.zeros(len(roots), np.bool_), np.zeros(len(sizes), np.bool_)
    levels = [roots[:0]]
    for root in roots:
        if reached[root]:
            continue
        level = _claim(np.array([root]), reached)
        while len(level):
            levels.append(level)
            edges = _claim(incident[ranges(starts[level], degrees[level])], crossed)
            level = _claim(dataset.members[ranges(dataset.offsets[edges], sizes[edges])], reached)
    return np.concatenate(levels)


def _claim(candidates: IntArray, taken: BoolArray) -> IntArray:
    """Takes those not yet taken, and returns them in order of first appearance."""
    free = candidates[~taken[candidates]]
    taken[free] = True
    return free[np.sort(np.unique(free, return_index=True)[1])]


def _chunks(dataset: Dataset, arrival: IntArray) -> list[Fragment]:
    """An edge arrives with the last of its members."""
    whole, times = dataset.whole, np.argsort(arrival)
    edges = whole.edges.with_members(times[whole.edges.members()])
    completed = np.maximum.reduceat(times[dataset.members], dataset.offsets[:-1])
    by_time = np.argsort(completed, kind="stable")
    batches = [by_time[rows] for rows in chunk_rows(edges.sizes_bytes()[by_time])] or [by_time]
    bounds = [0, *(int(completed[batch[-1]]) + 1 for batch in batches[:-1]), len(arrival)]
    vertices = replace(whole.vertices, ids=times[whole.vertices.ids])
    chunks = []
    for batch, (start, stop) in zip(batches, pairwise(bounds), strict=True):
        part = edges.take(batch)
        members = part.members()
        present, rows = renumber(np.concatenate([members, np.arange(start, stop)]))
        new = vertices.take(np.flatnonzero((start <= vertices.ids) & (vertices.ids < stop)))
        chunks.append(
            Fragment(
                whole.keys.take(arrival[present]),
                replace(new, ids=present.searchsorted(new.ids)),
                part.with_members(rows[: len(members)]),
                whole.labels,
                whole.label_sets,
            )
        )
    return chunks
