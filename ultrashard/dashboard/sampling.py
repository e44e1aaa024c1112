"""Measures each graph's cut and traffic in the background, so that no page or scrape has to."""

import logging
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace

from ultrashard.columns.arrays import IntArray
from ultrashard.dashboard.history import extended
from ultrashard.dashboard.traffic import Course
from ultrashard.errors import Error
from ultrashard.service.interface import Store
from ultrashard.service.placement import StatsReply
from ultrashard.service.traffic import GraphTrafficQuery
from ultrashard.service.upkeep import GraphSummary, StatusReply
from ultrashard.service.writes import GraphName
from ultrashard.wire.codec import Empty

_log = logging.getLogger(__name__)

MIN_REST_S = 1.0
TIME_SHARE = 0.03  # the most that is spent measuring, in the long run
MAX_SAVED_S = 3.0  # of unused share, so that one slow measurement does not leave a gap
_STOP_TIMEOUT_S = 2.0


@dataclass(frozen=True, slots=True)
class Point:
    time_s: float  # since 1970
    cut_ratio: float
    cut_edges: int
    rebalancing: bool


@dataclass(frozen=True, slots=True)
class Sample:
    """The last measurement of a graph, and the cuts that led up to it."""

    changed_at: int
    shards: tuple[int, ...]
    stats: StatsReply
    matrix: IntArray
    history: tuple[Point, ...]

    def is_current(self, graph: GraphSummary, status: StatusReply) -> bool:
        return (self.changed_at, self.shards) == (graph.changed_at, live_shards(status))


@dataclass(frozen=True, slots=True)
class Findings:
    """By graph. One that cannot be measured keeps its last sample, and has a failure too."""

    samples: Mapping[str, Sample]
    failures: Mapping[str, str]


class Sampler:
    """`findings` and `courses` are replaced and never changed, so reading them takes no lock."""

    def __init__(self, store: Store, clock: Callable[[], float] = time.perf_counter) -> None:
        self.findings = Findings({}, {})
        self.courses: Mapping[str, Course] = {}
        self._store = store
        self._clock = clock
        self._saved_s = MAX_SAVED_S
        self._stopping = threading.Event()

    @contextmanager
    def running(self) -> Iterator[None]:
        """Traffic has a thread of its own, which no slow measurement of a cut holds up."""
        threads = [
            threading.Thread(target=self._run, args=(work,), name="sampler", daemon=True)
            for work in (self.sample, self.read_traffic)
        ]
        for thread in threads:
            thread.start()
        try:
            yield
        finally:
            self._stopping.set()
            for thread in threads:
                thread.join(_STOP_TIMEOUT_S)

    def read_traffic(self) -> float:
        """Asks no node. Returns how many seconds to rest."""
        with suppress(Error):
            status, courses = self._store.get_status(Empty()), {}
            for graph in status.graphs:
                totals = self._store.get_graph_traffic(GraphTrafficQuery(graph.name))
                last, now = self.courses.get(graph.name), time.time()
                courses[graph.name] = (
                    last.after(totals, now, _is_rebalancing(graph, status))
                    if last
                    else Course.starting(totals, now)
                )
            self.courses = courses
        return MIN_REST_S

    def sample(self) -> float:
        """Measures the graphs that have changed, and returns how many seconds to rest.

        Waiting for a node that never answers is not work, and does not delay the next round.
        """
        try:
            status = self._store.get_status(Empty())
        except Error:
            return MIN_REST_S
        known = self.findings.samples
        samples = {graph.name: known[graph.name] for graph in status.graphs if graph.name in known}
        failures: dict[str, str] = {}
        spent_s = 0.0
        for graph in status.graphs:
            last = samples.get(graph.name)
            if self._stopping.is_set():
                break
            if last and last.is_current(graph, status):
                samples[graph.name] = _marked(last, _is_rebalancing(graph, status))
                continue
            started_at = self._clock()
            try:
                samples[graph.name] = self._measure(graph, status, last)
            except Error as error:
                failures[graph.name] = str(error)
            else:
                spent_s += self._clock() - started_at
                self.findings = replace(self.findings, samples=dict(samples))
        self.findings = Findings(samples, failures)
        return self._rest_after(spent_s)

    def _rest_after(self, spent_s: float) -> float:
        """A token bucket: all time earns its share, and a debt is slept off."""
        balance_s = self._saved_s - spent_s * (1 - TIME_SHARE)
        rest_s = max(MIN_REST_S, -balance_s / TIME_SHARE)
        self._saved_s = min(balance_s + rest_s * TIME_SHARE, MAX_SAVED_S)
        return rest_s

    def _measure(self, graph: GraphSummary, status: StatusReply, last: Sample | None) -> Sample:
        history = last.history if last and last.stats.edges else ()  # it starts with the first edge
        stats = self._store.get_stats(GraphName(graph.name))
        cut = self._store.get_cut_matrix(GraphName(graph.name))
        point = Point(time.time(), stats.cut_ratio, stats.cut_edges, _is_rebalancing(graph, status))
        matrix = cut.edges.reshape(cut.shards, cut.shards)
        return Sample(
            graph.changed_at, live_shards(status), stats, matrix, extended(history, point)
        )

    def _run(self, work: Callable[[], float]) -> None:
        rest_s = 0.0
        while not self._stopping.wait(rest_s):
            try:
                rest_s = work()
            except Exception:
                _log.exception("cannot sample a graph")
                rest_s = MIN_REST_S / TIME_SHARE


def _is_rebalancing(graph: GraphSummary, status: StatusReply) -> bool:
    return status.rebalance is not None and status.rebalance.graph == graph.name


def _marked(sample: Sample, rebalancing: bool) -> Sample:
    """Notes the start or the end of a rebalance, neither of which need change the graph."""
    if (last := sample.history[-1]).rebalancing == rebalancing:
        return sample
    point = replace(last, time_s=time.time(), rebalancing=rebalancing)
    return replace(sample, history=extended(sample.history, point))


def live_shards(status: StatusReply) -> tuple[int, ...]:
    return tuple(sorted({node.shard for node in status.nodes}))
