"""Runs operators on the coordinator. Each draws batches from the one before it, as it needs them.

One that writes first takes all of its rows, and is done before the next begins.
"""

import itertools
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from ultrashard.columns.arrays import ints
from ultrashard.columns.keys import Keys, canonical_key
from ultrashard.cypher.operators import creation, exchange, updates
from ultrashard.cypher.operators import rows as batches
from ultrashard.cypher.operators.context import Demand, Execution
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.operators.exchange import BATCH_ROWS
from ultrashard.cypher.operators.procedures import call_procedure
from ultrashard.cypher.operators.seeks import search_for
from ultrashard.cypher.operators.shortest_paths import shortest_paths
from ultrashard.cypher.operators.subqueries import apply_to, gather
from ultrashard.cypher.planning import plan
from ultrashard.cypher.syntax.tree import Variable
from ultrashard.cypher.values.comparison import group_key
from ultrashard.cypher.values.grouping import group
from ultrashard.cypher.values.vectors import (
    INTEGER,
    NODE,
    RELATIONSHIP,
    Batch,
    Vector,
    concatenate_batches,
)
from ultrashard.errors import Error

_Batches = Iterable[Batch]
_COMBINED = {"count": "sum", "sum": "sum", "min": "min", "max": "max"}


def run(operators: list[plan.Operator], rows: Batch, execution: Execution) -> Iterator[Batch]:
    """No batch is empty."""
    stream: _Batches = (rows,)
    for operator in operators:
        kind = type(operator)
        if kind in _WRITERS:
            stream = _write(operator, stream, execution)
        elif kind in _MAY_WRITE and plan.writes(operator):
            stream = list(_RUNNERS[kind](operator, _all_at_once(stream, execution), execution))
        else:
            stream = _RUNNERS[kind](operator, stream, execution)
        stream = filter(_has_rows, stream)
        if execution.profile is not None:
            stream = _tallied(operator, stream, execution)
    return iter(stream)


def _has_rows(batch: Batch) -> bool:
    return batch.count > 0


