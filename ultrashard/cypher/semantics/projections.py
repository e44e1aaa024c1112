"""Checks WITH and RETURN: their columns, their grouping, and what their ORDER BY and WHERE see."""

from dataclasses import replace
from typing import TypeAlias

from ultrashard.cypher.semantics.expressions import check_condition, check_type, type_of
from ultrashard.cypher.semantics.functions import aggregates_in, is_aggregate, spelled
from ultrashard.cypher.semantics.scopes import Barred, Columns, Scope, names_in
from ultrashard.cypher.semantics.static_types import ANY, INTEGER, Type
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal
from ultrashard.cypher.syntax.tree import Expression, Variable

_Items: TypeAlias = dict[str, Expression]  # by column
_Computed: TypeAlias = dict[Expression, Type]

_UNGROUPED = Barred(
    "stands beside an aggregate, but is no grouping key: make it, or its property, a column",
    "AmbiguousAggregationExpression",
)
_MERGED = Barred("is gone after DISTINCT or an aggregate: make what is needed of it a column")
_READING = tree.Subquery, tree.PatternPredicate, tree.PatternComprehension


def check_projection(clause: tree.Projection, scope: Scope) -> Columns:
    items = _items(clause, scope)
    keys = {
        each: type_of(each, scope)
        for each in dict.fromkeys(items.values())
        if not any(aggregates_in(each))
    }
    computed = dict(keys)
    if aggregating := [each for each in items.values() if each not in keys]:
        grouped = replace(_merged(scope, _UNGROUPED, _simple(keys)), ungrouped=scope)
        computed |= {each: type_of(each, grouped) for each in aggregating}
    columns = {name: computed[each] for name, each in items.items()}
    if aggregating or clause.distinct:
        _check_after_merging(clause, scope, items, computed)
    else:
        after = scope.binding(columns)
        for item in clause.order:
            type_of(item.expression, after)
        check_condition(clause.where, after)
    for word, amount in ("SKIP", clause.skip), ("LIMIT", clause.limit):
        if amount is not None:
            _check_amount(word, amount, scope)
    if not clause.final:
        require_aliases(clause, "WITH")
    return columns


def require_aliases(clause: tree.Projection, what: str) -> None:
    for item in clause.items:
        if not item.aliased and not isinstance(item.expression, Variable):
            cause = f"{what} needs a name for this: add AS and a name"
            raise Refusal(item.at, cause, "NoExpressionAlias")


def _items(clause: tree.Projection, scope: Scope) -> _Items:
    named: _Items = {}
    for item in clause.items:
        if item.name in named:
            cause = f"two columns are named {item.name}: give one another name, with AS"
            raise Refusal(item.at, cause, "ColumnNameConflict")
        if (
            not clause.final
            and item.name in scope.imported
            and _rebinds(item.name, item.expression)
        ):
            scope.require_new(item.name, item.at)
        named[item.name] = item.expression
    stars = scope.names() if clause.star else []
    if clause.final and not stars and not named:
        raise Refusal(clause.at, "RETURN * has no variable to return", "NoVariablesInScope")
    return {name: Variable(name, at=clause.at) for name in stars} | named


def _check_after_merging(
    clause: tree.Projection, scope: Scope, items: _Items, computed: _Computed
) -> None:
    """ORDER BY and WHERE see the columns, by name or as they were written."""
    columns = {name: computed[each] for name, each in items.items()}
    rebound = {name for name, each in items.items() if name in scope and _rebinds(name, each)}
    calls = [call for each in computed for call in aggregates_in(each)]
    usable: _Computed = {} if clause.distinct else dict.fromkeys(calls, ANY)
    usable |= {e: t for e, t in computed.items() if is_aggregate(e) or not names_in(e) & rebound}
    after = _merged(scope, _MERGED, usable, columns)
    keys = {each: type_ for each, type_ in usable.items() if not any(aggregates_in(each))}
    plain = {each: type_ for each, type_ in usable.items() if each not in keys} | _simple(keys)
    in_keys = {name for each in keys for name in names_in(each) if name in scope}
    unclear = {name: _UNGROUPED for name in in_keys if after.variables[name] is _MERGED}
    beside_aggregates = replace(after.binding(unclear), computed=plain, shadowing=frozenset())
    for item in clause.order:
        ordering = list(aggregates_in(item.expression))
        for call in () if item.expression in usable else ordering:
            if call not in usable:
                _refuse_unprojected(call, after)
        type_of(item.expression, beside_aggregates if ordering else after)
    check_condition(clause.where, after)


def _refuse_unprojected(call: tree.Call, after: Scope) -> None:
    for argument in call.arguments:
        type_of(argument, after)
    cause = f"ORDER BY can use this {spelled(call.name)}() only if it is a column too"
    raise Refusal(call.at, cause, "InvalidAggregation")


def _merged(
    scope: Scope, barred: Barred, computed: _Computed, columns: Columns | None = None
) -> Scope:
    """Once rows are merged, a variable has one value only if it is a key, or is imported."""
    gone = {name: barred for name in scope.variables if name not in scope.imported}
    kept = {
        each.name: type_
        for each, type_ in computed.items()
        if isinstance(each, Variable) and columns is None
    }
    return replace(scope.holding({**gone, **kept, **(columns or {})}), computed=computed)


def _simple(keys: _Computed) -> _Computed:
    """Those that may stand beside an aggregate: variables, and their properties."""

    def is_simple(key: Expression) -> bool:
        return is_simple(key.subject) if isinstance(key, tree.Property) else type(key) is Variable

    return {key: type_ for key, type_ in keys.items() if is_simple(key)}


def _rebinds(name: str, expression: Expression) -> bool:
    return expression != Variable(name)


def _check_amount(word: str, amount: Expression, scope: Scope) -> None:
    varying = Barred(f"is a variable, but {word} takes a constant", "NonConstantExpression")
    for part in tree.walk(amount):
        if isinstance(part, _READING):
            raise Refusal(part.at, f"{word} cannot read the graph", varying.detail)
    constant = scope.importing(dict.fromkeys(names_in(amount), varying))
    check_type(amount, constant, word, INTEGER)
    match amount:
        case tree.Literal(None):
            raise Refusal(amount.at, f"{word} takes an integer, not null", "InvalidArgumentType")
        case tree.Literal(int(number)) if number < 0:
            raise Refusal(amount.at, f"{word} cannot be negative", "NegativeIntegerArgument")
