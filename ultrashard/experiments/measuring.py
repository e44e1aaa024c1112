"""Makes one run: streams a graph into a store, applies a strategy, and asks the queries."""

import time
from dataclasses import dataclass

from ultrashard.client.calls.database import Database
from ultrashard.client.calls.graph import Graph
from ultrashard.columns.arrays import ints
from ultrashard.experiments.orders import Stream
from ultrashard.experiments.partition_files import move_to_parts, parts_of, read_partition
from ultrashard.experiments.plug_ins import call_function
from ultrashard.experiments.problem import Problem
from ultrashard.experiments.queries import QueryMix
from ultrashard.experiments.runs import Run
from ultrashard.experiments.stores import scratch_graph, write_chunks
from ultrashard.experiments.strategies import Computed, Imported, Rebalancing, Strategy, Streaming
from ultrashard.service.placement import EDGE_IMBALANCE, READ_IMBALANCE


@dataclass(frozen=True, slots=True)
class Trial:
    """One point of the sweep."""

    stream: Stream
    shards: int
    strategy: Strategy
    imbalance: float
    edge_imbalance: float = EDGE_IMBALANCE
    read_imbalance: float = READ_IMBALANCE

    def __str__(self) -> str:
        stream = self.stream
        return (
            f"{self.strategy.name} on {stream.dataset.name}, {self.shards} shards,"
            f" {stream.order} order, seed {stream.seed}"
        )


@dataclass(frozen=True, slots=True)
class _Change:
    moved: int = 0
    elapsed_s: float = 0.0
    function_s: float | None = None


def measure(database: Database, trial: Trial, mix: QueryMix) -> Run:
    stream, strategy = trial.stream, trial.strategy
    rule = strategy.name if isinstance(strategy, Streaming) else "fennel"
    with scratch_graph(database, rule) as graph:
        before, started = database.traffic(), time.perf_counter()
        write_chunks(graph, stream.chunks)
        ingest_s, ingest = time.perf_counter() - started, database.traffic() - before

        mix.show_workload(graph, str(trial))  # to every strategy, so that all are equally warm
        before = database.traffic()
        change = _apply(graph, trial)
        rebalance = database.traffic() - before

        stats = graph.stats()
        asked = mix.run(database, graph, str(trial))
    return Run(
        graph=stream.dataset.name,
        shards=trial.shards,
        seed=stream.seed,
        order=stream.order,
        strategy=strategy.name,
        vertices=stats.vertices,
        edges=stats.edges,
        cut_edges=stats.cut_edges,
        cut_ratio=stats.cut_ratio,
        connectivity=stats.connectivity,
        max_load=stats.max_load,
        max_edge_load=stats.max_edge_load,
        moved=change.moved,
        ingest_s=ingest_s,
        ingest_messages=ingest.messages,
        ingest_bytes=ingest.bytes,
        rebalance_s=change.elapsed_s,
        rebalance_messages=rebalance.messages,
        rebalance_bytes=rebalance.bytes,
        function_s=change.function_s,
        queries=asked.costs,
        capacity=asked.capacity,
        direct_share=asked.direct_share,
    )


def _apply(graph: Graph, trial: Trial) -> _Change:
    """The time covers deciding and moving, and not the experiment's own preparations."""
    dataset, function_s = trial.stream.dataset, None
    match trial.strategy:
        case Streaming():
            return _Change()
        case Rebalancing(_, method, preset, objective):
            started = time.perf_counter()
            report = graph.rebalance(
                objective,
                imbalance=trial.imbalance,
                edge_imbalance=trial.edge_imbalance,
                read_imbalance=trial.read_imbalance,
                strategy=method,
                preset=preset,
                seed=trial.stream.seed,
                progress=False,
            )
            return _Change(report.moved, time.perf_counter() - started)
        case Computed(name, function):
            problem = _problem(graph, trial)
            started = time.perf_counter()
            parts = call_function(name, function, problem).tolist()
            function_s = time.perf_counter() - started
        case Imported() as imported:
            path = imported.path(dataset.name, trial.shards)
            parts = read_partition(path, len(dataset.keys), trial.shards)
            started = time.perf_counter()
    moved = move_to_parts(graph, dataset.keys, parts)
    return _Change(moved, time.perf_counter() - started, function_s)


def _problem(graph: Graph, trial: Trial) -> Problem:
    dataset, parts = trial.stream.dataset, parts_of(graph)
    return Problem(
        keys=dataset.keys,
        offsets=dataset.offsets.copy(),
        members=dataset.members.copy(),
        weights=dataset.whole.edges.weights.copy(),
        arrival=trial.stream.arrival.copy(),
        start=ints([parts[key] for key in dataset.keys]),
        shards=trial.shards,
        imbalance=trial.imbalance,
        seed=trial.stream.seed,
        edge_imbalance=trial.edge_imbalance,
    )
