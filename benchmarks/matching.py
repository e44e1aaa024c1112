"""The four sweeps of Il'yashenko and Goldobin, embedded at 4 shards, and what waves save."""

import random
import statistics
from typing import Any

import igraph
import networkx as nx

import ultrashard
from benchmarks.flowcharts import flowchart, wave
from benchmarks.report import Stopwatch, duration, table, verdict
from ultrashard.client.calls.warm_up import warm_up

PAIRS = 100
USUAL = {"nv": 1000, "ns": 100, "p": 20, "l": 5}
SWEEPS = {"nv": (100, 500, 1000, 1500), "ns": (10, 100, 500), "p": (10, 30, 50), "l": (1, 3, 5)}
TIMEOUT_S = 2


def run() -> None:
    warm_up()
    row = table("Sweep", "Mean", "Median", f"Over {TIMEOUT_S} s", "igraph LAD, mean", "Ratio")
    with ultrashard.connect(":memory:", shards=4) as db:
        for name, values in SWEEPS.items():
            totals = [0.0, 0.0]
            for value in values:
                ours, theirs, late = _point(
                    db, USUAL | {name: value} | ({"ns": 20} if name == "nv" else {}), name == "nv"
                )
                mean_s = statistics.mean(ours.laps_s)
                peer = ["", ""]
                if theirs.laps_s:
                    peer = [
                        duration(statistics.mean(theirs.laps_s)),
                        mean_s / statistics.mean(theirs.laps_s),
                    ]
                    totals = [totals[0] + sum(ours.laps_s), totals[1] + sum(theirs.laps_s)]
                row(f"{name} = {value}", duration(mean_s), duration(ours.median_s), late, *peer)
            if totals[1]:
                row(
                    "The whole sweep",
                    "",
                    "",
                    "",
                    verdict(totals[0] / totals[1], 3),
                    totals[0] / totals[1],
                )
        _waves(db)


def _stored(db: ultrashard.Database, graph: Any) -> ultrashard.Graph:
    for name in db.graphs():
        db.drop_graph(name)
    g = db.graph()
    with g.batch() as batch:
        for source, target in graph.edges:
            batch.add_edge(source, target, directed=graph.is_directed())
        for node, label in graph.nodes(data="label"):
            batch.add_vertex(node, label)
    g.rebalance(preset="fast", progress=False)
    return g


def _point(
    db: ultrashard.Database, shape: dict[str, int], with_peer: bool
) -> tuple[Stopwatch, Stopwatch, int]:
    rng, ours, theirs, late = random.Random(0), Stopwatch(), Stopwatch(), 0
    for _ in range(PAIRS):
        graph = flowchart(shape["nv"], shape["p"], shape["l"], rng)
        pattern, g = wave(graph, shape["ns"], rng), _stored(db, graph)
        try:
            with ours.lap():
                match = g.first_match(pattern, timeout=TIMEOUT_S)
        except ultrashard.QueryTimeoutError:
            ours.laps_s.append(TIMEOUT_S)
            late += 1
            continue
        assert match is not None and len(set(match.values())) == len(pattern)
        assert all(graph.has_edge(match[u], match[v]) for u, v in pattern.edges)
        assert all(graph.nodes[match[u]] == pattern.nodes[u] for u in pattern)
        if with_peer:
            _run_lad(graph, pattern, theirs)
    return ours, theirs, late


def _run_lad(graph: Any, pattern: Any, stopwatch: Stopwatch) -> None:
    """Only the search is timed: not building igraph's graphs, nor the candidates by label."""
    labels = dict(graph.nodes(data="label"))
    domains = [[key for key in graph if labels[key] == labels[role]] for role in pattern]
    target, wanted = (igraph.Graph.from_networkx(each) for each in (graph, pattern))
    with stopwatch.lap():
        assert target.subisomorphic_lad(wanted, domains=domains, induced=False)


def _waves(db: ultrashard.Database) -> None:
    rng, row = (
        random.Random(0),
        table("Search", "Waves", "Candidates tried", "Computed", "Rejections", "Time"),
    )
    charts = [flowchart(1000, 20, 1, rng) for _ in range(20)]
    cliques = nx.disjoint_union_all([nx.complete_graph(9)] * 40)
    for name, cases in (
        (
            "20 flowcharts of one label, ns = 100",
            [(chart, wave(chart, 100, rng)) for chart in charts],
        ),
        ("A path of 10 among cliques of 9", [(cliques, nx.path_graph(10))]),
    ):
        results = {mode: ([], Stopwatch()) for mode in ("never", "auto", "always")}
        for graph, pattern in cases:
            g = _stored(db, graph)
            for mode, (profiles, stopwatch) in results.items():
                profiles.append(ultrashard.QueryProfile())
                with stopwatch.lap():
                    g.first_match(pattern, waves=mode, profile=profiles[-1])
        for mode, (profiles, stopwatch) in results.items():
            counters = ("candidates", "waves", "wave_rejections")
            totals = (
                sum(getattr(profile, counter) for profile in profiles) for counter in counters
            )
            row(name, mode, *totals, duration(sum(stopwatch.laps_s)))
