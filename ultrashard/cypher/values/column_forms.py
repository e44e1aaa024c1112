"""Functions on a whole typed column. Each agrees with its form for one row, or gives None."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ultrashard.cypher.values.entities import HOME_BITS, TYPE_BITS
from ultrashard.cypher.values.vectors import FLOAT, INTEGER, NODE, RELATIONSHIP, Vector, masked


def in_floats(function: Callable[[Any], Any], numbers: Vector) -> Vector | None:
    if numbers.kind not in (INTEGER, FLOAT):
        return None
    with np.errstate(all="ignore"):
        return masked(FLOAT, function(numbers.data.astype(np.float64)), numbers.valid)


def to_float(numbers: Vector) -> Vector | None:
    return in_floats(np.asarray, numbers)


def to_integer(numbers: Vector) -> Vector | None:
    if numbers.kind != FLOAT or not (np.abs(numbers.data) < 2.0**63).all():
        return None
    return Vector(INTEGER, numbers.data.astype(np.int64), numbers.valid)


def absolute(numbers: Vector) -> Vector | None:
    if numbers.kind == FLOAT or (numbers.kind == INTEGER and (numbers.data > -(2**63)).all()):
        return Vector(numbers.kind, np.abs(numbers.data), numbers.valid)
    return None


def identity(entities: Vector) -> Vector | None:
    if entities.kind not in (NODE, RELATIONSHIP):
        return None
    present = entities.present()
    ids = entities.references() >> (HOME_BITS if entities.kind == NODE else TYPE_BITS)
    return Vector(INTEGER, ids, None if present.all() else present)


def end(place: int, relationships: Vector) -> Vector | None:
    """The start is at place 1, and the end at 2."""
    if relationships.kind != RELATIONSHIP:
        return None
    return Vector(NODE, np.ascontiguousarray(relationships.data[:, place]))
