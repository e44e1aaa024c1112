"""Runs every combination that a plan lists, and saves each result as it comes."""

import itertools
import os
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from tqdm import tqdm

from ultrashard.errors import FormatError, StorageError
from ultrashard.experiments.graphs import Dataset
from ultrashard.experiments.measuring import Trial, measure
from ultrashard.experiments.orders import stream_of
from ultrashard.experiments.plan import Plan, make_plan
from ultrashard.experiments.problem import StrategyFunction
from ultrashard.experiments.queries import QueryMix
from ultrashard.experiments.rehearsal import rehearse
from ultrashard.experiments.report import render_report
from ultrashard.experiments.runs import Run, write_row
from ultrashard.experiments.stores import opened, shard_counts
from ultrashard.experiments.strategies import Imported

RESULTS_FILE, REPORT_FILE = "results.csv", "report.html"
_BAR = "{n_fmt}/{total_fmt} |{bar:16}| {elapsed} {desc}"


def run_experiment(
    file: str | os.PathLike[str] | None = None,
    *,
    graphs: Iterable[str | os.PathLike[str] | Mapping[str, Any]] | None = None,
    shards: Iterable[int] | int | None = None,
    seeds: Iterable[int] | int | None = None,
    orders: Iterable[str] | None = None,
    strategies: Iterable[str | StrategyFunction] | None = None,
    imbalance: float | None = None,
    edge_imbalance: float | None = None,
    queries: int | None = None,
    store: str | None = None,
    output: str | os.PathLike[str] | None = None,
    progress: bool | None = None,
    workload: Iterable[str | os.PathLike[str] | Mapping[str, Any]] | None = None,
    workload_queries: int | None = None,
    read_imbalance: float | None = None,
) -> list[dict[str, Any]]:
    """Runs the experiment of a TOML file, of the keywords, or of both, where the keywords win.

    Returns a row for each run, with the columns of the CSV file. That file and the report are
    written only if there is an `output` folder.
    """
    overrides = {
        "graphs": graphs,
        "shards": shards,
        "seeds": seeds,
        "orders": orders,
        "strategies": strategies,
        "imbalance": imbalance,
        "edge_imbalance": edge_imbalance,
        "queries": queries,
        "store": store,
        "output": output,
        "workload": workload,
        "workload_queries": workload_queries,
        "read_imbalance": read_imbalance,
    }
    return [run.columns() for run in sweep(make_plan(file, overrides), progress)]


def sweep(plan: Plan, progress: bool | None = None) -> list[Run]:
    """However it ends, the CSV file and the report hold every run that finished."""
    plan = replace(plan, shards=shard_counts(plan.store, plan.shards))
    _require_partition_files(plan)
    if plan.output:
        with _writing_to(plan.output):
            plan.output.mkdir(parents=True, exist_ok=True)
    runs: list[Run] = []
    hidden = None if progress is None else not progress  # with None, tqdm looks for a terminal
    bar = tqdm(
        total=plan.run_count, bar_format=_BAR, leave=False, disable=hidden, dynamic_ncols=True
    )
    try:
        with bar, closing(_runs(plan, bar.set_description_str)) as coming:
            for run in coming:
                if plan.output:
                    with _writing_to(plan.output):
                        write_row(plan.output / RESULTS_FILE, run, first=not runs)
                runs.append(run)
                bar.update()
    finally:
        if plan.output and runs:
            with _writing_to(plan.output):
                page = render_report(plan, runs)
                (plan.output / REPORT_FILE).write_text(page, "utf-8", errors="replace")
    return runs


def _runs(plan: Plan, announce: Callable[[str], object]) -> Generator[Run, None, None]:
    """Holds one graph and one store at a time. Strategies run back to back on the same stream."""
    slacks = plan.imbalance, plan.edge_imbalance, plan.read_imbalance
    for source in plan.graphs:
        announce(f"reading {source.name}")
        dataset = Dataset(source.name, source.read())
        mix = QueryMix(dataset, plan.queries, plan.workload, plan.workload_queries)
        for shards in plan.shards:
            announce(f"warming up the kernels on {shards} shards")
            with opened(plan.store, shards) as database:
                hyperedges = not dataset.whole.edges.plain
                rehearse(
                    database, plan.strategies, hyperedges=hyperedges, workload=bool(plan.workload)
                )
                for seed, order in itertools.product(plan.seeds, plan.orders):
                    stream = stream_of(dataset, order, seed)
                    for strategy in plan.strategies:
                        trial = Trial(stream, shards, strategy, *slacks)
                        announce(str(trial))
                        yield measure(database, trial, mix)


def _require_partition_files(plan: Plan) -> None:
    for strategy, source, shards in itertools.product(plan.strategies, plan.graphs, plan.shards):
        if (
            isinstance(strategy, Imported)
            and not (path := strategy.path(source.name, shards)).exists()
        ):
            raise FormatError(f"{path}: no such partition file")


@contextmanager
def _writing_to(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise StorageError(f"cannot write to {folder}: {error.strerror}") from None
