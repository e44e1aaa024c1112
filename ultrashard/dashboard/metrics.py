"""A master's Prometheus metrics. A scrape asks no node, so it answers in an outage."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import TypeAlias

from prometheus_client import (
    CollectorRegistry,
    Counter,
    GCCollector,
    Histogram,
    PlatformCollector,
    ProcessCollector,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.exposition import choose_encoder
from prometheus_client.registry import Collector

from ultrashard.dashboard.listener import Request, Response
from ultrashard.dashboard.sampling import Sample, Sampler, live_shards
from ultrashard.dashboard.traffic import Course
from ultrashard.errors import Error
from ultrashard.service.interface import Store
from ultrashard.service.placement import RebalanceProgress
from ultrashard.service.upkeep import StatusReply
from ultrashard.version import __version__
from ultrashard.wire.codec import Empty

_Values: TypeAlias = Iterable[tuple[dict[str, str], float]]

_BUCKETS_S = (0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 10, 60, 600)

# By name: the field that a gauge shows, and its help.
_JOURNAL_GAUGES = {
    "epoch": ("epoch", "The epoch that this master leads in."),
    "journal_position": ("position", "The last committed journal position."),
    "checkpoint_position": ("checkpoint_position", "The position of the master's checkpoint."),
}
_NODE_GAUGES = {
    "node_up": ("up", "Whether the node is attached and answers."),
    "node_position": ("position", "The last journal position that the node has applied."),
    "node_lag": ("lag", "Journal positions behind the last record for the node's shard."),
    "node_checkpoint_position": ("checkpoint_position", "The position of the node's checkpoint."),
}
_NODE_COUNTERS = {
    "node_reads": ("reads", "Reads that the node has coordinated."),
    "node_referred_reads": ("referred_reads", "Reads that the node has left to the master."),
}
_SHARD_GAUGES = {
    "shard_vertices": ("shard_sizes", "Vertices that live on the shard."),
    "shard_edges": ("stored_edges", "Edges stored on the shard; a cut edge is on several."),
}
_CUT_GAUGES = {
    "graph_edges": ("edges", "Edges of the graph."),
    "cut_edges": ("cut_edges", "Edges that touch more than one shard."),
    "cut_ratio": ("cut_ratio", "Cut edges over all edges."),
    "cut_connectivity": ("connectivity", "The sum over edges of shards touched, less one."),
    "cut_weight": ("cut_weight", "The connectivity, by weight."),
    "max_load": ("max_load", "The largest shard's vertices over an even share."),
    "max_edge_load": ("max_edge_load", "The busiest shard's incidences over an even share."),
}
_TRAFFIC_COUNTERS = {
    "rows": ("rows", "Rows that followed an edge, and had more to do at its far end."),
    "crossed_rows": ("crossed", "Those of the rows whose far end was on another shard."),
}
_READ_COUNTERS = {
    "shard_query_starts": ("starts", "Queries that started at a vertex of the shard."),
    "shard_read_rows": ("reads", "Rows that were worked on at the vertices of the shard."),
}
_MAX_LABEL_SERIES = 32  # of a graph, since each is a time series
_REBALANCE_GAUGES = {
    "rebalance_planned_moves": ("planned", "Moves that the running rebalance has planned."),
    "rebalance_completed_moves": ("moved", "Moves that the running rebalance has made."),
}


class Metrics:
    """Those of any server's calls and process, and those of its role."""

    def __init__(self, role: Collector) -> None:
        self.registry = CollectorRegistry()
        self._calls = Counter(
            "ultrashard_calls",
            "Admitted calls that have ended, by `ok` or the class of their error.",
            ["rpc", "outcome"],
            registry=self.registry,
        )
        self._durations = Histogram(
            "ultrashard_call_duration_seconds",
            "From the start of a call to its last reply.",
            ["rpc"],
            buckets=_BUCKETS_S,
            registry=self.registry,
        )
        self.registry.register(role)
        for collector in (ProcessCollector, PlatformCollector, GCCollector):
            collector(registry=self.registry)

    def observe_call(self, rpc_name: str, outcome: str, seconds: float) -> None:
        self._calls.labels(rpc_name, outcome).inc()
        self._durations.labels(rpc_name).observe(seconds)

    def respond(self, request: Request) -> Response:
        encode, content_type = choose_encoder(request.headers.get("accept", ""))
        return Response(encode(self.registry), content_type)


