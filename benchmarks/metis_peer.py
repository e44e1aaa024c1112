"""METIS, through pymetis, as a peer: k-way, 3% imbalance, and every row counted as an edge."""

import statistics
from typing import NamedTuple

import numpy as np
import pymetis

from benchmarks.report import Stopwatch
from ultrashard.columns.arrays import IntArray, renumber

SEEDS = range(1, 6)


class MetisResult(NamedTuple):
    cut: int
    time_s: float


def run_metis(pairs: IntArray, shards: int) -> MetisResult:
    """The medians over five seeds. Building the adjacency lists is not timed."""
    keys, ends = renumber(pairs.ravel())
    first, second = ends.reshape(-1, 2)[pairs[:, 0] != pairs[:, 1]].T
    both_ways = np.concatenate([first * len(keys) + second, second * len(keys) + first])
    arcs, weights = np.unique(both_ways, return_counts=True)
    starts = np.searchsorted(arcs, np.arange(len(keys) + 1) * len(keys))
    adjacency, cuts, stopwatch = pymetis.CSRAdjacency(starts, arcs % len(keys)), [], Stopwatch()
    for seed in SEEDS:
        options = pymetis.Options(ufactor=30, seed=seed)
        with stopwatch.lap():
            _, parts = pymetis.part_graph(
                shards, adjacency, eweights=weights, recursive=False, options=options
            )
        parts = np.asarray(parts)
        cuts.append(int(np.count_nonzero(parts[first] != parts[second])))
    return MetisResult(statistics.median(cuts), stopwatch.median_s)
