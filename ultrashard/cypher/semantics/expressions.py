"""Checks an expression, and finds its type. Each part is visited once."""

from ultrashard.cypher.semantics import functions
from ultrashard.cypher.semantics.scopes import Scope
from ultrashard.cypher.semantics.static_types import (
    ANY,
    BOOLEAN,
    ENTITIES,
    FLOAT,
    INTEGER,
    LIST,
    MAP,
    NUMBERS,
    PATH,
    STRING,
    WITH_PROPERTIES,
    Type,
    either,
    list_of,
    require,
)
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal
from ultrashard.cypher.syntax.tree import Expression

_LITERALS: dict[type, Type] = {bool: BOOLEAN, int: INTEGER, float: FLOAT, str: STRING}


def type_of(part: Expression, scope: Scope) -> Type:
    if (computed := scope.already_computed(part)) is not None:
        return computed
    match part:
        case tree.Literal(value):
            return _LITERALS.get(type(value), ANY)
        case tree.Variable(name):
            return scope.type_of(name, part.at)
        case tree.Property():
            return _property(part, scope)
        case tree.Subscript(subject, index):
            listed = type_of(subject, scope)
            type_of(index, scope)
            return listed.item
        case tree.Slice(subject, start, stop):
            listed = check_type(subject, scope, "a slice", LIST)
            for bound in filter(None, (start, stop)):
                type_of(bound, scope)
            return list_of(listed.item)
        case tree.HasLabel(subject):
            check_type(subject, scope, "a test for a label", *ENTITIES)
            return BOOLEAN
        case tree.ListOf(items):
            return list_of(either([type_of(item, scope) for item in items]))
        case tree.MapOf(_, values):
            for entry in values:
                type_of(entry, scope)
            return MAP
        case tree.MapProjection(subject, entries):
            check_type(subject, scope, "a map projection", *WITH_PROPERTIES)
            return type_of(entries, scope)
        case tree.Unary():
            return _unary(part, scope)
        case tree.Binary():
            return _binary(part, scope)
        case tree.Call():
            return _call(part, scope)
        case tree.Case():
            return _case(part, scope)
        case tree.Comprehension():
            return _comprehension(part, scope)
        case tree.Reduce():
            return _reduce(part, scope)
        case tree.PatternPredicate():
            cause = "a pattern is only a condition: use EXISTS { }, COUNT { } or [pattern | value]"
            raise Refusal(part.at, cause)
        case tree.PatternComprehension(pattern, where, result):
            _refuse_aggregates(part)
            returned = tree.Projection(True, (tree.Item(result, tree.HIDDEN),))
            query = tree.Query(((tree.Match((pattern,), where), returned),))
            return list_of(scope.subquery(query, scope)[tree.HIDDEN])
        case tree.Subquery():
            return _subquery(part, scope)
    return ANY


def check_type(part: Expression, scope: Scope, what: str, *wanted: Type) -> Type:
    require(found := type_of(part, scope), wanted, what, part.at)
    return found


def check_condition(part: Expression | None, scope: Scope, what: str = "WHERE") -> None:
    """Here a pattern may stand, if it brings no new variable."""
    if not isinstance(part, tree.PatternPredicate):
        if part is not None:
            check_type(part, scope, what, BOOLEAN)
        return
    for element in part.pattern.elements:
        name = element.variable
        if name is not None and name not in scope and not name.startswith(tree.HIDDEN):
            cause = f"there is no variable {name}, and a condition can add none: use EXISTS {{ }}"
            raise Refusal(element.at, cause, "UndefinedVariable")
    scope.subquery(tree.Query(((tree.Match((part.pattern,)),),)), scope)


def _property(part: tree.Property, scope: Scope) -> Type:
    if not (owner := type_of(part.subject, scope)).fits(*WITH_PROPERTIES):
        kind = "SyntaxError" if owner == PATH else "TypeError"
        raise Refusal(part.at, f"{owner} has no properties", "InvalidArgumentType", kind)
    return ANY


def _unary(part: tree.Unary, scope: Scope) -> Type:
    if part.operator in ("+", "-"):
        return check_type(part.operand, scope, f"the sign {part.operator}", *NUMBERS)
    if part.operator == "NOT":
        check_condition(part.operand, scope, "NOT")
    else:
        type_of(part.operand, scope)
    return BOOLEAN


