"""SET, REMOVE and DELETE. Each gets all of its rows at once, and passes them on."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.properties import Properties, from_columns, from_dicts
from ultrashard.columns.typed import Column
from ultrashard.cypher.operators import entities
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.operators.exchange import deleted_error, read
from ultrashard.cypher.planning import plan
from ultrashard.cypher.syntax.tree import Expression, MapOf
from ultrashard.cypher.values.entities import TYPE_BITS, Node, Path, Relationship
from ultrashard.cypher.values.failures import bad_argument, wrong_type
from ultrashard.cypher.values.storage import to_stored
from ultrashard.cypher.values.vectors import NODE, NUMBER_TYPES, RELATIONSHIP, Batch, Vector

_WORTH_COLUMNS = 32  # rows


def named_values(
    expression: Expression | None, rows: Batch, execution: Execution
) -> dict[str, Vector] | list[dict[str, Any]]:
    """A map as a column for each name, if the text gives the names, and otherwise row by row."""
    if expression is None:
        return {}
    if isinstance(expression, MapOf):
        pairs = zip(expression.names, expression.values, strict=True)
        return {name: evaluate(value, rows, execution) for name, value in pairs}
    maps = entities.as_maps(evaluate(expression, rows, execution), execution).to_list()
    for value in maps:
        if type(value) is not dict:
            raise wrong_type("a set of properties", "a map, a node or a relationship", value)
    return maps


def as_rows(values: dict[str, Vector] | list[dict[str, Any]], count: int) -> list[dict[str, Any]]:
    if isinstance(values, list):
        return values
    cells = zip(*(column.to_list() for column in values.values()), strict=True)
    return [dict(zip(values, row, strict=True)) for row in cells] if values else [{}] * count


def as_properties(
    values: dict[str, Vector] | list[dict[str, Any]], count: int, execution: Execution
) -> Properties | None:
    """Without the nulls. They count as set."""
    if isinstance(values, dict) and count >= _WORTH_COLUMNS:
        columns = [_column(name, column) for name, column in values.items()]
        if all(column is not None for column in columns):
            typed = [column for column in columns if column is not None]
            execution.counters["properties_set"] += sum(int(c.presence().sum()) for c in typed)
            return from_columns(typed)
    rows = [
        {n: to_stored(v) for n, v in row.items() if v is not None} for row in as_rows(values, count)
    ]
    execution.counters["properties_set"] += sum(map(len, rows))
    return from_dicts(rows)


def checked_weights(values: Sequence[Any]) -> Any:
    """A null is the usual weight."""
    for value in values:
        if value is not None and (type(value) not in (int, float) or not math.isfinite(value)):
            raise wrong_type(plan.EDGE_WEIGHT, "a finite number", value, "InvalidPropertyType")
    return np.array([1.0 if value is None else value for value in values], np.float64)


def set_properties(operator: plan.SetProperties, rows: Batch, execution: Execution) -> None:
    for chosen, subjects in _subjects(evaluate(operator.subject, rows, execution), execution):
        for wave in _waves(subjects.references()) if operator.rereads else [np.arange(len(chosen))]:
            execution.check()
            values = named_values(operator.values, rows.take(chosen[wave]), execution)
            _set(subjects.take(wave), values, operator.replace, execution)


def set_labels(operator: plan.SetLabels, rows: Batch, execution: Execution) -> None:
    for _, subjects in _subjects(evaluate(operator.subject, rows, execution), execution):
        if subjects.kind != NODE:
            raise wrong_type("a label", "a node", subjects.first())
        nodes = Vector(NODE, np.unique(subjects.data))
        (numbers,), table = read(nodes, (("labels", ""),), execution), execution.graph.labels
        changes = ints(
            [
                sum((name in table[n]) == operator.remove for name in operator.labels)
                for n in numbers.to_list()
            ]
        )
        execution.counters["labels_removed" if operator.remove else "labels_added"] += int(
            changes.sum()
        )
        if changes.any():
            labels = ((), operator.labels) if operator.remove else (operator.labels, ())
            execution.graph.update_nodes(nodes.data[changes > 0], None, (), *labels)


def delete(operator: plan.Delete, rows: Batch, execution: Execution) -> None:
    """Without DETACH, a node's relationships must be deleted by the end of the statement."""
    nodes, edges = set[int](), set[int]()
    for target in operator.targets:
        for entity in _entities_in(evaluate(target, rows, execution).to_list()):
            if isinstance(entity, Node):
                nodes.add(entity.reference)
            else:
                edges.add(entity.reference >> TYPE_BITS)
    doomed = ints(sorted(nodes - execution.deleted_keys.keys()))
    gone_already = edges & execution.dangling_edges
    execution.dangling_edges.difference_update(edges)
    edges -= execution.deleted_edges
    detached: set[int] = set()
    if len(doomed):
        wanted = ("edges", ""), ("property", plan.KEY)
        lists, keys = (c.to_list() for c in read(Vector(NODE, doomed), wanted, execution))
        detached = {edge for each in lists for edge in each if abs(edge) not in edges}
        execution.deleted_keys.update(zip(doomed.tolist(), keys, strict=True))
    if not operator.detach:
        execution.dangling_edges.update(map(abs, detached))
    vanishing = {edge for edge in detached if edge > 0}  # a hyperedge only loses a member
    execution.graph.remove(doomed, ints(sorted(edges)))
    execution.deleted_edges.update(edges, vanishing)
    execution.counters["nodes_deleted"] += len(doomed)
    counted = len(edges) + len(gone_already) + len(vanishing) * operator.detach
    execution.counters["relationships_deleted"] += counted


