"""Evaluates an expression for a batch of rows."""

import itertools
from collections.abc import Callable
from functools import partial
from typing import Any, cast

import numpy as np

from ultrashard.columns.arrays import IntArray, contains, ints, offsets_of
from ultrashard.cypher.operators import entities
from ultrashard.cypher.operators.context import Context, Execution
from ultrashard.cypher.operators.subqueries import applied
from ultrashard.cypher.planning import plan
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.values import columnar, operators
from ultrashard.cypher.values.columnar import each, holds
from ultrashard.cypher.values.entities import Node, Path
from ultrashard.cypher.values.failures import check_items, wrong_type
from ultrashard.cypher.values.functions import FUNCTIONS
from ultrashard.cypher.values.vectors import (
    BOOLEAN,
    INTEGER,
    OBJECT,
    Batch,
    Vector,
    scattered,
    value_bytes,
)
from ultrashard.errors import QueryError


def evaluate(expression: tree.Expression, rows: Batch, context: Context) -> Vector:
    """There is at least one row."""
    return _EVALUATORS[type(expression)](expression, rows, context)


def _on(chosen: IntArray, expression: tree.Expression, rows: Batch, context: Context) -> Vector:
    """For some of the rows, in order."""
    if not len(chosen):
        return Vector.nulls(0)
    return evaluate(expression, rows if len(chosen) == rows.count else rows.take(chosen), context)


def _variable(part: tree.Variable, rows: Batch, context: Context) -> Vector:
    return rows.columns[part.name]


def _literal(part: tree.Literal, rows: Batch, context: Context) -> Vector:
    return Vector.of([part.value]).repeated(rows.count)


def _parameter(part: tree.Parameter, rows: Batch, context: Context) -> Vector:
    value = context.parameters[part.name]
    return value if rows.count == 1 else value.repeated(rows.count)


def _property(part: tree.Property, rows: Batch, context: Context) -> Vector:
    return entities.property_of(
        evaluate(part.subject, rows, context), part.name, cast(Execution, context)
    )


def _subscript(part: tree.Subscript, rows: Batch, context: Context) -> Vector:
    subjects, indexes = (evaluate(side, rows, context) for side in (part.subject, part.index))
    return each(
        operators.subscript, entities.as_maps(subjects, cast(Execution, context), True), indexes
    )


def _slice(part: tree.Slice, rows: Batch, context: Context) -> Vector:
    parts = part.subject, part.start or tree.Literal(0), part.stop or tree.Literal(2**62)
    sliced = partial(_within_memory, operators.sliced, context, [0])
    return each(sliced, *(evaluate(one, rows, context) for one in parts))


def _has_label(part: tree.HasLabel, rows: Batch, context: Context) -> Vector:
    return entities.has_label(
        evaluate(part.subject, rows, context), part.label, cast(Execution, context)
    )


def _label_test(part: plan.LabelTest, rows: Batch, context: Context) -> Vector:
    numbers, wanted = rows.columns[part.numbers.name], context.having(part.label)
    if numbers.kind != INTEGER:
        return Vector.nulls(rows.count)
    found = numbers.data == wanted[0] if len(wanted) == 1 else contains(wanted, numbers.data)
    return Vector(BOOLEAN, found, numbers.valid)


def _list(part: tree.ListOf, rows: Batch, context: Context) -> Vector:
    if not part.items:
        return Vector.objects([[]]).repeated(rows.count)
    columns = [evaluate(item, rows, context) for item in part.items]
    return each(lambda *items: list(items), *_make_room(columns, context, copied=False))


def _map(part: tree.MapOf, rows: Batch, context: Context) -> Vector:
    if not part.values:
        return Vector.objects([{}]).repeated(rows.count)
    values = _make_room([evaluate(one, rows, context) for one in part.values], context, False)
    return each(lambda *members: dict(zip(part.names, members, strict=True)), *values)


def _map_projection(part: tree.MapProjection, rows: Batch, context: Context) -> Vector:
    def project(subject: Any, entries: dict[str, Any]) -> Any:
        if part.whole and type(subject) is not dict and subject is not None:
            raise wrong_type(".*", "a map, a node or a relationship", subject)
        return None if subject is None else subject | entries if part.whole else entries

    subjects = evaluate(part.subject, rows, context)
    subjects = entities.as_maps(subjects, cast(Execution, context)) if part.whole else subjects
    return each(project, subjects, _map(part.entries, rows, context))


