"""The operators on whole columns. Typed ones take NumPy, and must agree with `operators`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ultrashard.columns.arrays import BoolArray, IntArray, contains
from ultrashard.cypher.values import operators
from ultrashard.cypher.values.comparison import group_key
from ultrashard.cypher.values.regular_expressions import which_match
from ultrashard.cypher.values.vectors import (
    BOOLEAN,
    FLOAT,
    INTEGER,
    NODE,
    OBJECT,
    RELATIONSHIP,
    Vector,
    masked,
)

_COMPARISONS: dict[str, Any] = {
    "=": np.equal,
    "<>": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}
_ARITHMETIC: dict[str, Any] = {"+": np.add, "-": np.subtract, "*": np.multiply}
_FLOAT_ARITHMETIC: dict[str, Any] = _ARITHMETIC | {"/": np.true_divide, "%": np.fmod}
_NUMBERS = INTEGER, FLOAT
_FEW_ROWS = 4  # Python is quicker for so few


def each(function: Callable[..., Any], *arguments: Vector) -> Vector:
    """The general path, which calls a function once for constants and otherwise for each row."""
    count = len(arguments[0])
    if count > 1 and all(argument.constant for argument in arguments):
        return Vector.of([function(*(argument.first() for argument in arguments))]).repeated(count)
    return Vector.of(list(map(function, *(argument.to_list() for argument in arguments))))


def binary(operator: str, left: Vector, right: Vector) -> Vector:
    typed = _typed(operator, left, right) if len(left) > _FEW_ROWS else None
    return each(operators.BINARY[operator], left, right) if typed is None else typed


def unary(operator: str, operand: Vector) -> Vector:
    if operator.startswith("IS"):
        return Vector(BOOLEAN, operand.present() ^ (operator == "IS NULL"))
    if operator == "NOT" and operand.kind == BOOLEAN:
        return masked(BOOLEAN, ~operand.data, operand.valid)
    if operator == "-" and operand.kind == FLOAT:
        return masked(FLOAT, -operand.data, operand.valid)
    if operator == "-" and operand.kind == INTEGER and (operand.data > -(2**63)).all():
        return Vector(INTEGER, -operand.data, operand.valid)
    return each(operators.UNARY[operator], operand)


def holds(verdicts: Vector, what: str = "WHERE") -> BoolArray:
    """Which rows are true."""
    if verdicts.kind == BOOLEAN:
        return verdicts.data
    return np.array([bool(operators.truth(v, what)) for v in verdicts.to_list()], np.bool_)


def _typed(operator: str, left: Vector, right: Vector) -> Vector | None:
    if operator == "IN":
        return _among(left, right)
    kinds = left.kind, right.kind
    if kinds in ((NODE, NODE), (RELATIONSHIP, RELATIONSHIP)) and operator in ("=", "<>"):
        first, second = left.references(), right.references()
        whole = first.all() and second.all()
        valid = None if whole else (first != 0) & (second != 0)
        return masked(BOOLEAN, _COMPARISONS[operator](first, second), valid)
    if kinds == (BOOLEAN, BOOLEAN) and operator in ("AND", "OR"):
        return _connect(operator == "OR", left, right)
    if kinds == (BOOLEAN, BOOLEAN) and operator in (*_COMPARISONS, "XOR"):
        return _on_numbers("<>" if operator == "XOR" else operator, left, right)
    if left.kind in _NUMBERS and right.kind in _NUMBERS:
        return _on_numbers(operator, left, right)
    if kinds == (OBJECT, OBJECT) and not (left.constant and right.constant):
        return _on_strings(operator, left, right)
    return None


def _on_strings(operator: str, left: Vector, right: Vector) -> Vector | None:
    """If both are strings and nulls alone."""
    searching = operator in operators.STRING_TESTS or (operator == "=~" and right.constant)
    if not searching and operator not in _COMPARISONS:
        return None
    sides = (side.data[:1] if side.constant else side.data for side in (left, right))
    types = {kind for side in sides for kind in set(map(type, side.tolist()))}
    if not types <= {str, type(None)}:
        return None
    valid = None if types == {str} else left.present() & right.present()
    first, second = (side.data if valid is None else side.data[valid] for side in (left, right))
    if not len(first):
        return Vector.nulls(len(left))
    if operator == "=~":
        found = which_match(first.tolist(), second[0])
    elif searching:
        tested = map(operators.STRING_TESTS[operator], first.tolist(), second.tolist())
        found = np.fromiter(tested, np.bool_, len(first))
    else:
        found = _COMPARISONS[operator](first, second)
    if valid is None:
        return Vector(BOOLEAN, found)
    verdicts = np.zeros(len(left), np.bool_)
    verdicts[valid] = found
    return Vector(BOOLEAN, verdicts, valid)


def _on_numbers(operator: str, left: Vector, right: Vector) -> Vector | None:
    valid = left.valid if right.valid is None else right.valid & left.present()
    integers = left.kind == right.kind == INTEGER
    if operator in _COMPARISONS:
        mixed = left.kind != right.kind
        if mixed and _magnitude((left if left.kind == INTEGER else right).data) > 2**53:
            return None
        return masked(BOOLEAN, _COMPARISONS[operator](left.data, right.data), valid)
    if integers:
        first, second = _magnitude(left.data), _magnitude(right.data)
        if (first * second if operator == "*" else first + second) >= 2**63:
            return None
        if operator in ("/", "%") and right.data.all():
            rest = np.fmod(left.data, right.data)
            return masked(
                INTEGER, rest if operator == "%" else (left.data - rest) // right.data, valid
            )
    function = (_ARITHMETIC if integers else _FLOAT_ARITHMETIC).get(operator)
    if function is None:
        return None
    with np.errstate(all="ignore"):
        return masked(INTEGER if integers else FLOAT, function(left.data, right.data), valid)


def _connect(deciding: bool, left: Vector, right: Vector) -> Vector:
    data = left.data | right.data if deciding else left.data & right.data
    if left.valid is None and right.valid is None:
        return Vector(BOOLEAN, data)
    known = left.present(), right.present()
    decided = (known[0] & (left.data == deciding)) | (known[1] & (right.data == deciding))
    return Vector(BOOLEAN, data, decided | (known[0] & known[1]))


def _among(values: Vector, lists: Vector) -> Vector | None:
    """Each distinct list, which rows share after an expansion, is hashed once."""
    if lists.kind != OBJECT or values.kind not in (INTEGER, NODE, OBJECT):
        return None
    if lists.constant and type(items := lists.first()) is list and values.kind != OBJECT:
        wanted = Vector.of(items)
        if wanted.kind == values.kind and wanted.present().all():
            valid = None if (present := values.present()).all() else present
            return masked(BOOLEAN, contains(np.sort(wanted.data), values.data), valid)
    sets: dict[int, set[Any] | None] = {}

    def among(value: Any, items: Any) -> Any:
        if id(items) not in sets:
            simple = type(items) is list and all(map(_is_simple, items))
            sets[id(items)] = set(map(group_key, items)) if simple else None
        if (keys := sets[id(items)]) is None or not _is_simple(value):
            return operators.BINARY["IN"](value, items)
        return group_key(value) in keys

    return Vector.of(list(map(among, values.to_list(), lists.data.tolist())))


def _is_simple(value: Any) -> bool:
    return value is not None and type(value) not in (list, dict) and value == value


def _magnitude(numbers: IntArray) -> int:
    return max(int(numbers.max()), -int(numbers.min()))