class StoreCollector(Collector):
    """A master that does not lead reports only that, and so never contradicts the one that does."""

    def __init__(self, store: Store, sampler: Sampler) -> None:
        self._store = store
        self._sampler = sampler

    def collect(self) -> Iterator[Metric]:
        try:
            status = self._store.get_status(Empty())
        except Error:
            status = None
        yield build_info()
        yield gauge("leader", "Whether this master leads.", [({}, status is not None)])
        if status is not None:
            yield from _gauges(_JOURNAL_GAUGES, [({}, status)])
            yield from _node_gauges(status)
            yield from _read_counts(status)
            yield from _shard_gauges(status)
            yield from _cut_gauges(status, self._sampler.findings.samples)
            yield from _traffic_counters(self._sampler.courses)
            yield from _rebalance_gauges(status.rebalance)


def _node_gauges(status: StatusReply) -> Iterator[Metric]:
    nodes = [
        ({"shard": str(node.shard), "replica": str(node.replica), "address": node.address}, node)
        for node in status.nodes
    ]
    yield from _gauges(_NODE_GAUGES, nodes)
    yield from _counters(_NODE_COUNTERS, nodes)
    down = set(live_shards(status)) - {node.shard for node in status.nodes if node.up}
    yield gauge("shards_down", "Shards with no node up.", [({}, len(down))])


def _read_counts(status: StatusReply) -> Iterator[Metric]:
    counts = {"master": status.master_reads, "node": status.node_reads}
    yield counter(
        "coordinated_reads",
        "Reads, by who coordinated them.",
        (({"by": by}, count) for by, count in counts.items()),
    )
    reads = sum(counts.values())
    share: _Values = [({}, status.master_reads / reads)] if reads else []
    yield gauge("master_read_ratio", "The share of reads that needed the master.", share)


def _shard_gauges(status: StatusReply) -> Iterator[Metric]:
    shards = live_shards(status)
    for name, (field, documentation) in _SHARD_GAUGES.items():
        values = (
            ({"graph": graph.name, "shard": str(shard)}, getattr(graph, field)[shard])
            for graph in status.graphs
            for shard in shards
        )
        yield gauge(name, documentation, values)


def _cut_gauges(status: StatusReply, samples: Mapping[str, Sample]) -> Iterator[Metric]:
    sampled = [
        ({"graph": graph.name}, graph, samples[graph.name])
        for graph in status.graphs
        if graph.name in samples
    ]
    yield from _gauges(_CUT_GAUGES, [(labels, sample.stats) for labels, _, sample in sampled])
    yield gauge(
        "cut_stale",
        "Whether the graph has changed since its cut was measured.",
        [(labels, not sample.is_current(graph, status)) for labels, graph, sample in sampled],
    )


def _traffic_counters(courses: Mapping[str, Course]) -> Iterator[Metric]:
    graphs = [({"graph": name}, course.readings[-1]) for name, course in courses.items()]
    labels = [
        (at | {"label": each.label}, each)
        for at, totals in graphs
        for each in totals.labels[:_MAX_LABEL_SERIES]
        if each.label
    ]
    shards = [
        (at | {"shard": str(each.shard)}, each) for at, totals in graphs for each in totals.shards
    ]
    yield from _counters(_TRAFFIC_COUNTERS, graphs, "traffic_")
    yield from _counters(_TRAFFIC_COUNTERS, labels, "label_")
    yield from _counters(_READ_COUNTERS, shards)


def _rebalance_gauges(progress: RebalanceProgress | None) -> Iterator[Metric]:
    yield gauge("rebalance_running", "Whether a rebalance runs.", [({}, progress is not None)])
    if progress is not None:
        labels = {"graph": progress.graph}
        yield from _gauges(_REBALANCE_GAUGES, [(labels, progress)])
        phase = labels | {"phase": progress.phase}
        yield gauge("rebalance_phase", "The phase of the running rebalance.", [(phase, 1)])


def _gauges(
    table: Mapping[str, tuple[str, str]], subjects: Sequence[tuple[dict[str, str], object]]
) -> Iterator[Metric]:
    for name, (field, documentation) in table.items():
        values = ((labels, getattr(subject, field)) for labels, subject in subjects)
        yield gauge(name, documentation, values)


def _counters(
    table: Mapping[str, tuple[str, str]],
    subjects: Sequence[tuple[dict[str, str], object]],
    prefix: str = "",
) -> Iterator[Metric]:
    for name, (field, documentation) in table.items():
        values = ((labels, getattr(subject, field)) for labels, subject in subjects)
        yield counter(prefix + name, documentation, values)


def build_info() -> Metric:
    return gauge("build_info", "The version.", [({"version": __version__}, 1)])


def gauge(name: str, documentation: str, values: _Values) -> Metric:
    family = GaugeMetricFamily(f"ultrashard_{name}", documentation)
    for labels, value in values:
        family.add_sample(family.name, labels, float(value))
    return family


def counter(name: str, documentation: str, values: _Values) -> Metric:
    family = CounterMetricFamily(f"ultrashard_{name}", documentation)
    for labels, value in values:
        family.add_sample(f"{family.name}_total", labels, float(value))
    return family
