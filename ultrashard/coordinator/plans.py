"""Remembers plans by their text, and the statistics that they were made with."""

import threading
import time
from collections import Counter, OrderedDict
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from ultrashard.bus.fragments import LabelCounts, ShardStatistics
from ultrashard.columns.labels import LabelTable
from ultrashard.coordinator.procedures.calls import MasterProcedure
from ultrashard.coordinator.view import View
from ultrashard.coordinator.whereabouts import Whereabouts
from ultrashard.cypher import statements
from ultrashard.cypher.planning.notifications import notifications
from ultrashard.cypher.planning.plan import Plan
from ultrashard.cypher.planning.planner import plan_query
from ultrashard.cypher.planning.statistics import IndexFacts, Statistics
from ultrashard.cypher.planning.summary import Notification
from ultrashard.cypher.semantics.signatures import Procedures
from ultrashard.cypher.syntax import tree
from ultrashard.errors import LimitError

_MOST_STATEMENTS = 1024
_MOST_CHARACTERS = 2**22
_MOST_GRAPHS = 256
_FRESH_FOR_S = 1.0


class Planned(NamedTuple):
    plan: Plan
    notifications: tuple[Notification, ...]
    outline: object  # of the statistics


@dataclass(slots=True)
class Prepared:
    checked: statements.Checked
    needs_master: bool
    plans: dict[int, Planned] = field(default_factory=dict)  # by graph


class _Facts(NamedTuple):
    statistics: Statistics
    outline: object
    position: int
    taken_at: float
    indexes_at: int


class Plans:
    """A plan gives the right rows whatever has changed since it was made. It may be slower."""

    def __init__(self, procedures: Procedures) -> None:
        self.procedures = procedures
        self.whereabouts = Whereabouts()
        self._lock = threading.Lock()
        self._prepared: OrderedDict[str, Prepared] = OrderedDict()
        self._characters = 0
        self._facts: dict[int, _Facts] = {}

    def prepare(self, text: str) -> Prepared:
        with self._lock:
            if (prepared := self._prepared.get(text)) is not None:
                self._prepared.move_to_end(text)
                return prepared
        checked = statements.checked(text, self.procedures)
        needs_master = any(
            isinstance(self.procedures[part.name.lower()], MasterProcedure)
            for part in tree.walk(checked.statement)
            if isinstance(part, tree.CallProcedure)
        )
        prepared = Prepared(checked, needs_master)
        with self._lock:
            self._characters += len(text) * (text not in self._prepared)
            self._prepared[text] = prepared
            while len(self._prepared) > _MOST_STATEMENTS or self._characters > _MOST_CHARACTERS:
                self._characters -= len(self._prepared.popitem(last=False)[0])
        return prepared

    def plan(self, prepared: Prepared, view: View) -> Planned:
        """It renews the statistics once a second.

        It does so at once if the indexes have changed, or if the caller would see them.
        """
        graph, checked = view.directory.number, prepared.checked
        planned = prepared.plans.get(graph)
        shown = planned is None or bool(planned.notifications or checked.statement.mode)
        facts = self._facts_of(view, 0.0 if shown else _FRESH_FOR_S)
        if planned is None or (
            planned.outline is not facts.outline and planned.outline != facts.outline
        ):
            try:
                plan = plan_query(checked.statement.query, facts.statistics, self.procedures)
            except RecursionError:
                raise LimitError("the statement nests too deeply") from None
            warnings = notifications(checked.text, checked.statement, facts.statistics)
            if len(prepared.plans) >= _MOST_GRAPHS:
                prepared.plans.clear()
            planned = prepared.plans[graph] = Planned(plan, warnings, facts.outline)
        return planned

    def _facts_of(self, view: View, fresh_for_s: float) -> _Facts:
        graph, now = view.directory.number, time.monotonic()
        facts = self._facts.get(graph)
        if facts is None or (
            (facts.position != view.position and now >= facts.taken_at + fresh_for_s)
            or facts.indexes_at != view.directory.indexes_at
        ):
            statistics = take_statistics(view)
            outline = statistics.outline()
            if facts is not None and facts.outline == outline:
                outline = facts.outline
            if len(self._facts) >= _MOST_GRAPHS:
                self._facts.clear()
            facts = self._facts[graph] = _Facts(
                statistics, outline, view.position, now, view.directory.indexes_at
            )
        return facts


def take_statistics(view: View) -> Statistics:
    """Of the shards that are up, since a statement may need no other."""
    shards = view.nodes.usable(view.shards)
    replies = view.ask_each(shards, lambda _, bus, at: bus.take_statistics(at), heavy=False)
    table = view.directory.labels
    names = frozenset(name for reply in replies for name in reply.names)
    complete = len(shards) == len(view.shards) and all(reply.all_names for reply in replies)
    return Statistics(
        sum(reply.vertices.total for reply in replies),
        sum(reply.edges.total for reply in replies),
        _by_name(table, [reply.vertices for reply in replies]),
        _by_name(table, [reply.edges for reply in replies]),
        _indexes(table, replies),
        names if complete else None,
    )


def _by_name(table: LabelTable, parts: Sequence[LabelCounts]) -> Counter[str]:
    counts = Counter[str]()
    for part in parts:
        for number, count in zip(part.labels.tolist(), part.counts.tolist(), strict=True):
            counts.update(dict.fromkeys(table[number], count))
    return counts


def _indexes(table: LabelTable, replies: Sequence[ShardStatistics]) -> tuple[IndexFacts, ...]:
    """Nodes know indexes by number. A label has one if all of its numbers do."""
    repeats: dict[tuple[bool, tuple[str, ...]], dict[int, float]] = {}
    for size in (size for reply in replies for size in reply.indexes):
        by_number = repeats.setdefault((size.index.of_edges, size.index.names), {})
        (number,) = size.index.labels
        by_number[number] = by_number.get(number, 0.0) + max(size.rows_per_value - 1, 0)
    return tuple(
        IndexFacts(of_edges, label, names, 1 + max(by_number[n] for n in numbers))
        for (of_edges, names), by_number in repeats.items()
        for label in sorted({label for number in by_number for label in table[number]})
        for numbers in [[n for n in table.having(label).tolist() if n > 0 or not of_edges]]
        if by_number.keys() >= set(numbers)
    )
