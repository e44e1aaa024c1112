"""The figures by which runs are compared, and how each is written for a reader."""

import math
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from statistics import fmean
from typing import TypeVar

from ultrashard.experiments.runs import QUERY_KINDS, WORKLOAD, QueryCost, Run

_Group = TypeVar("_Group", bound=Hashable)


@dataclass(frozen=True, slots=True)
class Metric:
    title: str
    of: Callable[[Run], float]
    text: Callable[[float], str]
    floor: float = 0  # the least conceivable value, where a bar starts
    higher_is_better: bool = False

    def mean(self, runs: Iterable[Run]) -> float:
        return fmean(map(self.of, runs))


def three_figures(value: float) -> str:
    """
    >>> [three_figures(value) for value in (0, 0.01234, 2.0, 45.67, 12345.6)]
    ['0', '0.0123', '2', '45.7', '12,346']
    """
    return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"


def duration(seconds: float) -> str:
    if not seconds:
        return "0"
    return f"{three_figures(seconds)} s" if seconds >= 1 else f"{three_figures(1000 * seconds)} ms"


def size(count_bytes: float) -> str:
    if not count_bytes:
        return "0"
    power = min(int(math.log10(max(count_bytes, 1))) // 3, 3)
    return f"{three_figures(count_bytes / 1000**power)} {('B', 'kB', 'MB', 'GB')[power]}"


def _over_mix(part: Callable[[QueryCost], float]) -> Callable[[Run], float]:
    return lambda run: (
        fmean(part(run.queries[kind]) for kind in QUERY_KINDS) if with_mix([run]) else 0
    )


def _latency(kind: str) -> Metric:
    return Metric(QUERY_KINDS[kind], lambda run: run.queries[kind].median_ms / 1000, duration)


CUT = Metric("edges cut", lambda run: run.cut_ratio, "{:.1%}".format)
LOAD = Metric("max load", lambda run: run.max_load, "{:.3f}".format, floor=1)
EDGE_LOAD = Metric("max edge load", lambda run: run.max_edge_load, "{:.3f}".format, floor=1)
MOVED = Metric("vertices moved", lambda run: run.moved / max(run.vertices, 1), "{:.1%}".format)
TIME = Metric("time", lambda run: run.ingest_s + run.rebalance_s, duration)
MESSAGES = Metric(
    "bus messages", lambda run: run.ingest_messages + run.rebalance_messages, three_figures
)
BYTES = Metric("bus bytes", lambda run: run.ingest_bytes + run.rebalance_bytes, size)
QUERY_ROWS = Metric("rows across shards", _over_mix(lambda cost: cost.rows), three_figures)
CAPACITY = Metric(
    "queries/CPU s", lambda run: run.capacity or 0, three_figures, higher_is_better=True
)

QUERY_METRICS = (
    *map(_latency, QUERY_KINDS),
    QUERY_ROWS,
    Metric("bus messages", _over_mix(lambda cost: cost.messages), three_figures),
    Metric("bus bytes", _over_mix(lambda cost: cost.bytes), size),
)


WORKLOAD_ROWS = Metric("workload rows", lambda run: run.queries[WORKLOAD].rows, three_figures)
WORKLOAD_METRICS = (
    WORKLOAD_ROWS,
    Metric("median latency", lambda run: run.queries[WORKLOAD].median_ms / 1000, duration),
    Metric("95th percentile", lambda run: run.queries[WORKLOAD].p95_ms / 1000, duration),
    Metric("bus messages", lambda run: run.queries[WORKLOAD].messages, three_figures),
    Metric("bus bytes", lambda run: run.queries[WORKLOAD].bytes, size),
)


def with_mix(runs: Iterable[Run]) -> list[Run]:
    """Those that asked the uniform queries, which a graph without vertices cannot."""
    return [run for run in runs if QUERY_KINDS.keys() <= run.queries.keys()]


def have_workload(runs: Iterable[Run]) -> bool:
    return all(WORKLOAD in run.queries for run in runs)


def grouped(runs: Iterable[Run], key: Callable[[Run], _Group]) -> dict[_Group, list[Run]]:
    """In order of first appearance."""
    groups: dict[_Group, list[Run]] = {}
    for run in runs:
        groups.setdefault(key(run), []).append(run)
    return groups


def by_strategy(runs: Iterable[Run]) -> dict[str, list[Run]]:
    return grouped(runs, lambda run: run.strategy)


def have_capacity(runs: Iterable[Run]) -> bool:
    return all(run.capacity is not None for run in runs)


def placement_metrics(runs: Sequence[Run]) -> list[Metric]:
    """Capacity stands beside the cut, unless a mean of it would cover only some of the runs."""
    return [CUT, *([CAPACITY] if have_capacity(runs) else []), LOAD, EDGE_LOAD, MOVED, TIME]


def overview(runs: Sequence[Run]) -> list[list[str]]:
    """A heading, and then each strategy's means over the whole sweep."""
    traffic = [WORKLOAD_ROWS] if have_workload(runs) else [QUERY_ROWS] if with_mix(runs) else []
    metrics = [*placement_metrics(runs), *traffic]
    rows = [["strategy", *(metric.title for metric in metrics)]]
    for name, group in by_strategy(runs).items():
        rows.append([name, *(metric.text(metric.mean(group)) for metric in metrics)])
    return rows
