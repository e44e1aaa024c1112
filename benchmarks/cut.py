"""The cut of a rebalance from Fennel's placement, beside METIS's, at a maximum load of 1.03."""

from pathlib import Path
from statistics import geometric_mean

import ultrashard
from benchmarks.graphs import data_path, files_in, read_pairs
from benchmarks.metis_peer import run_metis
from benchmarks.report import table, verdict

PRESETS = ("fast", "default", "strong")
TARGETS = {
    ("social", "default"): 0.88,
    ("mesh", "default"): 1.02,
    ("social", "strong"): 0.85,
    ("mesh", "strong"): 0.97,
}
# Mt-KaHyPar 1.7 `default` at 3% imbalance, the median of three seeds. It is not run here.
MT_KAHYPAR = {("ibm01", 2): 214, ("ibm01", 8): 913, ("ibm02", 2): 396, ("ibm02", 8): 2385}


def run() -> None:
    row = table("Graph, 8 shards", "METIS", *PRESETS)
    for family in ("social", "mesh"):
        ratios = []
        for path in files_in(family):
            metis, cuts = _cuts(path, 8, PRESETS)
            ratios.append([cut / metis for cut in cuts])
            row(path.name, metis, *ratios[-1])
        means = [geometric_mean(column) for column in zip(*ratios, strict=True)]
        row(f"**{family}**, geometric mean", "", *means)
        goals = [TARGETS.get((family, preset)) for preset in PRESETS]
        row(
            "Target",
            "",
            *(verdict(m, goal) if goal else "" for m, goal in zip(means, goals, strict=True)),
        )
        row("Worst `default`", "", "", verdict(max(ratio[1] for ratio in ratios), 1.15), "")

    row = table("`default` / METIS", "social", "mesh", "Worst graph")
    for shards in (2, 4, 16, 32):
        ratios = [[_ratio(path, shards) for path in files_in(f)] for f in ("social", "mesh")]
        row(f"{shards} shards", *map(geometric_mean, ratios), max(map(max, ratios)))

    row = table("Hypergraph", "Shards", "Σ (shards − 1)", "Mt-KaHyPar", "Ratio", "Target")
    for (name, shards), theirs in MT_KAHYPAR.items():
        ours = _connectivity(data_path(f"hyper/{name}.hgr"), shards)
        row(name, shards, ours, theirs, ours / theirs, verdict(ours / theirs, 1.15))


def _cuts(path: Path, shards: int, presets: tuple[str, ...]) -> tuple[int, list[float]]:
    """Dry runs, so that every preset starts from the same placement."""
    with ultrashard.connect(":memory:", shards=shards) as db:
        g = db.graph()
        g.load(path, progress=False)
        reports = [g.rebalance(preset=name, dry_run=True, progress=False) for name in presets]
    assert all(report.max_load <= 1.03 for report in reports)
    return run_metis(read_pairs(path), shards).cut, [report.cut_after for report in reports]


def _ratio(path: Path, shards: int) -> float:
    metis, (cut,) = _cuts(path, shards, ("default",))
    return cut / metis


def _connectivity(path: Path, shards: int) -> int:
    with ultrashard.connect(":memory:", shards=shards) as db:
        g = db.graph()
        with g.batch() as batch:
            for line in path.read_text().splitlines()[1:]:
                batch.add_hyperedge(line.split())
        assert g.rebalance(progress=False).max_load <= 1.03
        return g.stats().connectivity
