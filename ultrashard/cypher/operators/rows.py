"""What both operators and steps do to a batch."""

import numpy as np

from ultrashard.cypher.operators.context import Context
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.planning import plan
from ultrashard.cypher.syntax.tree import Expression
from ultrashard.cypher.values.aggregates import aggregate
from ultrashard.cypher.values.columnar import holds
from ultrashard.cypher.values.failures import described
from ultrashard.cypher.values.grouping import group, sort_order
from ultrashard.cypher.values.vectors import Batch
from ultrashard.errors import QueryError

_ONE_ROW = Batch(1, {})


def filtered(operator: plan.Filter, rows: Batch, context: Context) -> Batch:
    (passed,) = holds(evaluate(operator.predicate, rows, context)).nonzero()
    return (
        rows.only(operator.keep) if len(passed) == rows.count else rows.take(passed, operator.keep)
    )


def computed(operator: plan.Compute, rows: Batch, context: Context) -> Batch:
    column = evaluate(operator.expression, rows, context)
    return rows.only(operator.keep).adding({operator.slot: column})


def aggregated(operator: plan.Aggregate, rows: Batch, context: Context) -> Batch:
    """With no keys it makes one row, even of none."""
    keys = {key.name: rows[key.name] for key in operator.keys}
    numbers, firsts = group(list(keys.values()), rows.count)
    columns = {slot: column.take(firsts) for slot, column in keys.items()}
    count = len(firsts) if keys else 1
    weights = rows[plan.WEIGHT].data if plan.WEIGHT in rows.columns else None
    for slot, name, arguments, distinct in operator.aggregations:
        given = [rows[argument.name] for argument in arguments]
        columns[slot] = aggregate(name, given, distinct, numbers, count, weights)
    return Batch(count, columns)


def sorted_rows(operator: plan.Sort, rows: Batch, context: Context) -> Batch:
    """It keeps its keys, so that its result can be sorted again with more."""
    wanted = (
        None
        if operator.limit is None
        else bound(operator.skip, context) + bound(operator.limit, context)
    )
    keys = [rows[key.name] for key in operator.keys]
    order = sort_order(keys, operator.descending) if rows.count > 1 else np.arange(rows.count)
    return rows.take(order[:wanted])


def bound(expression: Expression | None, context: Context) -> int:
    """Of SKIP or LIMIT."""
    number = 0 if expression is None else evaluate(expression, _ONE_ROW, context).first()
    if type(number) is not int:
        cause = f"SKIP and LIMIT take an integer, not {described(number)}"
        raise QueryError(cause, "SyntaxError", "InvalidArgumentType")
    if number < 0:
        cause = f"SKIP and LIMIT take 0 or more, not {number}"
        raise QueryError(cause, "SyntaxError", "NegativeIntegerArgument")
    return number
