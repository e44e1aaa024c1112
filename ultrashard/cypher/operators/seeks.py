"""Turns the tests of a seek into what a shard can search for.

The store's equality is wider than a query's for a few values, such as NaN and lists with nulls, and
its order differs for some types. What it finds for those is tested again.
"""

from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import IntArray, ints
from ultrashard.columns.collation import Condition, Test, sort_key
from ultrashard.columns.filters import column_keys
from ultrashard.columns.temporal import Date
from ultrashard.columns.typed import Column
from ultrashard.columns.values import dump_value
from ultrashard.cypher.operators.context import Context, Demand
from ultrashard.cypher.operators.evaluation import evaluate
from ultrashard.cypher.planning import plan
from ultrashard.cypher.values.storage import to_stored
from ultrashard.cypher.values.vectors import INTEGER, Batch, Vector
from ultrashard.errors import QueryError

_EXACT = {bool, int, float, str, bytes, Date}
_TESTS: dict[str, Test] = {
    "=": "=",
    "<": "<",
    "<=": "<=",
    ">": ">",
    ">=": ">=",
    "STARTS WITH": "prefix",
}


class Search(NamedTuple):
    demand: Demand | None  # None if nothing can pass
    rows: IntArray | None  # that its keys or ids belong to
    again: list[tuple[plan.Test, Vector]]  # with their values, for all rows


def search_for(seek: plan.Seek, rows: Batch, context: Context) -> Search:
    tests = [(test, evaluate(test.value, rows, context)) for test in seek.tests]
    if tests and tests[0][0].name == plan.ID:
        ids = [_as_id(value) for value in tests[0][1].to_list()]
        return Search(Demand(ids=ints(ids)), np.arange(rows.count), [])
    varying = {t.name: values for t, values in tests if rows.count > 1 and not values.constant}
    if varying and any(test.operator == "=" and test.name in varying for test, _ in tests):
        return _by_keys(seek, tests, rows.count)
    conditions, again = [], []
    for test, values in tests:
        value = values.first()
        if value is None or (test.operator == "STARTS WITH" and type(value) is not str):
            return Search(None, None, [])
        if not (exact := type(value) in _EXACT and value == value):
            again.append((test, values))
        if exact or test.operator == "=":
            if (stored := _storable(value)) is None:
                return Search(None, None, [])
            conditions.append(Condition(test.name, _TESTS[test.operator], dump_value(stored)))
    return Search(Demand(tuple(conditions)), None, again)


def _by_keys(seek: plan.Seek, tests: list[tuple[plan.Test, Vector]], count: int) -> Search:
    """It searches by the leading properties of the index, or else by every equality."""
    equal = {test.name: (test, values) for test, values in tests if test.operator == "="}
    names = next(
        (
            seek.index[:n]
            for n in range(len(seek.index), 0, -1)
            if {*seek.index[:n]} <= equal.keys()
        ),
        (),
    )
    names = names or tuple(equal)
    parts, usable = [], np.ones(count, np.bool_)
    again = tests
    for name in names:
        test, values = equal[name]
        if values.kind == INTEGER:
            parts.append(column_keys(Column(name, "integer", values.data)))
            usable &= values.present()
            again = [pair for pair in again if pair[0] is not test]
            continue
        listed = values.to_list()
        if set(map(type, listed)) == {str}:
            parts.append(column_keys(Column(name, "text", pa.array(listed, pa.large_string()))))
            again = [pair for pair in again if pair[0] is not test]
            continue
        stored = list(map(_storable, listed))
        usable &= np.array([value is not None for value in stored])
        parts.append(pa.array(map(sort_key, stored), pa.large_binary()))
    keys = parts[0]
    if len(parts) > 1:
        import pyarrow.compute as pc

        keys = pc.binary_join_element_wise(*parts, pa.scalar(b"", pa.large_binary()))
    keys = keys if usable.all() else keys.filter(usable)
    return Search(Demand((), names, keys), np.flatnonzero(usable), again)


def _storable(value: Any) -> Any:
    try:
        return to_stored(value)
    except QueryError:
        return None


def _as_id(value: Any) -> int:
    whole = type(value) is int or (type(value) is float and value.is_integer())
    return int(value) if whole and 0 < value < 2**62 else 0
