"""Rows handed between 4 shards over gRPC, under hash placement and after a rebalance."""

import random

import ultrashard
from benchmarks.clusters import cluster
from benchmarks.graphs import CAIDA, data_path
from benchmarks.report import Stopwatch, duration, table, verdict

QUERIES = 100  # of each kind


def run() -> None:
    row = table("Graph", "Placement", "Cut", "Rows", "Path", "2-hop", "Rows / hash's", "Target")
    with cluster() as servers, ultrashard.connect(servers.url) as db:
        for path in map(data_path, ("social/facebook_combined.txt.gz", CAIDA)):
            g = db.graph(path.name, placement="hash")
            g.load(path, directed=False, progress=False)
            keys, rng = list(g.placement()), random.Random(0)
            ends = [rng.sample(keys, 2) for _ in range(QUERIES)]
            answers, hash_rows, *times = _mix(db, g, ends)
            row(path.name, "hash", g.stats().cut_ratio, hash_rows, *times, "", "")
            g.rebalance(progress=False)
            same_answers, rows, *times = _mix(db, g, ends)
            assert same_answers == answers
            ratio = rows / hash_rows
            row(
                path.name,
                "rebalanced",
                g.stats().cut_ratio,
                rows,
                *times,
                ratio,
                verdict(ratio, 1 / 3),
            )


def _mix(
    db: ultrashard.Database, g: ultrashard.Graph, ends: list[list[int]]
) -> tuple[list[object], int, str, str]:
    answers, paths, hops, before = list[object](), Stopwatch(), Stopwatch(), db.traffic()
    for source, target in ends:
        with paths.lap():
            answers.append(g.shortest_path(source, target))
        with hops.lap():
            answers.append(g.neighbors(source, hops=2))
    return answers, (db.traffic() - before).rows, duration(paths.median_s), duration(hops.median_s)
