"""Checks the call of a function: its name, and the number and the types of its arguments."""

from collections.abc import Iterator, Sequence

from ultrashard.cypher.semantics.static_types import (
    ANY,
    BOOLEAN,
    ENTITIES,
    FLOAT,
    INTEGER,
    LIST,
    MAP,
    NODE,
    NUMBERS,
    PATH,
    RELATIONSHIP,
    STRING,
    WITH_PROPERTIES,
    Type,
    either,
    list_of,
    require,
)
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.places import Refusal, suggestion
from ultrashard.cypher.values.aggregates import AGGREGATES
from ultrashard.cypher.values.functions import FUNCTIONS

_OF_THE_GRAPH = "labels", "type", "keys", "properties", "elementid", "sources", "targets", "exists"
_PERCENTILES = "percentiledisc", "percentilecont"

# What the first argument may be, and the result. Other functions are checked as they run.
_TYPES: dict[str, tuple[tuple[Type, ...], Type]] = {
    "labels": ((NODE,), list_of(STRING)),
    "type": ((RELATIONSHIP,), STRING),
    "keys": (WITH_PROPERTIES, list_of(STRING)),
    "properties": (WITH_PROPERTIES, MAP),
    "id": (ENTITIES, INTEGER),
    "elementId": (ENTITIES, ANY),
    "nodes": ((PATH,), list_of(NODE)),
    "relationships": ((PATH,), list_of(RELATIONSHIP)),
    "length": ((PATH,), INTEGER),
    "size": ((LIST, STRING), INTEGER),
    "isEmpty": ((LIST, STRING, MAP), BOOLEAN),
    "split": ((STRING,), list_of(STRING)),
    "range": ((ANY,), list_of(INTEGER)),
    "count": ((ANY,), INTEGER),
    **dict.fromkeys(("startNode", "endNode"), ((RELATIONSHIP,), NODE)),
    **dict.fromkeys(("sources", "targets"), ((RELATIONSHIP,), list_of(NODE))),
    **dict.fromkeys(("head", "last"), ((LIST,), ANY)),
    **dict.fromkeys(("toLower", "toUpper", "trim", "lTrim", "rTrim"), ((STRING,), STRING)),
    **dict.fromkeys(("left", "right", "substring", "replace"), ((STRING,), STRING)),
    **dict.fromkeys(("toString", "toStringOrNull", "randomUUID"), ((ANY,), STRING)),
    **dict.fromkeys(("toInteger", "toIntegerOrNull"), ((ANY,), INTEGER)),
    **dict.fromkeys(("toFloat", "toFloatOrNull", "rand"), ((ANY,), FLOAT)),
    **dict.fromkeys(("toBoolean", "toBooleanOrNull"), ((ANY,), BOOLEAN)),
    **dict.fromkeys(("stDev", "stDevP", "percentileCont", "percentileDisc"), (NUMBERS, ANY)),
    **dict.fromkeys(
        ("tail", "toStringList", "toIntegerList", "toFloatList", "toBooleanList"), ((LIST,), LIST)
    ),
}
_SPELLINGS = {name.lower(): name for name in _TYPES}


def is_aggregate(part: tree.Part) -> bool:
    return isinstance(part, tree.Call) and part.name in AGGREGATES


def aggregates_in(part: tree.Part) -> Iterator[tree.Call]:
    """The outermost ones, but for those of subqueries."""
    if isinstance(part, tree.Call) and is_aggregate(part):
        yield part
    elif not isinstance(part, tree.Subquery):
        for child in tree.children(part):
            yield from aggregates_in(child)


def spelled(name: str) -> str:
    return _SPELLINGS.get(name, name)


def check_form(call: tree.Call) -> None:
    """All but the types."""
    least, most = _argument_counts(call)
    if not call.star:
        check_count(f"{spelled(call.name)}()", len(call.arguments), least, most, call.at)
    if call.distinct and not is_aggregate(call):
        cause = f"{spelled(call.name)}() is no aggregate, so it takes no DISTINCT"
        raise Refusal(call.at, cause, "InvalidArgumentPassingMode")


def check_count(what: str, given: int, least: int, most: int | None, at: int) -> None:
    if given < least or (most is not None and given > most):
        span = f"at least {least}" if most is None else f"{least} to {most}"
        wanted = f"{least if least == most else span} argument{'s' * ((most or least) != 1)}"
        raise Refusal(at, f"{what} takes {wanted}, not {given}", "InvalidNumberOfArguments")


def check_aggregated(call: tree.Call) -> None:
    """Its arguments hold no aggregate, and nothing random."""
    for argument in call.arguments:
        for inner in aggregates_in(argument):
            cause = "an aggregate cannot hold another: compute the inner one in a WITH before"
            raise Refusal(inner.at, cause, "NestedAggregation")
        for part in tree.walk(argument):
            known = FUNCTIONS.get(part.name) if isinstance(part, tree.Call) else None
            if known is not None and known.volatile:
                cause = "an aggregate cannot hold a random value: compute it in a WITH before"
                raise Refusal(part.at, cause, "NonConstantExpression")


def result_type(call: tree.Call, arguments: Sequence[Type]) -> Type:
    takes, gives = _TYPES.get(name := spelled(call.name), ((ANY,), ANY))
    if arguments:
        require(arguments[0], takes, f"{name}()", call.arguments[0].at)
    match name:
        case "collect":
            return list_of(arguments[0])
        case "head" | "last":
            return arguments[0].item
        case "coalesce" | "min" | "max":
            return either(arguments)
    return gives


def _argument_counts(call: tree.Call) -> tuple[int, int | None]:
    if call.name in _PERCENTILES:
        return 2, 2
    if call.name in AGGREGATES or call.name in _OF_THE_GRAPH:
        return 1, 1
    if (function := FUNCTIONS.get(call.name)) is not None:
        return function.least, function.most
    known = (name for name in (*FUNCTIONS, *AGGREGATES, *_OF_THE_GRAPH) if name[0] != tree.HIDDEN)
    cause = f"there is no function {call.name}{suggestion(call.name, map(spelled, known))}"
    raise Refusal(call.at, cause, "UnknownFunction")
