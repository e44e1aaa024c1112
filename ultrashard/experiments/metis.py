"""METIS as strategy functions: through the package pymetis, and the program gpmetis."""

import shutil
import subprocess
import tempfile
from itertools import pairwise
from pathlib import Path

import numpy as np

from ultrashard.columns.arrays import IntArray, ints, offsets_of
from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments.problem import Problem

_MOST_OPTION = 2**31 - 1  # METIS may be built with 32-bit integers


def metis(problem: Problem) -> IntArray:
    """Partitions k ways from scratch, to cut the fewest edges whatever their weights."""
    import pymetis

    vertices = len(problem.keys)
    if vertices <= problem.shards:  # METIS refuses to leave a part empty
        return np.arange(vertices)
    starts, neighbours, repeats = _adjacency(problem)
    slack_thousandths = min(max(round(1000 * problem.imbalance), 1), 1000 * problem.shards)
    _, parts = pymetis.part_graph(
        problem.shards,
        pymetis.CSRAdjacency(starts, neighbours),
        vweights=ints(np.arange(len(starts) - 1) < vertices),
        eweights=repeats,
        recursive=False,
        options=pymetis.Options(seed=problem.seed % _MOST_OPTION, ufactor=slack_thousandths),
    )
    return _closest_numbering(ints(parts)[:vertices], problem.start, problem.shards)


def metis_both(problem: Problem) -> IntArray:
    """The same, within both `imbalance` and `edge_imbalance`. pymetis takes only one constraint."""
    program, vertices = find_gpmetis(), len(problem.keys)
    starts, neighbours, repeats = _adjacency(problem)
    if vertices <= problem.shards or problem.shards == 1 or not len(neighbours):
        return np.arange(vertices) % problem.shards  # gpmetis refuses these
    loads = np.zeros((len(starts) - 1, 2), np.int64)
    loads[:vertices, 0], loads[:vertices, 1] = 1, problem.degrees
    slacks = np.clip([problem.imbalance, problem.edge_imbalance], 0.001, problem.shards)
    options = f"-seed={problem.seed % _MOST_OPTION}", f"-ubvec={1 + slacks[0]} {1 + slacks[1]}"
    with tempfile.TemporaryDirectory(prefix="ultrashard-") as folder:
        graph, result = Path(folder, "graph"), Path(folder, f"graph.part.{problem.shards}")
        _write_graph(graph, loads, starts, np.column_stack([neighbours + 1, repeats]))
        command = [program, *options, str(graph), str(problem.shards)]
        ended = subprocess.run(command, capture_output=True, text=True, check=False)
        if ended.returncode or not result.exists():
            said = " ".join((ended.stderr or ended.stdout).split())[-200:]
            raise InvalidArgumentError(f"gpmetis failed with status {ended.returncode}: {said}")
        parts = np.loadtxt(result, np.int64)
    return _closest_numbering(parts[:vertices], problem.start, problem.shards)


def find_gpmetis() -> str:
    if (program := shutil.which("gpmetis")) is None:
        raise InvalidArgumentError(
            "the strategy 'metis-both' needs the program gpmetis on the PATH: install METIS, as "
            "with `apt-get install metis`"
        )
    return program


def _write_graph(path: Path, loads: IntArray, starts: IntArray, arcs: IntArray) -> None:
    """METIS's format: on each line a node's loads, and then each neighbour with its weight."""
    with path.open("w", encoding="ascii") as file:
        file.write(f"{len(loads)} {len(arcs) // 2} 011 2\n")
        for own, (start, stop) in zip(loads.tolist(), pairwise(starts.tolist()), strict=True):
            print(*own, " ".join(map(str, arcs[start:stop].ravel().tolist())), file=file)


def _adjacency(problem: Problem) -> tuple[IntArray, IntArray, IntArray]:
    """Where each node's distinct neighbours start, those, and how many edges lead to each."""
    firsts, seconds, nodes = _plain_edges(problem)
    arcs = np.concatenate([firsts * nodes + seconds, seconds * nodes + firsts])
    arcs, repeats = np.unique(arcs, return_counts=True)
    return offsets_of(np.bincount(arcs // nodes, minlength=nodes)), arcs % nodes, repeats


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
