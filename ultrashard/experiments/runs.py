"""What one run measures, and its row in the CSV file."""

import csv
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

QUERY_KINDS = {"one_hop": "1 hop", "two_hops": "2 hops", "path": "shortest path"}
WORKLOAD = "workload"  # the kind of its queries
_DECIMALS = 6
_LAST_COLUMNS = "max_edge_load", "capacity", "direct_share"  # so that no released column shifts


@dataclass(frozen=True, slots=True)
class QueryCost:
    """The traffic is the mean of one query."""

    median_ms: float
    p95_ms: float
    rows: float
    messages: float
    bytes: float


@dataclass(frozen=True, slots=True)
class Run:
    """docs/guides/experiments.md describes each column."""

    graph: str
    shards: int
    seed: int
    order: str
    strategy: str
    vertices: int
    edges: int
    cut_edges: int
    cut_ratio: float
    connectivity: int
    max_load: float
    max_edge_load: float
    moved: int
    ingest_s: float
    ingest_messages: int
    ingest_bytes: int
    rebalance_s: float
    rebalance_messages: int
    rebalance_bytes: int
    function_s: float | None
    queries: Mapping[str, QueryCost]
    capacity: float | None = None
    direct_share: float | None = None

    def columns(self) -> dict[str, Any]:
        """Every run of a sweep has the same columns. What was not measured is None."""
        row = asdict(self)
        costs = row.pop("queries")
        for kind in QUERY_KINDS:
            for field in fields(QueryCost):
                row[f"{kind}_{field.name}"] = costs.get(kind, {}).get(field.name)
        for name in _LAST_COLUMNS:
            row[name] = row.pop(name)
        row |= {f"{WORKLOAD}_{name}": value for name, value in costs.get(WORKLOAD, {}).items()}
        return {
            name: round(value, _DECIMALS) if isinstance(value, float) else value
            for name, value in row.items()
        }


def write_row(path: Path, run: Run, *, first: bool) -> None:
    """The file is whole after each call. The first replaces what an earlier sweep left."""
    row = run.columns()
    with path.open("w" if first else "a", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.DictWriter(file, row, lineterminator="\n")
        if first:
            writer.writeheader()
        writer.writerow(row)