def _unary(part: tree.Unary, rows: Batch, context: Context) -> Vector:
    return columnar.unary(part.operator, evaluate(part.operand, rows, context))


def _binary(part: tree.Binary, rows: Batch, context: Context) -> Vector:
    left = evaluate(part.left, rows, context)
    try:
        right = evaluate(part.right, rows, context)
    except QueryError:  # which is no error in a row that the left side decides
        if part.operator not in ("AND", "OR"):
            raise
        deciding = part.operator == "OR"
        open_rows = np.flatnonzero([value is not deciding for value in left.to_list()])
        if len(open_rows) == rows.count:
            raise
        right = scattered([(open_rows, _on(open_rows, part.right, rows, context))], rows.count)
    if part.operator == "+":
        _make_room([left, right], context)
    return columnar.binary(part.operator, left, right)


def _call(part: tree.Call, rows: Batch, context: Context) -> Vector:
    if part.name == "coalesce":
        return _coalesce(part, rows, context)
    arguments = [evaluate(argument, rows, context) for argument in part.arguments]
    if (on_entities := entities.FUNCTIONS.get(part.name)) is not None:
        return on_entities(arguments[0], cast(Execution, context))
    function = FUNCTIONS[part.name]
    if arguments and arguments[0].kind == function.keeps:
        return arguments[0]
    if function.on_columns and (made := function.on_columns(*arguments)) is not None:
        return made
    call = function.call
    if function.takes_clock:
        call = partial(call, cast(Execution, context).now_ns)
    if function.volatile:
        return Vector.of([call() for _ in range(rows.count)])
    if not arguments:
        return Vector.of([call()]).repeated(rows.count)
    if function.grows:
        call = partial(_within_memory, call, context, [0])
    return each(call, *arguments)


def _within_memory(
    call: Callable[..., Any], context: Context, total: list[int], *given: Any
) -> Any:
    total[0] += value_bytes(result := call(*given))
    context.check(total[0])
    return result


def _make_room(parts: list[Vector], context: Context, copied: bool = True) -> list[Vector]:
    """Raises before values are made of these parts, if they would be over the limit on memory."""
    if objects := [part for part in parts if part.kind == OBJECT]:
        repeats = len(parts[0]) if copied and not all(part.constant for part in parts) else 1
        context.check(
            sum(repeats * value_bytes(p.first()) if p.constant else p.size_bytes() for p in objects)
        )
    return parts


def _coalesce(part: tree.Call, rows: Batch, context: Context) -> Vector:
    parts, open_rows = [], np.arange(rows.count)
    for argument in part.arguments:
        present = (values := _on(open_rows, argument, rows, context)).present()
        parts.append((open_rows[present], values.take(present.nonzero()[0])))
        if not len(open_rows := open_rows[~present]):
            break
    return scattered(parts, rows.count)


def _case(part: tree.Case, rows: Batch, context: Context) -> Vector:
    subjects = None if part.subject is None else evaluate(part.subject, rows, context)
    parts, open_rows = [], np.arange(rows.count)
    for test, result in zip(part.tests, part.results, strict=True):
        verdicts = _on(open_rows, test, rows, context)
        if subjects is not None:
            verdicts = columnar.binary("=", subjects.take(open_rows), verdicts)
        chosen = holds(verdicts, "WHEN")
        parts.append((open_rows[chosen], _on(open_rows[chosen], result, rows, context)))
        if not len(open_rows := open_rows[~chosen]):
            break
    if part.otherwise is not None:
        parts.append((open_rows, _on(open_rows, part.otherwise, rows, context)))
    return scattered(parts, rows.count)


def _lists(source: tree.Expression, rows: Batch, context: Context) -> list[list[Any] | None]:
    lists = evaluate(source, rows, context).to_list()
    for items in lists:
        if items is not None and type(items) is not list:
            raise wrong_type("IN", "a list", items)
    return lists


