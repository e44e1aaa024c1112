"""Plans WITH and RETURN."""

from collections.abc import Mapping
from typing import Protocol

from ultrashard.cypher.planning import plan, statistics
from ultrashard.cypher.planning.patterns import Scope
from ultrashard.cypher.planning.pipeline import Pipeline
from ultrashard.cypher.semantics.functions import aggregates_in, is_aggregate
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.expressions import conjuncts
from ultrashard.cypher.syntax.tree import HIDDEN, Expression, Variable

_LIMITED_ROWS = 100.0  # where the limit is not a literal


class Resolver(Protocol):
    def __call__(
        self, part: Expression, scope: Scope, known: Mapping[Expression, str] = ...
    ) -> Expression: ...


def plan_projection(
    clause: tree.Projection, scope: Scope, imported: Scope, pipeline: Pipeline, resolve: Resolver
) -> Scope:
    """Returns its columns. `imported` are the variables that stay visible in a subquery."""
    stars = sorted(name for name in scope if not name.startswith(HIDDEN)) if clause.star else []
    items = {name: Variable(name) for name in stars} | {i.name: i.expression for i in clause.items}
    ordering = [item.expression for item in clause.order]
    aggregating = any(True for each in items.values() for _ in aggregates_in(each))
    known: dict[Expression, str] = {}

    def compute(names: list[str], send: bool) -> Scope:
        resolved = [resolve(items[name], scope, known) for name in names]
        return {n: v.name for n, v in zip(names, pipeline.compute(resolved, send), strict=True)}

    if aggregating:
        known = _aggregate(list(items.values()), ordering, scope, pipeline, resolve)
    if aggregating or clause.distinct:
        columns = compute(list(items), send=True)
        if clause.distinct:
            if clause.order:
                pipeline.ignore_order()
            pipeline.distinct(list(map(Variable, columns.values())))
            known = {}
        known |= {items[name]: slot for name, slot in columns.items()}
    else:
        named = set[str]().union(*map(_names_in, ordering))
        early = [name for name in items if name in named or not (clause.skip or clause.limit)]
        columns = compute(early, send=clause.limit is not None)
    rebound = {name for name, slot in columns.items() if scope.get(name, slot) != slot}
    later = {e: slot for e, slot in known.items() if is_aggregate(e) or not _names_in(e) & rebound}

    skip, limit = (each and resolve(each, {}) for each in (clause.skip, clause.limit))
    if ordering:
        keys = [resolve(each, scope | columns, later) for each in ordering]
        descending = tuple(item.descending for item in clause.order)
        pipeline.sort(
            plan.Sort(tuple(pipeline.compute(keys, limit is not None)), descending, skip, limit)
        )
    if skip or limit:
        if limit is not None:
            stated = limit.value if isinstance(limit, tree.Literal) else None
            pipeline.rows = min(pipeline.rows, stated if type(stated) is int else _LIMITED_ROWS)
        pipeline.add(plan.Slice(skip, limit))
    columns |= compute([name for name in items if name not in columns], send=False)
    for predicate in conjuncts(clause.where):
        pipeline.filter(resolve(predicate, imported | scope | columns, later), statistics.OTHER)
    return {name: columns[name] for name in items}


def _aggregate(
    items: list[Expression],
    ordering: list[Expression],
    scope: Scope,
    pipeline: Pipeline,
    resolve: Resolver,
) -> dict[Expression, str]:
    """Returns the slots of the keys and of the aggregates."""
    keys = [each for each in items if not any(aggregates_in(each))]
    calls = list(dict.fromkeys(call for each in items + ordering for call in aggregates_in(each)))
    if not (keys and pipeline.sorted) and all(call.name != "collect" for call in calls):
        pipeline.ignore_order()
    inputs = [*keys, *(argument for call in calls for argument in call.arguments)]
    resolved = pipeline.compute([resolve(each, scope) for each in inputs], send=True)
    slots = dict(zip(inputs, resolved, strict=True))
    wanted = [
        plan.Aggregation(
            pipeline.slots.new(call.name),
            call.name,
            tuple(slots[argument] for argument in call.arguments),
            call.distinct,
        )
        for call in calls
    ]
    pipeline.aggregate([slots[key] for key in keys], wanted)
    known: dict[Expression, str] = {key: slots[key].name for key in keys}
    return known | {call: each.slot for call, each in zip(calls, wanted, strict=True)}


def _names_in(expression: Expression) -> set[str]:
    parts = list(tree.walk(expression))
    matched = {part.variable for part in parts if isinstance(part, tree.Element) and part.variable}
    return matched | {part.name for part in parts if isinstance(part, Variable)}
