"""METIS as a peer: k-way, 3% imbalance, and every row counted as an edge.

pymetis balances the vertices. The program gpmetis also holds the incidences to 25%.
"""

import statistics
from typing import NamedTuple

import numpy as np
import pymetis

from benchmarks.report import Stopwatch
from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.experiments.metis import metis_both
from ultrashard.experiments.problem import Problem
from ultrashard.partitioning.balance import max_load

SEEDS = range(1, 6)


class Outcome(NamedTuple):
    cut: int
    max_load: float
    max_edge_load: float


class MetisResult(NamedTuple):
    cut: int
    max_load: float
    max_edge_load: float
    time_s: float


def run_metis(pairs: IntArray, shards: int) -> MetisResult:
    """The median cut and time of five seeds. Building adjacency lists is not timed."""
    keys, ends = renumber(pairs.ravel())
    first, second = ends.reshape(-1, 2)[pairs[:, 0] != pairs[:, 1]].T
    both_ways = np.concatenate([first * len(keys) + second, second * len(keys) + first])
    arcs, weights = np.unique(both_ways, return_counts=True)
    starts = np.searchsorted(arcs, np.arange(len(keys) + 1) * len(keys))
    adjacency, runs, stopwatch = pymetis.CSRAdjacency(starts, arcs % len(keys)), [], Stopwatch()
    for seed in SEEDS:
        options = pymetis.Options(ufactor=30, seed=seed)
        with stopwatch.lap():
            _, parts = pymetis.part_graph(
                shards, adjacency, eweights=weights, recursive=False, options=options
            )
        runs.append(_outcome(ends, np.asarray(parts), shards))
    return MetisResult(*statistics.median_low(runs), stopwatch.median_s)


def run_metis_both(pairs: IntArray, shards: int) -> Outcome:
    """The run with the median cut of five seeds, under both constraints."""
    keys, ends = renumber(pairs.ravel())
    edges = np.arange(0, len(ends) + 1, 2), ends, np.ones(len(pairs))
    arrival, start = np.arange(len(keys)), np.zeros(len(keys), np.int64)
    problems = (
        Problem(keys.tolist(), *edges, arrival, start, shards, 0.03, s, 0.25) for s in SEEDS
    )
    return statistics.median_low(_outcome(ends, metis_both(each), shards) for each in problems)


def _outcome(ends: IntArray, parts: IntArray, shards: int) -> Outcome:
    placed = parts[ends]
    loads = (max_load(np.bincount(items, minlength=shards)) for items in (parts, placed))
    return Outcome(int(np.count_nonzero(placed[::2] != placed[1::2])), *loads)