def _comprehension(part: tree.Comprehension, rows: Batch, context: Context) -> Vector:
    """The items of all rows are evaluated as one batch."""
    lists = _lists(part.source, rows, context)
    lengths = ints([len(items or ()) for items in lists])
    context.check(int(lengths.sum()) * 8 * (len(rows.columns) + 8))
    owners = np.arange(rows.count).repeat(lengths)
    items = Vector.of(list(itertools.chain.from_iterable(filter(None, lists))))
    body = [each for each in (part.where, part.result) if each is not None]
    inner = rows.take(owners, plan.slots_in(*body)).adding({part.variable: items})
    passed, unknown = np.ones(len(owners), np.bool_), np.zeros(len(owners), np.bool_)
    if part.where is not None and len(owners):
        verdicts = evaluate(part.where, inner, context)
        passed, unknown = holds(verdicts), ~verdicts.present()
    counts = np.bincount(owners[passed], minlength=rows.count)
    results: list[Any]
    if part.kind == "list":
        made = _on(passed.nonzero()[0], part.result or tree.Variable(part.variable), inner, context)
        results = regrouped(made.to_list(), counts)
    else:
        tallies = lengths, counts, np.bincount(owners[unknown], minlength=rows.count)
        results = list(map(partial(_quantified, part.kind), *(each.tolist() for each in tallies)))
    return Vector.of(
        [None if given is None else made for given, made in zip(lists, results, strict=True)]
    )


def regrouped(values: list[Any], counts: IntArray) -> list[list[Any]]:
    check_items(int(counts.max(initial=0)))
    return [values[start:stop] for start, stop in itertools.pairwise(offsets_of(counts).tolist())]


def _quantified(kind: str, items: int, true: int, unknown: int) -> bool | None:
    if kind == "all":
        return False if true + unknown < items else None if unknown else True
    if kind == "single":
        return False if true > 1 else None if unknown else true == 1
    return (kind == "any") == bool(true) if true or not unknown else None


def _reduce(part: tree.Reduce, rows: Batch, context: Context) -> Vector:
    """Takes the first item of every row together, then the second, and so on."""
    lists, totals = (
        _lists(part.source, rows, context),
        evaluate(part.initial, rows, context).to_list(),
    )
    active, needed = list(range(rows.count)), plan.slots_in(part.step)
    for place in itertools.count():
        if not (active := [row for row in active if place < len(lists[row] or ())]):
            break
        bound = {
            part.accumulator: Vector.of([totals[row] for row in active]),
            part.variable: Vector.of([cast(list[Any], lists[row])[place] for row in active]),
        }
        made = evaluate(part.step, rows.take(ints(active), needed).adding(bound), context)
        context.check(made.size_bytes())
        for row, total in zip(active, made.to_list(), strict=True):
            totals[row] = total
    return Vector.of([None if given is None else t for given, t in zip(lists, totals, strict=True)])


def _path(part: plan.PathOf, rows: Batch, context: Context) -> Vector:
    def path(start: Node | None, *hops: Any) -> Path | None:
        if start is None or any(hop is None for hop in hops):
            return None
        nodes, relationships = [start], [r for h in hops for r in (h if type(h) is list else [h])]
        for step in relationships:
            nodes.append(Node(step.end if step.start == nodes[-1].reference else step.start))
        return Path(tuple(nodes), tuple(relationships))

    return each(path, *(rows.columns[slot.name] for slot in (part.start, *part.hops)))


def _subplan(part: plan.Subplan, rows: Batch, context: Context) -> Vector:
    given = rows.only({use.name for use in part.uses})
    counts, owners, results = np.zeros(rows.count, np.int64), [], list[Any]()
    for found in applied(part.apply, given, cast(Execution, context)):
        counts += np.bincount(tags := found[part.apply.tag].data, minlength=rows.count)
        if part.result is not None:
            owners.append(tags)
            results += found[part.result].to_list()
            context.check(len(results) * 64)
        elif part.kind == "exists" and counts.all():
            break
    if part.result is None:
        return Vector(BOOLEAN, counts > 0) if part.kind == "exists" else Vector(INTEGER, counts)
    order = np.concatenate([counts[:0], *owners]).argsort(kind="stable")
    return Vector.objects(regrouped([results[place] for place in order.tolist()], counts))


_EVALUATORS: dict[type, Callable[[Any, Batch, Context], Vector]] = {
    tree.Variable: _variable,
    tree.Literal: _literal,
    tree.Parameter: _parameter,
    tree.Property: _property,
    tree.Subscript: _subscript,
    tree.Slice: _slice,
    tree.HasLabel: _has_label,
    tree.ListOf: _list,
    tree.MapOf: _map,
    tree.MapProjection: _map_projection,
    tree.Unary: _unary,
    tree.Binary: _binary,
    tree.Call: _call,
    tree.Case: _case,
    tree.Comprehension: _comprehension,
    tree.Reduce: _reduce,
    plan.LabelTest: _label_test,
    plan.PathOf: _path,
    plan.Subplan: _subplan,
}
