"""The query mix: the same questions for every run on a graph, which must get the same answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ultrashard.client.calls.database import Database
from ultrashard.client.calls.graph import Graph
from ultrashard.errors import InconsistencyError
from ultrashard.experiments.graphs import Dataset
from ultrashard.experiments.questions import Neighbours, Question, ShortestPath
from ultrashard.experiments.runs import WORKLOAD, QueryCost
from ultrashard.experiments.settling import settle
from ultrashard.experiments.work import work_of
from ultrashard.experiments.workloads import Part, draw_workload

_SEED = 0


@dataclass(frozen=True, slots=True)
class Asked:
    """The last two are known only of servers. They cover the workload, or else the whole mix."""

    costs: Mapping[str, QueryCost]
    capacity: float | None = None
    direct_share: float | None = None


class QueryMix:
    """So many queries of each kind between uniformly drawn vertices, and those of a workload."""

    def __init__(
        self, dataset: Dataset, count: int, workload: Sequence[Part] = (), workload_count: int = 0
    ) -> None:
        self._questions = _of_each_kind(dataset, count) if dataset.keys and count else {}
        self._seen: Sequence[Question] = ()
        if workload:
            self._seen, self._questions[WORKLOAD] = draw_workload(workload, dataset, workload_count)
        self._first_answers: dict[Question, tuple[bytes, str]] = {}

    def show_workload(self, graph: Graph, label: str) -> None:
        """Asks the draw that the nodes may sample, and that is never measured."""
        for question in self._seen:
            self._checked(question, graph, label)

    def run(self, database: Database, graph: Graph, label: str) -> Asked:
        """Raises if an answer differs from that of an earlier run. `label` names this one."""
        if not self._questions:
            return Asked({})
        every = [question for questions in self._questions.values() for question in questions]
        settle(database, graph, list(dict.fromkeys(key for each in every for key in each.keys)))
        for questions in self._questions.values():
            questions[0].ask(graph)  # the first read after a write builds what later ones reuse
        costs, first, count = {}, work_of(database), len(every)
        last = first
        for kind, questions in self._questions.items():
            if kind == WORKLOAD:  # which comes last
                first, count = last, len(questions)
            times_ms = [1000 * self._checked(question, graph, label) for question in questions]
            before, last = last, work_of(database)
            totals = last.traffic - before.traffic
            median_ms, p95_ms = np.percentile(times_ms, [50, 95]).tolist()
            means = (n / len(questions) for n in (totals.rows, totals.messages, totals.bytes))
            costs[kind] = QueryCost(median_ms, p95_ms, *means)
        if not (busiest_s := last.busiest_s_since(first)):
            return Asked(costs)
        return Asked(costs, count / busiest_s, min(last.reads_since(first) / count, 1.0))

    def _checked(self, question: Question, graph: Graph, label: str) -> float:
        elapsed_s, answer = question.ask(graph)
        expected, first_label = self._first_answers.setdefault(question, (answer, label))
        if answer != expected:
            raise InconsistencyError(
                f"{question} has one answer in [{first_label}], another in [{label}]"
            )
        return elapsed_s


def _of_each_kind(dataset: Dataset, count: int) -> dict[str, Sequence[Question]]:
    keys, random = dataset.keys, np.random.default_rng(_SEED)
    near, far, ends = (random.choice(len(keys), (count, 2)) for _ in range(3))
    return {
        "one_hop": [Neighbours(keys[start], 1) for start, _ in near],
        "two_hops": [Neighbours(keys[start], 2) for start, _ in far],
        "path": [ShortestPath(keys[source], keys[target]) for source, target in ends],
    }
