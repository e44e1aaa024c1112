"""The cut of a rebalance from Fennel's placement, beside METIS's under the same caps.

Those are 1.03 for vertices and 1.25 for incidences. On meshes METIS has only the first.
"""

from pathlib import Path
from statistics import geometric_mean
from typing import NamedTuple

import ultrashard
from benchmarks.graphs import data_path, files_in, read_pairs
from benchmarks.metis_peer import MetisResult, Outcome, run_metis, run_metis_both
from benchmarks.report import table, verdict

PRESETS = ("default", "fast", "strong")
FAMILIES = ("social", "mesh")
TARGETS = {"social": 0.90, "mesh": 0.95}
VERTICES_ONLY_TARGETS = {"social": 0.88, "mesh": 1.02}
# Mt-KaHyPar 1.7 `default` at 3% imbalance, the median of three seeds. It is not run here.
MT_KAHYPAR = {("ibm01", 2): 214, ("ibm01", 8): 913, ("ibm02", 2): 396, ("ibm02", 8): 2385}


class Comparison(NamedTuple):
    metis: Outcome | MetisResult
    ratios: list[float]  # of each preset's cut to METIS's
    max_load: float  # the largest of any preset
    max_edge_load: float
    arrival_edge_load: float


def run() -> None:
    eight_shards()
    other_shard_counts()
    vertices_only()
    hypergraphs()


def eight_shards() -> None:
    loads = "Load", "Edge load", "Edge load on arrival"
    row = table("Graph, 8 shards", "METIS", "Its load", "Its edge load", *PRESETS, *loads)
    results = {family: [] for family in FAMILIES}
    for family in FAMILIES:
        for path in files_in(family):
            result = _compare(path, 8, PRESETS, "both")
            results[family].append(result)
            row(path.name, *result.metis[:3], *result.ratios, *result[2:])
        means = map(geometric_mean, zip(*(each.ratios for each in results[family]), strict=True))
        row(f"**{family}**, geometric mean", "", "", "", *means, "", "", "")

    row, every = (
        table("`default`, 8 shards", "Measured", "Target"),
        results["social"] + results["mesh"],
    )
    for name, value, target in (
        *((f"Cut / METIS's, {f}", _mean(results[f]), TARGETS[f]) for f in FAMILIES),
        ("The worst social graph", max(each.ratios[0] for each in results["social"]), 1.05),
        ("Load", max(each.max_load for each in every), 1.03),
        ("Edge load", max(each.max_edge_load for each in every), 1.25),
        ("Edge load on arrival", max(each.arrival_edge_load for each in every), 1.5),
    ):
        row(name, value, verdict(value, target))


def other_shard_counts() -> None:
    row = table("`default` / METIS", "social", "Target", "mesh", "Worst graph", "Load", "Edge load")
    for shards in (2, 4, 16, 32):
        social, mesh = (_family(family, shards, "both") for family in FAMILIES)
        worst = ((each.ratios[0], each.max_load, each.max_edge_load) for each in social + mesh)
        goal = verdict(_mean(social), 0.97)
        row(
            f"{shards} shards",
            _mean(social),
            goal,
            _mean(mesh),
            *map(max, zip(*worst, strict=True)),
        )


def vertices_only() -> None:
    row = table('`balance="vertices"`, 8 shards', "Cut / plain METIS's", "Target", "Edge load")
    for family, target in VERTICES_ONLY_TARGETS.items():
        results = _family(family, 8, "vertices")
        edge_load = max(each.max_edge_load for each in results)
        row(family, _mean(results), verdict(_mean(results), target), edge_load)


def hypergraphs() -> None:
    row = table("Hypergraph", "Shards", "Σ (shards − 1)", "Mt-KaHyPar", "Ratio", "Target")
    for (name, shards), theirs in MT_KAHYPAR.items():
        ours = _connectivity(data_path(f"hyper/{name}.hgr"), shards)
        row(name, shards, ours, theirs, ours / theirs, verdict(ours / theirs, 1.15))


def _compare(path: Path, shards: int, presets: tuple[str, ...], balance: str) -> Comparison:
    """Dry runs, so that every preset starts from the same placement."""
    with ultrashard.connect(":memory:", shards=shards) as db:
        g = db.graph()
        g.load(path, progress=False)
        arrival = g.stats().max_edge_load
        reports = [
            g.rebalance(preset=name, balance=balance, dry_run=True, progress=False)
            for name in presets
        ]
    both = balance == "both" and path.parent.name == "social"
    metis = (run_metis_both if both else run_metis)(read_pairs(path), shards)
    return Comparison(
        metis,
        [report.cut_after / metis.cut for report in reports],
        max(report.max_load for report in reports),
        max(report.max_edge_load for report in reports),
        arrival,
    )


def _family(family: str, shards: int, balance: str) -> list[Comparison]:
    return [_compare(path, shards, PRESETS[:1], balance) for path in files_in(family)]


def _mean(results: list[Comparison]) -> float:
    return geometric_mean(each.ratios[0] for each in results)


def _connectivity(path: Path, shards: int) -> int:
    with ultrashard.connect(":memory:", shards=shards) as db:
        g = db.graph()
        with g.batch() as batch:
            for line in path.read_text().splitlines()[1:]:
                batch.add_hyperedge(line.split())
        report = g.rebalance(progress=False)
        assert report.max_load <= 1.03
        assert report.max_edge_load <= 1.25
        return g.stats().connectivity
