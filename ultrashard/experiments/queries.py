"""The query mix: the same questions for every run on a graph, which must get the same answers."""

import hashlib
import time
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from ultrashard.client.calls.database import Database
from ultrashard.client.calls.graph import Graph
from ultrashard.columns.keys import Key
from ultrashard.errors import InconsistencyError
from ultrashard.experiments.graphs import Dataset
from ultrashard.experiments.partition_files import in_file_order
from ultrashard.experiments.runs import QUERY_KINDS, QueryCost
from ultrashard.experiments.settling import settle
from ultrashard.experiments.work import work_of

_SEED = 0
_HOPS = {"one_hop": 1, "two_hops": 2}


@dataclass(frozen=True, slots=True)
class _Query:
    kind: str
    source: Key
    target: Key

    def __str__(self) -> str:
        if self.kind in _HOPS:
            return f"neighbors({self.source!r}, 'both', hops={_HOPS[self.kind]})"
        return f"shortest_path({self.source!r}, {self.target!r})"

    @property
    def keys(self) -> tuple[Key, ...]:
        return (self.source,) if self.kind in _HOPS else (self.source, self.target)

    def ask(self, graph: Graph) -> tuple[float, bytes]:
        """The seconds taken, and a digest of what neither placement nor stream order may change."""
        answer: object
        started = time.perf_counter()
        if self.kind in _HOPS:
            keys = graph.neighbors(self.source, "both", _HOPS[self.kind])
            elapsed_s, answer = time.perf_counter() - started, in_file_order(keys)
        else:
            path = graph.shortest_path(self.source, self.target)
            elapsed_s, answer = time.perf_counter() - started, path and path.cost
        return elapsed_s, hashlib.blake2b(repr(answer).encode(), digest_size=16).digest()


@dataclass(frozen=True, slots=True)
class Asked:
    """The last two cover the whole mix, and are known only of servers."""

    costs: Mapping[str, QueryCost]
    capacity: float | None = None
    direct_share: float | None = None


class QueryMix:
    """So many queries of each kind, between vertices drawn uniformly with a fixed seed."""

    def __init__(self, dataset: Dataset, count: int) -> None:
        keys, random = dataset.keys, np.random.default_rng(_SEED)
        self._queries = {
            kind: [_Query(kind, keys[a], keys[b]) for a, b in random.choice(len(keys), (count, 2))]
            for kind in (QUERY_KINDS if keys and count else ())
        }
        self._first_answers: dict[_Query, tuple[bytes, str]] = {}

    def run(self, database: Database, graph: Graph, label: str) -> Asked:
        """Raises if an answer differs from that of an earlier run. `label` names this one."""
        if not self._queries:
            return Asked({})
        every = [query for queries in self._queries.values() for query in queries]
        settle(database, graph, [key for query in every for key in query.keys])
        for queries in self._queries.values():
            queries[0].ask(graph)  # the first read after a write also builds what later ones reuse
        costs, first = {}, work_of(database)
        last = first
        for kind, queries in self._queries.items():
            times_ms = [1000 * self._checked(query, graph, label) for query in queries]
            before, last = last, work_of(database)
            totals = last.traffic - before.traffic
            median_ms, p95_ms = np.percentile(times_ms, [50, 95]).tolist()
            means = (n / len(queries) for n in (totals.rows, totals.messages, totals.bytes))
            costs[kind] = QueryCost(median_ms, p95_ms, *means)
        if not (busiest_s := last.busiest_s_since(first)):
            return Asked(costs)
        return Asked(costs, len(every) / busiest_s, min(last.reads_since(first) / len(every), 1.0))

    def _checked(self, query: _Query, graph: Graph, label: str) -> float:
        elapsed_s, answer = query.ask(graph)
        expected, first_label = self._first_answers.setdefault(query, (answer, label))
        if answer != expected:
            raise InconsistencyError(
                f"{query} has one answer in [{first_label}], another in [{label}]"
            )
        return elapsed_s