def _binary(part: tree.Binary, scope: Scope) -> Type:
    operator, sides = part.operator, (part.left, part.right)
    if operator in ("AND", "OR", "XOR"):
        for side in sides:
            check_condition(side, scope, operator)
        return BOOLEAN
    if operator in ("-", "*", "/", "%", "^"):
        types = {check_type(side, scope, f"the operator {operator}", *NUMBERS) for side in sides}
        return ANY if ANY in types else FLOAT if FLOAT in types or operator == "^" else INTEGER
    left, right = type_of(part.left, scope), type_of(part.right, scope)
    if operator == "IN":
        require(right, (LIST,), "IN", part.right.at)
    if operator != "+":
        return BOOLEAN
    if LIST.kind in (left.kind, right.kind):
        return LIST
    if {left, right} == {INTEGER, FLOAT}:
        return FLOAT
    return left if left == right and left in (INTEGER, FLOAT, STRING) else ANY


def _call(call: tree.Call, scope: Scope) -> Type:
    functions.check_form(call)
    if call.name == "exists":
        return _exists(call.arguments[0], scope)
    if functions.is_aggregate(call):
        if scope.ungrouped is None:
            raise _misplaced(call)
        functions.check_aggregated(call)
        scope = scope.ungrouped
    return functions.result_type(call, [type_of(each, scope) for each in call.arguments])


def _exists(operand: Expression, scope: Scope) -> Type:
    if not isinstance(operand, tree.PatternPredicate | tree.Property | tree.Subscript):
        cause = "exists() takes a pattern or a property: use IS NOT NULL"
        raise Refusal(operand.at, cause, "InvalidArgumentExpression")
    if isinstance(operand, tree.PatternPredicate):
        check_condition(operand, scope)
    else:
        type_of(operand, scope)
    return BOOLEAN


def _case(part: tree.Case, scope: Scope) -> Type:
    if part.subject is None:
        for test in part.tests:
            check_condition(test, scope, "WHEN")
    else:
        for compared in (part.subject, *part.tests):
            type_of(compared, scope)
    return either([type_of(each, scope) for each in (*part.results, part.otherwise) if each])


def _comprehension(part: tree.Comprehension, scope: Scope) -> Type:
    item = check_type(part.source, scope, "IN", LIST).item
    inside = scope.binding({part.variable: item})
    check_condition(part.where, inside)
    if part.kind == "list":
        return list_of(item if part.result is None else type_of(part.result, inside))
    if part.where is None:
        raise Refusal(part.at, f"{part.kind}() needs a WHERE, with what to test")
    return BOOLEAN


def _reduce(part: tree.Reduce, scope: Scope) -> Type:
    if part.accumulator == part.variable:
        cause = f"reduce() needs two variables, but both are {part.variable}"
        raise Refusal(part.at, cause, "VariableAlreadyBound")
    initial, item = type_of(part.initial, scope), check_type(part.source, scope, "IN", LIST).item
    inside = scope.binding({part.accumulator: ANY, part.variable: item})
    return either([initial, type_of(part.step, inside)])


def _subquery(part: tree.Subquery, scope: Scope) -> Type:
    for inner in tree.walk(part):
        if isinstance(inner, tree.UPDATES):
            cause = f"{part.kind.upper()} {{ }} cannot write: use CALL {{ }}"
            raise Refusal(inner.at, cause, "InvalidClauseComposition")
    columns = scope.subquery(part.query, scope)
    if part.kind == "count" and part.query.distinct and not columns:
        cause = "a UNION in COUNT { } needs a RETURN in each part, or else UNION ALL"
        raise Refusal(part.at, cause, "InvalidClauseComposition")
    if part.kind != "collect":
        return BOOLEAN if part.kind == "exists" else INTEGER
    if len(columns) != 1:
        cause = "COLLECT { } must end with a RETURN of one column"
        raise Refusal(part.at, cause, "InvalidClauseComposition")
    return list_of(*columns.values())


def _refuse_aggregates(part: Expression) -> None:
    for call in functions.aggregates_in(part):
        raise _misplaced(call)


def _misplaced(call: tree.Call) -> Refusal:
    cause = f"{functions.spelled(call.name)}() cannot aggregate here: compute it in a WITH before"
    return Refusal(call.at, cause, "InvalidAggregation")