def _entities_in(values: Sequence[Any]) -> Iterator[Node | Relationship]:
    for value in values:
        if type(value) is Path:
            yield from (*value.relationships, *value.nodes)
        elif type(value) is list:
            yield from _entities_in(value)
        elif type(value) in (Node, Relationship):
            yield value
        elif value is not None:
            raise wrong_type("DELETE", "nodes, relationships or paths", value)


def _subjects(column: Vector, execution: Execution) -> Iterator[tuple[IntArray, Vector]]:
    """The rows that hold nodes, and those that hold relationships."""
    parts = [(np.flatnonzero(column.present()), column)]
    if column.kind not in (NODE, RELATIONSHIP):
        values = column.to_list()
        for value in values:
            if value is not None and type(value) not in (Node, Relationship):
                raise wrong_type("SET or REMOVE", "a node or a relationship", value)
        parts = [
            (np.flatnonzero([type(v) is kind for v in values]), column)
            for kind in (Node, Relationship)
        ]
    for chosen, _ in parts:
        if len(chosen):
            subjects = column.take(chosen).narrowed()
            check_alive(subjects, execution)
            yield chosen, subjects


def check_alive(subjects: Vector, execution: Execution) -> None:
    nodes = subjects.kind == NODE
    if deleted := execution.deleted_keys.keys() if nodes else execution.deleted_edges:
        names = subjects.references() if nodes else subjects.references() >> TYPE_BITS
        if not deleted.isdisjoint(names.tolist()):
            raise deleted_error(subjects.kind)


def _waves(references: IntArray) -> list[IntArray]:
    """The first row of each subject, then the second, and so on."""
    order = references.argsort(kind="stable")
    ranks = np.arange(len(order)) - references[order].searchsorted(references[order])
    if not ranks.any():
        return [np.arange(len(order))]
    by_rank = order[np.lexsort((order, ranks))]
    return np.split(by_rank, np.bincount(ranks).cumsum()[:-1])


def _set(
    subjects: Vector,
    values: dict[str, Vector] | list[dict[str, Any]],
    replace: bool,
    execution: Execution,
) -> None:
    graph, count, references = execution.graph, len(subjects), subjects.references()
    special = plan.KEY if subjects.kind == NODE else plan.EDGE_WEIGHT

    def write(chosen: IntArray, properties: Properties | None, remove: tuple[str, ...]) -> None:
        if properties is None and not remove:
            return
        if subjects.kind == NODE:
            graph.update_nodes(references[chosen], properties, remove)
        else:
            graph.update_edges(references[chosen] >> TYPE_BITS, properties, remove)

    simple = isinstance(values, dict) and not replace and special not in values
    if simple and isinstance(values, dict) and all(c.present().all() for c in values.values()):
        write(np.arange(count), as_properties(values, count, execution), ())
        return
    lasts: dict[int, int] = {}
    changes: dict[int, dict[str, Any]] = {}
    for row, (reference, given) in enumerate(
        zip(references.tolist(), as_rows(values, count), strict=True)
    ):
        lasts[reference], changes[reference] = (
            row,
            given if replace else changes.get(reference, {}) | given,
        )
    chosen, wanted = ints(list(lasts.values())), [dict(each) for each in changes.values()]
    _set_special(subjects.take(chosen), wanted, special, execution)
    stored: list[Any] = [()] * len(chosen)
    if replace or any(value is None for each in wanted for value in each.values()):
        stored = read(subjects.take(chosen), (("properties", ""),), execution)[0].to_list()
    by_removal: dict[tuple[str, ...], list[int]] = {}
    for place, (had, given) in enumerate(zip(stored, wanted, strict=True)):
        gone = tuple(name for name in had if (replace or name in given) and given.get(name) is None)
        by_removal.setdefault(gone, []).append(place)
        execution.counters["properties_set"] += len(gone)
    for gone, places in by_removal.items():
        properties = as_properties([wanted[place] for place in places], len(places), execution)
        write(chosen[places], properties, gone)


def _set_special(
    subjects: Vector, wanted: list[dict[str, Any]], name: str, execution: Execution
) -> None:
    """Takes the key or the weight out of the maps."""
    if not (places := [place for place, given in enumerate(wanted) if name in given]):
        return
    values, subjects = [wanted[place].pop(name) for place in places], subjects.take(ints(places))
    if name == plan.EDGE_WEIGHT:
        execution.graph.set_weights(subjects.references() >> TYPE_BITS, checked_weights(values))
        execution.counters["properties_set"] += len(places)
    elif list(map(str, values)) != list(map(str, execution.graph.keys(subjects.data).to_list())):
        raise bad_argument(f"a node's {plan.KEY} cannot be changed")


def _column(name: str, values: Vector) -> Column | None:
    if values.kind in NUMBER_TYPES:
        data = values.data if values.kind == "float" else ints(values.data)
        return Column(name, values.kind, data, values.valid)  # type: ignore[arg-type]
    listed = values.to_list()
    if not set(map(type, listed)) <= {str, type(None)}:
        return None
    texts = pa.array(listed, pa.large_string())
    return Column(name, "text", texts.fill_null(""), values.present() if texts.null_count else None)
