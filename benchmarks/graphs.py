"""The public graphs, found through ULTRASHARD_DATA."""

import os
import sys
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from ultrashard.columns.arrays import IntArray
from ultrashard.formats import read_graph

SLASHDOT = "social/soc-Slashdot0902.txt.gz"
CAIDA = "social/tech-RL-caida.edges.gz"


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


def write_csv(path: Path, **columns: IntArray) -> Path:
    csv.write_csv(pa.table(columns), path, csv.WriteOptions(include_header=False))
    return path
