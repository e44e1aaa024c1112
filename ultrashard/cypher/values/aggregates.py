"""The aggregating functions, over the groups of a column."""

import itertools
import math
import statistics
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray, offsets_of
from ultrashard.cypher.values import temporal
from ultrashard.cypher.values.comparison import order_key
from ultrashard.cypher.values.conversions import as_float
from ultrashard.cypher.values.failures import bad_argument, check_items, wrong_type
from ultrashard.cypher.values.grouping import group
from ultrashard.cypher.values.operators import BINARY
from ultrashard.cypher.values.vectors import FLOAT, INTEGER, Vector, masked


def aggregate(
    name: str,
    arguments: Sequence[Vector],
    distinct: bool,
    groups: IntArray,
    count: int,
    weights: IntArray | None = None,
) -> Vector:
    """One value for each of `count` groups. A row with a weight stands for so many.

    Only count, sum, min and max heed weights. `count(*)` has no argument.
    """
    if arguments:
        rows = np.flatnonzero(arguments[0].present())
        if distinct:
            keys = [Vector(INTEGER, groups[rows]), arguments[0].take(rows)]
            rows, weights = rows[group(keys, len(rows)).firsts], None
        if len(rows) < len(groups):
            arguments, groups = [argument.take(rows) for argument in arguments], groups[rows]
            weights = None if weights is None else weights[rows]
    if name == "count":
        if weights is None:
            return Vector(INTEGER, np.bincount(groups, minlength=count))
        arguments, weights = [Vector(INTEGER, weights)], None
    name = "sum" if name == "count" else name
    if (typed := _on_numbers(name, arguments[0], groups, count, weights)) is not None:
        return typed
    order = groups.argsort(kind="stable")
    bounds = offsets_of(np.bincount(groups, minlength=count)).tolist()
    values, *others = (argument.take(order).to_list() for argument in arguments)
    if weights is not None and name == "sum":
        values = list(map(BINARY["*"], map(_summand, values), weights[order].tolist()))
    results = (
        AGGREGATES[name](values[start:stop], *(o[start] if start < stop else 0 for o in others))
        for start, stop in itertools.pairwise(bounds)
    )
    return Vector.of(list(results))


def _on_numbers(
    name: str, column: Vector, groups: IntArray, count: int, weights: IntArray | None
) -> Vector | None:
    data = column.data
    if column.kind not in (INTEGER, FLOAT) or not len(data):
        return None
    if name == "sum" and column.kind == INTEGER:
        magnitudes = np.abs(data.astype(np.float64)) * (1 if weights is None else weights)
        if magnitudes.sum() >= 2**62:
            return None
        totals = np.zeros(count, np.int64)
        np.add.at(totals, groups, data if weights is None else data * weights)
        return Vector(INTEGER, totals)
    if name in ("sum", "avg"):
        sizes, sums = np.bincount(groups, minlength=count), np.full(count, -0.0)
        with np.errstate(all="ignore"):
            terms = data if weights is None or name == "avg" else data * weights
            np.add.at(sums, groups, terms.astype(np.float64, copy=False))
            if name == "avg":
                return masked(FLOAT, sums / sizes, None if sizes.all() else sizes > 0)
        return Vector(FLOAT, sums) if sizes.all() else None  # a sum of nothing is an integer
    if name in ("min", "max") and (column.kind == INTEGER or _order_as_numpy_does(data)):
        extremes, valid = np.zeros(count, data.dtype), np.zeros(count, np.bool_)
        extremes[groups], valid[groups] = data, True
        (np.minimum if name == "min" else np.maximum).at(extremes, groups, data)
        return Vector(column.kind, extremes, None if valid.all() else valid)
    return None


def _order_as_numpy_does(floats: FloatArray) -> bool:
    return not np.isnan(floats).any() and not np.signbit(floats[floats == 0]).any()


def _summand(value: Any) -> Any:
    if type(value) not in (int, float) and not temporal.is_duration(value):
        raise wrong_type("a sum or an average", "numbers or durations", value)
    return value


def _sum(values: list[Any]) -> Any:
    return reduce(BINARY["+"], map(_summand, values)) if values else 0


def _average(values: list[Any]) -> Any:
    terms = [as_float(value) if type(value) is int else value for value in values]
    return BINARY["/"](_sum(terms), float(len(values))) if values else None


def _collect(values: list[Any]) -> list[Any]:
    check_items(len(values))
    return values


def _numbers(what: str, values: list[Any]) -> list[Any]:
    for value in values:
        if type(value) not in (int, float):
            raise wrong_type(what, "numbers", value)
    return values


def _deviation(function: Callable[[list[float]], float]) -> Callable[[list[Any]], float]:
    def apply(values: list[Any]) -> float:
        floats = list(map(as_float, _numbers("a standard deviation", values)))
        if not all(map(math.isfinite, floats)):
            return math.nan
        try:
            return function(floats) if len(floats) > 1 else 0.0
        except OverflowError:
            return math.inf

    return apply


def _ranked(values: list[Any], fraction: Any) -> list[Any]:
    if not 0 <= _numbers("a percentile", [fraction])[0] <= 1:
        raise bad_argument(f"a percentile is from 0 to 1, not {fraction}", "NumberOutOfRange")
    return sorted(_numbers("a percentile", values), key=order_key)


def _discrete_percentile(values: list[Any], fraction: Any) -> Any:
    ranked = _ranked(values, fraction)
    return ranked[max(math.ceil(fraction * len(ranked)) - 1, 0)] if ranked else None


def _continuous_percentile(values: list[Any], fraction: Any) -> Any:
    if not (ranked := list(map(as_float, _ranked(values, fraction)))):
        return None
    low, share = divmod(fraction * (len(ranked) - 1), 1)
    below = ranked[int(low)]
    return below + share * (ranked[int(low) + 1] - below) if share else below


AGGREGATES: dict[str, Callable[..., Any]] = {
    "count": len,
    "sum": _sum,
    "avg": _average,
    "min": lambda values: min(values, key=order_key, default=None),
    "max": lambda values: max(values, key=order_key, default=None),
    "collect": _collect,
    "stdev": _deviation(statistics.stdev),
    "stdevp": _deviation(statistics.pstdev),
    "percentiledisc": _discrete_percentile,
    "percentilecont": _continuous_percentile,
}
