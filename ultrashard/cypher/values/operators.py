"""The operators, on single values."""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ultrashard.cypher.values import temporal
from ultrashard.cypher.values.comparison import compare, equal
from ultrashard.cypher.values.conversions import as_float, to_string
from ultrashard.cypher.values.failures import (
    check_characters,
    check_items,
    checked_integer,
    described,
    wrong_type,
)
from ultrashard.cypher.values.mathematics import in_floats
from ultrashard.cypher.values.regular_expressions import matches
from ultrashard.errors import QueryError

_Binary = Callable[[Any, Any], Any]
_NUMBERS = int, float


def add(left: Any, right: Any) -> Any:
    kinds = type(left), type(right)
    if left is None or right is None:
        return None
    if list in kinds:
        parts = [side if type(side) is list else [side] for side in (left, right)]
        check_items(len(parts[0]) + len(parts[1]))
        return parts[0] + parts[1]
    if str in kinds and all(kind in (str, int, float, bool) for kind in kinds):
        first, second = to_string(left), to_string(right)
        check_characters(len(first) + len(second))
        return first + second
    return _add(left, right)


def field(value: Any, name: str) -> Any:
    """`value.name`, of anything but a node or a relationship."""
    if value is None:
        return None
    if type(value) is dict:
        return value.get(name)
    if temporal.is_temporal(value):
        return temporal.field(value, name)
    raise wrong_type(f".{name}", "a map, a node, a relationship or a temporal value", value)


def subscript(value: Any, index: Any) -> Any:
    if value is None or index is None:
        return None
    if type(value) is dict:
        if type(index) is not str:
            raise wrong_type("a map's [ ]", "a string", index, "MapElementAccessByNonString")
        return value.get(index)
    if type(value) is not list:
        raise wrong_type("[ ]", "a list, a map, a node or a relationship", value)
    if type(index) is not int:
        raise wrong_type("a list's [ ]", "an integer", index)
    return value[index] if -len(value) <= index < len(value) else None


def sliced(value: Any, start: Any, stop: Any) -> Any:
    if value is None or start is None or stop is None:
        return None
    for given, kind, wanted in (
        (value, list, "a list"),
        (start, int, "integers"),
        (stop, int, "integers"),
    ):
        if type(given) is not kind:
            raise wrong_type("[..]", wanted, given)
    return value[start:stop]


def truth(value: Any, what: str) -> bool | None:
    if value is not None and type(value) is not bool:
        raise wrong_type(what, "a boolean", value)
    return value


def _arithmetic(symbol: str, on_integers: _Binary, on_floats: _Binary) -> _Binary:
    def apply(left: Any, right: Any) -> Any:
        if type(left) is int and type(right) is int:
            return on_integers(left, right)
        if type(left) in _NUMBERS and type(right) in _NUMBERS:
            return on_floats(as_float(left), as_float(right))
        if left is None or right is None:
            return None
        if (result := temporal.arithmetic(symbol, left, right)) is None:
            cause = f"{symbol} cannot join {described(left)} and {described(right)}"
            raise QueryError(cause, "TypeError", "InvalidArgumentType")
        return result

    return apply


def _divide(left: int, right: int) -> int:
    if not right:
        raise QueryError("an integer was divided by zero", "ArithmeticError", "DivisionByZero")
    quotient = abs(left) // abs(right)
    return checked_integer(quotient if (left < 0) == (right < 0) else -quotient)


def _remainder(left: int, right: int) -> int:
    return left - right * _divide(left, right) if right != -1 else 0


def _divide_floats(left: float, right: float) -> float:
    return left / right if right else left * math.copysign(math.inf, right)


def _float_remainder(left: float, right: float) -> float:
    return math.fmod(left, right) if right and not math.isinf(left) else math.nan


def _power(left: float, right: float) -> float:
    return in_floats(np.power, left, right)


def _ordering(*signs: int) -> _Binary:
    return lambda left, right: None if (sign := compare(left, right)) is None else sign in signs


def _unequal(left: Any, right: Any) -> bool | None:
    return None if (same := equal(left, right)) is None else not same


def _among(value: Any, items: Any) -> bool | None:
    if items is None:
        return None
    if type(items) is not list:
        raise wrong_type("IN", "a list", items)
    unknown = False
    for item in items:
        if same := equal(value, item):
            return True
        unknown |= same is None
    return None if unknown else False


def _on_strings(test: Callable[[str, str], bool]) -> _Binary:
    return lambda left, right: test(left, right) if type(left) is type(right) is str else None


def _connective(name: str, deciding: bool) -> _Binary:
    def apply(left: Any, right: Any) -> bool | None:
        sides = truth(left, name), truth(right, name)
        return deciding if deciding in sides else None if None in sides else not deciding

    return apply


def _either(left: Any, right: Any) -> bool | None:
    return None if None in (truth(left, "XOR"), truth(right, "XOR")) else left != right


def _negate(value: Any) -> Any:
    if type(value) is float:
        return -value
    if type(value) is int or temporal.is_duration(value):
        return BINARY["*"](value, -1)
    return _plus(value)


def _plus(value: Any) -> Any:
    if value is not None and type(value) not in _NUMBERS and not temporal.is_duration(value):
        raise wrong_type("a sign", "a number or a duration", value)
    return value


def _checked(function: _Binary) -> _Binary:
    return lambda left, right: checked_integer(function(left, right))


_add = _arithmetic("+", _checked(operator.add), operator.add)

STRING_TESTS: dict[str, Callable[[str, str], bool]] = {
    "STARTS WITH": str.startswith,
    "ENDS WITH": str.endswith,
    "CONTAINS": operator.contains,
}
BINARY: dict[str, _Binary] = {
    "+": add,
    "-": _arithmetic("-", _checked(operator.sub), operator.sub),
    "*": _arithmetic("*", _checked(operator.mul), operator.mul),
    "/": _arithmetic("/", _divide, _divide_floats),
    "%": _arithmetic("%", _remainder, _float_remainder),
    "^": _arithmetic("^", _power, _power),
    "=": equal,
    "<>": _unequal,
    "<": _ordering(-1),
    "<=": _ordering(-1, 0),
    ">": _ordering(1),
    ">=": _ordering(0, 1),
    "IN": _among,
    **{name: _on_strings(test) for name, test in STRING_TESTS.items()},
    "=~": _on_strings(matches),
    "AND": _connective("AND", False),
    "OR": _connective("OR", True),
    "XOR": _either,
}
UNARY: dict[str, Callable[[Any], Any]] = {
    "-": _negate,
    "+": _plus,
    "NOT": lambda value: None if truth(value, "NOT") is None else not value,
    "IS NULL": lambda value: value is None,
    "IS NOT NULL": lambda value: value is not None,
}
