"""A hub with a million edges, and a long churn: whether time and space stay bounded. Embedded."""

import tempfile
from pathlib import Path

import numpy as np

import ultrashard
from benchmarks.report import Stopwatch, duration, table
from ultrashard.client.calls.warm_up import warm_up

SPOKES = 10**6
CHURN_ROUNDS, CHURN_VERTICES, CHURN_EDGES, ROUNDS_ALIVE = 200, 1000, 5000, 20


def run() -> None:
    warm_up()
    with tempfile.TemporaryDirectory() as folder, ultrashard.connect(folder, shards=4) as db:
        _hub(db.graph("hub"))
        db.drop_graph("hub")
        _churn(db.graph("churn"), Path(folder))


def _hub(g: ultrashard.Graph) -> None:
    row, spokes = table("On a hub with a million edges", "Time"), np.arange(1, SPOKES + 1)
    for name, work in {
        "Load": lambda: g.add_edges(np.column_stack([0 * spokes, spokes, spokes])),
        "Add one more edge": lambda: g.add_edge(0, 1, 0.5),
        "Its lightest edge": lambda: g.lightest_edge(0),
        "A path through it": lambda: g.shortest_path(1, 2, direction="both"),
        "All its neighbours": lambda: g.neighbors(0),
        "Move it": lambda: g.move({0: (g.shard_of(0) + 1) % 4}),
        "Rebalance": lambda: g.rebalance(progress=False),
        "Remove it": lambda: g.remove_vertex(0),
    }.items():
        stopwatch = Stopwatch()
        with stopwatch.lap():
            work()
        row(name, duration(stopwatch.median_s))
    assert (g.stats().vertices, g.stats().edges) == (SPOKES, 0)
    g.check()


def _churn(g: ultrashard.Graph, folder: Path) -> None:
    """Each round adds vertices and edges, moves some, and removes the oldest. None is compacted."""
    row = table("Churn, rounds", "Live edges", "Median round", "Checkpoint bytes an edge")
    rng, stopwatch, quarter = np.random.default_rng(0), Stopwatch(), CHURN_ROUNDS // 4
    for number in range(CHURN_ROUNDS):
        oldest, newest = max(number - ROUNDS_ALIVE, 0) * CHURN_VERTICES, number * CHURN_VERTICES
        sources = newest + np.arange(CHURN_EDGES) % CHURN_VERTICES
        targets = rng.integers(oldest, newest + CHURN_VERTICES, CHURN_EDGES)
        with stopwatch.lap():
            g.add_edges(np.column_stack([sources, targets]))
            g.move({int(key): int(rng.integers(4)) for key in targets[:500]})
            with g.batch() as batch:
                for key in range(oldest, oldest + CHURN_VERTICES) if number >= ROUNDS_ALIVE else ():
                    batch.remove_vertex(key)
        if (number + 1) % quarter == 0:
            g._store.ledger.checkpoint()  # type: ignore[attr-defined]
            stored_bytes, edges = (
                sum(path.stat().st_size for path in folder.rglob("*")),
                g.stats().edges,
            )
            rounds = f"{number + 2 - quarter} to {number + 1}"
            row(rounds, edges, duration(stopwatch.median_s), stored_bytes // edges)
            stopwatch = Stopwatch()
    g.check()
