"""The public graphs, found through ULTRASHARD_DATA."""

import os
import sys
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ultrashard.columns.arrays import IntArray
from ultrashard.experiments.generators import community_graph, power_law_graph
from ultrashard.formats import read_graph

SLASHDOT = "social/soc-Slashdot0902.txt.gz"
CAIDA = "social/tech-RL-caida.edges.gz"
WIKI_VOTE = "social/wiki-Vote.txt"
FACEBOOK = "social/facebook_combined.txt.gz"
EDGES = int(os.environ.get("BENCH_EDGES", 10**7))  # of a generated graph


class Workload(NamedTuple):
    name: str
    pairs: IntArray

    @property
    def is_large(self) -> bool:
        return len(self.pairs) > 10**6

    @property
    def repeats(self) -> int:
        return int(os.environ.get("BENCH_REPEATS", 3 if self.is_large else 5))


_SMALL: dict[str, Callable[[], IntArray]] = {
    "wiki-Vote": lambda: read_pairs(data_path(WIKI_VOTE)),
    "facebook": lambda: read_pairs(data_path(FACEBOOK)),
}


def workloads(*more: str) -> Iterator[Workload]:
    """The graphs on which speed is measured. BENCH_GRAPHS may name some, separated by commas."""
    makers = {name: _SMALL[name] for name in more} | {
        "Slashdot": lambda: read_pairs(data_path(SLASHDOT)),
        "caida": lambda: read_pairs(data_path(CAIDA)),
        "communities": lambda: _generated(community_graph),
        "power-law": lambda: _generated(power_law_graph),
    }
    return _chosen(makers)


def served_workloads() -> Iterator[Workload]:
    """The graphs on which capacity is measured. BENCH_GRAPHS narrows these too."""
    makers = {
        "facebook": _SMALL["facebook"],
        "Enron": lambda: read_pairs(data_path("social/email-Enron.txt.gz")),
        "communities": lambda: community_graph(50_000, 400_000, 1),
    }
    return _chosen(makers)


def chosen_names(known: Collection[str]) -> list[str]:
    """A name in BENCH_GRAPHS that only other suites know is passed over."""
    names = os.environ.get("BENCH_GRAPHS", ",".join(known)).split(",")
    if not (chosen := [name for name in names if name in known]):
        sys.exit(f"BENCH_GRAPHS names none of this suite's graphs: {', '.join(known)}")
    return chosen


def _chosen(makers: Mapping[str, Callable[[], IntArray]]) -> Iterator[Workload]:
    return (Workload(name, makers[name]()) for name in chosen_names(makers))


def _generated(generate: Callable[[int, int, int], IntArray]) -> IntArray:
    """Ten edges a vertex, none repeated: Cypher would count a cycle once for each copy."""
    pairs = generate(EDGES // 10, EDGES + EDGES // 100, 1)
    firsts = np.unique(pairs[:, 0] << 32 | pairs[:, 1], return_index=True)[1]
    return pairs[np.sort(firsts)[:EDGES]]


def data_path(name: str) -> Path:
    if not os.environ.get("ULTRASHARD_DATA"):
        sys.exit("this suite needs the public graphs: set ULTRASHARD_DATA to their folder")
    return Path(os.environ["ULTRASHARD_DATA"]) / name


def files_in(folder: str) -> list[Path]:
    return sorted(data_path(folder).iterdir())


def read_pairs(path: Path) -> IntArray:
    """A file's edges as rows of two integer keys."""
    chunks = []
    for fragment in read_graph(path):
        ends = [fragment.edges.sources.vertices, fragment.edges.targets.vertices]
        chunks.append(fragment.keys.numbers[np.column_stack(ends)])
    return np.concatenate(chunks)


def write_tables(folder: Path, pairs: IntArray) -> tuple[Path, Path]:
    """A file of the vertices, which only LadybugDB needs, and one of the edges."""
    vertices = write_csv(folder / "vertices.csv", id=np.unique(pairs))
    return vertices, write_csv(folder / "edges.csv", source=pairs[:, 0], target=pairs[:, 1])


def write_csv(path: Path, **columns: IntArray) -> Path:
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(include_header=False))
    return path
