"""METIS as a strategy function, through the optional package pymetis."""

import numpy as np

from ultrashard.columns.arrays import IntArray, ints, offsets_of
from ultrashard.experiments.problem import Problem

_MOST_OPTION = 2**31 - 1  # METIS may be built with 32-bit integers


def metis(problem: Problem) -> IntArray:
    """Partitions k ways from scratch, to cut the fewest edges whatever their weights."""
    import pymetis

    vertices = len(problem.keys)
    if vertices <= problem.shards:  # METIS refuses to leave a part empty
        return np.arange(vertices)
    firsts, seconds, nodes = _plain_edges(problem)
    arcs = np.concatenate([firsts * nodes + seconds, seconds * nodes + firsts])
    arcs, repeats = np.unique(arcs, return_counts=True)
    starts = offsets_of(np.bincount(arcs // nodes, minlength=nodes))
    slack_thousandths = min(max(round(1000 * problem.imbalance), 1), 1000 * problem.shards)
    _, parts = pymetis.part_graph(
        problem.shards,
        pymetis.CSRAdjacency(starts, arcs % nodes),
        vweights=ints(np.arange(nodes) < vertices),
        eweights=repeats,
        recursive=False,
        options=pymetis.Options(seed=problem.seed % _MOST_OPTION, ufactor=slack_thousandths),
    )
    return _closest_numbering(ints(parts)[:vertices], problem.start, problem.shards)


def _plain_edges(problem: Problem) -> tuple[IntArray, IntArray, int]:
    """Drops loops, and makes each hyperedge a star around an extra node. Counts the nodes too."""
    sizes = np.diff(problem.offsets)
    pairs, wide = problem.offsets[:-1][sizes == 2], sizes[sizes > 2]
    centres = len(problem.keys) + np.arange(len(wide))
    firsts = np.concatenate([problem.members[pairs], centres.repeat(wide)])
    seconds = np.concatenate([problem.members[pairs + 1], problem.members[sizes.repeat(sizes) > 2]])
    proper = firsts != seconds
    return firsts[proper], seconds[proper], len(problem.keys) + len(wide)


def _closest_numbering(parts: IntArray, start: IntArray, shard_count: int) -> IntArray:
    """Gives parts to shards, largest overlap first, so that arbitrary numbers cost no moves."""
    overlaps = np.bincount(parts * shard_count + start, minlength=shard_count**2)
    overlaps = overlaps.reshape(shard_count, shard_count)
    shard_of_part = np.empty(shard_count, np.int64)
    for _ in range(shard_count):
        part, shard = divmod(int(overlaps.argmax()), shard_count)
        shard_of_part[part] = shard
        overlaps[part, :] = overlaps[:, shard] = -1
    return shard_of_part[parts]