def _tallied(operator: plan.Operator, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    for batch in stream:
        execution.tally(operator, batch.count)
        yield batch


def _all_at_once(stream: _Batches, execution: Execution) -> list[Batch]:
    return [] if (rows := gather(stream, execution)) is None else [rows]


def _write(operator: plan.Operator, stream: _Batches, execution: Execution) -> list[Batch]:
    if (rows := gather(stream, execution)) is None:
        return []
    return [_WRITERS[type(operator)](operator, rows, execution) or rows.only(operator.keep)]


def _each(function: Callable[[Any, Batch, Execution], Batch]) -> Callable[..., _Batches]:
    return lambda operator, stream, execution: (function(operator, b, execution) for b in stream)


def _fragment(fragment: plan.Fragment, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    first = fragment.steps[0]
    for rows in _coalesced(stream):
        if isinstance(first, plan.Seek):

            def demand(seek: plan.Seek = first, given: Batch = rows) -> Demand | None:
                return search_for(seek, given, execution).demand

            execution.graph.note_seek(first.of_edges, first.label, demand)
        if fragment.tag is None:
            yield from _coalesced(exchange.run_fragment(fragment, rows, execution))
            continue
        tagged = rows.adding({fragment.tag: Vector(INTEGER, np.arange(rows.count))})
        found = exchange.run_fragment(fragment, tagged, execution)
        if rows.count == 1:
            yield from (part.only(fragment.keep) for part in _coalesced(found))
        elif (whole := gather(found, execution)) is not None:
            yield whole.take(whole[fragment.tag].data.argsort(kind="stable"), fragment.keep)


def _coalesced(stream: _Batches) -> Iterator[Batch]:
    """Small batches become one. At first few rows are enough, since a LIMIT may need no more."""
    held, count, enough = [], 0, 1024
    for batch in stream:
        held.append(batch)
        if (count := count + batch.count) >= enough:
            yield concatenate_batches(held)
            held, count, enough = [], 0, min(8 * enough, BATCH_ROWS)
    if held:
        yield concatenate_batches(held)


def _read(operator: plan.Read, rows: Batch, execution: Execution) -> Batch:
    subjects = rows[operator.subject.name].narrowed()
    columns = [Vector.nulls(rows.count)] * len(operator.wanted)
    if subjects.kind in (NODE, RELATIONSHIP):
        columns = exchange.read(subjects, tuple(each[1:] for each in operator.wanted), execution)
    slots = (each.slot for each in operator.wanted)
    return rows.only(operator.keep).adding(dict(zip(slots, columns, strict=True)))


def _find_key(operator: plan.FindKey, rows: Batch, execution: Execution) -> Batch:
    given = evaluate(operator.key, rows, execution)
    if given.kind == INTEGER and given.valid is None:
        nodes = execution.graph.find(Keys(given.data))
    else:
        keys = list(map(_as_key, given.to_list()))
        found = execution.graph.find(Keys.from_list([0 if key is None else key for key in keys]))
        nodes = found * np.array([key is not None for key in keys])
    if not nodes.all():
        rows, nodes = rows.take(nodes.nonzero()[0], operator.keep), nodes[nodes != 0]
    return rows.adding({operator.slot: Vector(NODE, nodes)})


def _as_key(value: Any) -> int | str | None:
    try:
        whole = type(value) is float and value.is_integer()
        return (
            canonical_key(int(value) if whole else value)
            if whole or type(value) in (int, str)
            else None
        )
    except Error:
        return None


def _unwind(operator: plan.Unwind, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    for rows in stream:
        values = evaluate(operator.source, rows, execution).to_list()
        lists = [each if type(each) is list else [] if each is None else [each] for each in values]
        ends, items = ints([len(each) for each in lists]).cumsum(), itertools.chain(*lists)
        for start in range(0, int(ends[-1]), 4 * BATCH_ROWS):
            execution.check()
            taken = list(itertools.islice(items, 4 * BATCH_ROWS))
            owners = ends.searchsorted(np.arange(start, start + len(taken)), "right")
            yield rows.take(owners, operator.keep).adding({operator.slot: Vector.of(taken)})


def _aggregate(operator: plan.Aggregate, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    """What can be combined is, as the rows come, so that only the groups are held."""
    aggregations = operator.aggregations
    read = {v.name for v in (*operator.keys, *(a for each in aggregations for a in each.arguments))}
    narrow = (rows.only(read) for rows in stream)
    firsts, last = list(itertools.islice(narrow, 2)), operator
    stream = itertools.chain(firsts, narrow)
    if len(firsts) > 1 and all(
        each.name in _COMBINED and not each.distinct for each in aggregations
    ):
        again = (
            plan.Aggregation(a.slot, _COMBINED[a.name], (Variable(a.slot),)) for a in aggregations
        )
        last = plan.Aggregate(operator.keys, tuple(again))
        shares = (batches.aggregated(operator, rows, execution) for rows in stream)
        stream = _folded(shares, lambda rows: batches.aggregated(last, rows, execution), execution)
    rows = gather(stream, execution)
    if rows is None and not operator.keys:
        rows = Batch(0, dict.fromkeys(read, Vector.nulls(0)))
    if rows is not None:
        yield _with_argument(batches.aggregated(last, rows, execution), operator, execution)


def _folded(
    stream: _Batches, shrink: Callable[[Batch], Batch], execution: Execution
) -> Iterator[Batch]:
    """Shrinks what it holds whenever that has doubled."""
    held, count, room = [], 0, BATCH_ROWS
    for batch in stream:
        held.append(batch)
        if (count := count + batch.count) > room:
            held = [shrink(concatenate_batches(held))]
            count, room = held[0].count, max(room, 2 * held[0].count)
            execution.check(held[0].size_bytes())
    yield from held


def _with_argument(rows: Batch, operator: plan.Operator, execution: Execution) -> Batch:
    """In a subquery, the variables from outside outlast a grouping."""
    if execution.argument is None:
        return rows
    return execution.argument.take(np.zeros(rows.count, np.int64), operator.keep).adding(
        rows.columns
    )


def _distinct(operator: plan.Distinct, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    slots, seen, previous = [key.name for key in operator.keys], set[Any](), None
    for rows in stream:
        rows = rows.take(group([rows[slot] for slot in slots], rows.count).firsts, slots)
        if previous is not None:  # a lone batch needs no record
            seen.update(_row_keys(previous))
            execution.check(len(seen) * 64 * (len(slots) + 1))
            rows = rows.take(np.flatnonzero([key not in seen for key in _row_keys(rows)]))
        previous = rows
        yield _with_argument(rows, operator, execution)


def _row_keys(rows: Batch) -> Iterable[Any]:
    columns = (map(group_key, rows[slot].to_list()) for slot in sorted(rows.columns))
    return zip(*columns, strict=True) if rows.columns else [()] * rows.count


def _sort(operator: plan.Sort, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    if operator.limit is not None:
        stream = _folded(
            stream, lambda rows: batches.sorted_rows(operator, rows, execution), execution
        )
    if (rows := gather(stream, execution)) is not None:
        rows = batches.sorted_rows(operator, rows, execution).only(operator.keep)
        yield from (rows.slice(at, at + BATCH_ROWS) for at in range(0, rows.count, BATCH_ROWS))


def _slice(operator: plan.Slice, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    start = batches.bound(operator.skip, execution)
    stop = 2**63 if operator.limit is None else start + batches.bound(operator.limit, execution)
    for rows in stream if stop > start else ():
        yield rows.slice(min(start, rows.count), min(stop, rows.count))
        start, stop = max(start - rows.count, 0), stop - rows.count
        if stop <= 0:
            return


def _union(operator: plan.Union, stream: _Batches, execution: Execution) -> Iterator[Batch]:
    for rows in stream:
        for branch in operator.branches:
            yield from (part.only(operator.keep) for part in run(branch, rows, execution))


_RUNNERS: dict[type, Callable[..., _Batches]] = {
    plan.Fragment: _fragment,
    plan.Filter: _each(batches.filtered),
    plan.Compute: _each(batches.computed),
    plan.Read: _each(_read),
    plan.FindKey: _each(_find_key),
    plan.Unwind: _unwind,
    plan.Aggregate: _aggregate,
    plan.Distinct: _distinct,
    plan.Sort: _sort,
    plan.Slice: _slice,
    plan.Apply: apply_to,
    plan.Union: _union,
    plan.ShortestPaths: shortest_paths,
    plan.Procedure: call_procedure,
}
_WRITERS: dict[type, Callable[..., Batch | None]] = {
    plan.Create: creation.create,
    plan.Merge: creation.merge,
    plan.SetProperties: updates.set_properties,
    plan.SetLabels: updates.set_labels,
    plan.Delete: updates.delete,
}
_MAY_WRITE = plan.Apply, plan.Union, plan.Procedure
