"""CREATE and MERGE."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np

from ultrashard.columns.arrays import NO_INTS, IntArray, distinct, renumber
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Keys, canonical_key
from ultrashard.columns.labels import NO_LABELS
from ultrashard.columns.rows import Edges, Vertices
from ultrashard.columns.sides import Side
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.operators.subqueries import entity_column, gather
from ultrashard.cypher.operators.updates import (
    as_properties,
    check_alive,
    checked_weights,
    named_values,
)
from ultrashard.cypher.planning import plan
from ultrashard.cypher.values.entities import TYPE_BITS
from ultrashard.cypher.values.failures import wrong_type
from ultrashard.cypher.values.grouping import group
from ultrashard.cypher.values.vectors import INTEGER, NODE, RELATIONSHIP, Batch, Vector
from ultrashard.errors import ConstraintError, QueryError


def create(operator: plan.Create, rows: Batch, execution: Execution) -> Batch:
    """All of it is one fragment, in which the elements of a row follow each other."""
    count, graph, new = rows.count, execution.graph, operator.nodes
    by_row = np.arange(count)
    wanted = [each.labels for each in new] + [(each.type,) for each in operator.relationships]
    table, numbers = NO_LABELS.including(wanted)
    places = {each.slot: by_row * len(new) + place for place, each in enumerate(new)}
    given, described = [], []
    for node, number in zip(new, numbers.tolist(), strict=False):
        values = named_values(node.properties, rows, execution)
        keys, values = _without(values, plan.KEY)
        given.append(keys)
        properties = as_properties(values, count, execution)
        if number or properties is not None:
            described.append(Vertices(places[node.slot], np.full(count, number), properties))
        execution.counters["labels_added"] += count * len(node.labels)
    new_keys = _new_keys(given, count, execution)

    old = _bound_ends(operator, rows, execution)
    known, renumbered = renumber(np.concatenate([NO_INTS, *old.values()]))
    places |= dict(zip(old, renumbered.reshape(-1, count) + len(new_keys), strict=True))
    linked = []
    for edge, number in zip(operator.relationships, numbers[len(new) :].tolist(), strict=True):
        weights, values = _without(named_values(edge.properties, rows, execution), plan.EDGE_WEIGHT)
        sides = Side(places[edge.source.name]), Side(places[edge.target.name])
        bare = Edges.new(*sides, None if weights is None else checked_weights(weights))
        properties = as_properties(values, count, execution)
        linked.append(
            Edges(bare.ids, *sides, bare.weights, bare.directed, np.full(count, number), properties)
        )
    all_keys = Keys.concatenate([new_keys, graph.keys(known)]) if len(known) else new_keys
    parts = Vertices.concatenate(described), Edges.concatenate(linked)
    needed = [each for each in operator.relationships if each.slot in operator.keep]
    first_edge = graph.add(Fragment(all_keys, *parts, table.singles, table.sets), now=bool(needed))
    execution.counters["nodes_created"] += len(new_keys)
    execution.counters["relationships_created"] += count * len(linked)

    columns = rows.only(operator.keep).columns
    if needed or any(node.slot in operator.keep for node in new):
        references = np.concatenate([graph.find(new_keys), known])
        columns |= {
            n.slot: Vector(NODE, references[places[n.slot]]) for n in new if n.slot in operator.keep
        }
        for place, edge in enumerate(operator.relationships):
            if edge.slot in operator.keep:
                ids = first_edge + place * count + by_row
                marks = ids << TYPE_BITS | int(graph.labels.having(edge.type)[-1])
                ends = (references[places[end.name]] for end in (edge.source, edge.target))
                columns[edge.slot] = Vector(RELATIONSHIP, np.stack([marks, *ends], axis=1))
    return Batch(count, columns)


def merge(operator: plan.Merge, rows: Batch, execution: Execution) -> Batch | None:
    """Of the rows that find nothing and want the same, one creates, and the rest try again."""
    rows = rows.adding({operator.tag: Vector(INTEGER, np.arange(rows.count))})
    pending = (
        [rows.slice(row, row + 1) for row in range(rows.count)][::-1] if operator.singly else [rows]
    )
    results: list[Batch] = []
    while pending:
        execution.check()
        rows = pending.pop()
        signature = _signature(operator, rows, execution)
        missing = np.arange(rows.count)
        if (found := gather(execution.run(operator.match, rows, execution), execution)) is not None:
            found = found.take(found[operator.tag].data.argsort(kind="stable"))
            missing = np.flatnonzero(~np.isin(rows[operator.tag].data, found[operator.tag].data))
            results += execution.run(operator.on_match, found, execution)
        if len(missing):
            firsts = group([column.take(missing) for column in signature], len(missing)).firsts
            results += execution.run(operator.create, rows.take(missing[firsts]), execution)
            if len(firsts) < len(missing):
                pending.append(rows.take(np.delete(missing, firsts)))
    merged = gather((each.only((*operator.keep, operator.tag)) for each in results), execution)
    return merged and merged.take(merged[operator.tag].data.argsort(kind="stable"), operator.keep)


def _signature(operator: plan.Merge, rows: Batch, execution: Execution) -> list[Vector]:
    ends = [entity_column(rows[end.name], NODE) for end in operator.ends]
    if operator.symmetric and len(ends) == 2:
        ends = [
            Vector(NODE, choose(ends[0].data, ends[1].data)) for choose in (np.minimum, np.maximum)
        ]
    values = [evaluate(each, rows, execution) for each in operator.properties]
    if not all(column.present().all() for column in values):
        cause = "MERGE cannot look for a property that is null"
        raise QueryError(cause, "SemanticError", "MergeReadOwnWrites")
    return ends + values


def _without(values: Any, name: str) -> tuple[list[Any] | None, Any]:
    """What is given for one name, if anything, and the rest."""
    if isinstance(values, dict):
        column = values.pop(name, None)
        return None if column is None else column.to_list(), values
    if not any(name in row for row in values):
        return None, values
    rest = [{n: value for n, value in row.items() if n != name} for row in values]
    return [row.get(name) for row in values], rest


def _bound_ends(operator: plan.Create, rows: Batch, execution: Execution) -> dict[str, IntArray]:
    created, ends = {node.slot for node in operator.nodes}, {}
    for edge in operator.relationships:
        for slot in {edge.source.name, edge.target.name} - created:
            nodes = entity_column(rows[slot], NODE)
            if not nodes.data.all():
                cause = (
                    f"a relationship cannot be created at {slot.rpartition('@')[0]}, which is null"
                )
                raise QueryError(cause, "SemanticError", "InvalidArgumentValue")
            check_alive(nodes, execution)
            ends[slot] = nodes.data
    return ends


def _new_keys(given: Sequence[list[Any] | None], count: int, execution: Execution) -> Keys:
    """A node without one gets a random integer below −2⁶², where no counter will come."""
    words = np.frombuffer(os.urandom(8 * count * len(given)), np.int64) | np.int64(-(2**63))
    keys, chosen = Keys(words & ~np.int64(2**62)), any(given)
    if chosen:
        listed = keys.to_list()
        for place, column in enumerate(given):
            for row, key in enumerate(column or ()):
                if key is not None and type(key) not in (int, str):
                    raise wrong_type(plan.KEY, "an integer or a string", key, "InvalidPropertyType")
                if key is not None:
                    listed[row * len(given) + place] = canonical_key(key)
        keys = Keys.from_list(listed)
        taken = (execution.graph.find(keys) != 0).tolist()
        seen: set[Any] = set()
        for key, exists in zip(listed, taken, strict=True):
            if exists or key in seen:
                raise ConstraintError(f"there already is a node with the {plan.KEY} {key!r:.120}")
            seen.add(key)
    elif len(keys) and (
        len(distinct(keys.numbers)) < len(keys) or execution.graph.find(keys).any()
    ):
        return _new_keys(given, count, execution)
    return keys
