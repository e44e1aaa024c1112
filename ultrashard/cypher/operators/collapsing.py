"""Makes one row of equal ones, with the sum of their weights."""

import numpy as np

from ultrashard.columns.arrays import IntArray, renumber
from ultrashard.cypher.operators.context import check_count
from ultrashard.cypher.planning.plan import WEIGHT
from ultrashard.cypher.values.entities import HOME_BITS
from ultrashard.cypher.values.grouping import group
from ultrashard.cypher.values.vectors import (
    BOOLEAN,
    INTEGER,
    NODE,
    OBJECT,
    RELATIONSHIP,
    Batch,
    Vector,
)

_FEW_ROWS = 16


def collapsed(rows: Batch) -> Batch:
    weights = weights_of(rows)
    if rows.count <= _FEW_ROWS or (keys := keys_of(rows, but=(WEIGHT,))) is None:
        return rows.adding({WEIGHT: Vector(INTEGER, weights)})
    check_count(weights.sum(dtype=np.float64))
    if [column.kind for slot, column in rows.columns.items() if slot != WEIGHT] == [NODE]:
        table, numbers = renumber(keys[0].data)
        firsts = np.empty(len(table), np.int64)
        firsts[numbers] = np.arange(rows.count)
    else:
        numbers, firsts = group(keys, rows.count)
    totals = np.zeros(len(firsts), np.int64)
    np.add.at(totals, numbers, weights)
    return rows.take(firsts).adding({WEIGHT: Vector(INTEGER, totals)})


def keys_of(rows: Batch, but: tuple[str, ...]) -> list[Vector] | None:
    """Columns to group by. None if values that a grouping takes for one may differ: 1 and 1.0."""
    columns = [column for slot, column in rows.columns.items() if slot not in but]
    return list(map(_as_key, columns)) if all(map(_is_exact, columns)) else None


def weights_of(rows: Batch) -> IntArray:
    return rows[WEIGHT].data if WEIGHT in rows.columns else np.ones(rows.count, np.int64)


def _is_exact(column: Vector) -> bool:
    if column.constant or column.kind in (NODE, INTEGER, BOOLEAN):
        return True
    if column.kind == OBJECT:
        return set(map(type, column.data.tolist())) <= {str, type(None)}
    return column.kind == RELATIONSHIP and column.data.shape[1] == 1


def _as_key(column: Vector) -> Vector:
    if column.kind == NODE:
        return Vector(INTEGER, column.data >> HOME_BITS)
    return Vector(INTEGER, column.references()) if column.kind == RELATIONSHIP else column
