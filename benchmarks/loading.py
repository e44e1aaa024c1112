"""A durable load from CSV, beside LadybugDB's COPY."""

import tempfile
from contextlib import closing
from pathlib import Path

import numpy as np

import ultrashard
from benchmarks.graphs import SLASHDOT, data_path, read_pairs, write_csv
from benchmarks.ladybug_peer import Ladybug
from benchmarks.report import Stopwatch, duration, table, verdict

REPEATS = 5


def run() -> None:
    pairs = read_pairs(data_path(SLASHDOT))
    ours, theirs = Stopwatch(), Stopwatch()
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        edges = write_csv(folder / "edges.csv", source=pairs[:, 0], target=pairs[:, 1])
        vertices = write_csv(folder / "vertices.csv", id=np.unique(pairs))
        for repeat in range(REPEATS):
            with ultrashard.connect(folder / f"ours-{repeat}", shards=4) as db:
                g = db.graph()
                with ours.lap():
                    g.load(edges, progress=False)
                assert g.stats().edges == len(pairs)
            with closing(Ladybug(folder / f"theirs-{repeat}")) as peer:
                peer.copy("V", vertices)  # not timed, although our load creates its vertices too
                with theirs.lap():
                    peer.copy("E", edges)
                assert peer.query("MATCH ()-[e:E]->() RETURN count(e)") == [[len(pairs)]]
    ratio = ours.median_s / theirs.median_s
    row = table("Graph", "ultrashard", "LadybugDB", "Ratio", "Target")
    row("Slashdot", duration(ours.median_s), duration(theirs.median_s), ratio, verdict(ratio, 3))
