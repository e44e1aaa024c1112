"""Each typed path over columns gives what the general path gives, one value at a time."""

import random

import numpy as np
import pytest

from tests.cypher.values.samples import POOLS, general, outcome, random_column
from ultrashard.columns.arrays import ints
from ultrashard.cypher.values import columnar, operators
from ultrashard.cypher.values.aggregates import AGGREGATES, aggregate
from ultrashard.cypher.values.comparison import group_key, order_key
from ultrashard.cypher.values.functions import FUNCTIONS
from ultrashard.cypher.values.grouping import group, sort_order
from ultrashard.cypher.values.vectors import Vector, concatenate, scattered, value_bytes

pytestmark = pytest.mark.filterwarnings("error")
SEEDS = [0, *(pytest.param(seed, marks=pytest.mark.long) for seed in range(1, 7))]


def by_row(function, *columns):
    return list(map(function, *(column.to_list() for column in columns)))


@pytest.mark.parametrize("seed", SEEDS)
def test_binary_operators(seed):
    rng = random.Random(seed)
    for _ in range(200):
        pool = rng.choice(POOLS)
        left, right = random_column(rng, 6, pool), random_column(rng, 6, rng.choice([pool, None]))
        for symbol, function in operators.BINARY.items():
            expected = outcome(by_row, function, left, right)
            assert outcome(columnar.binary, symbol, left, right) == expected, (left, symbol, right)


@pytest.mark.parametrize("seed", SEEDS)
def test_unary_operators_and_functions(seed):
    rng = random.Random(seed)
    for _ in range(100):
        column = random_column(rng, 20)
        for symbol, function in operators.UNARY.items():
            assert outcome(columnar.unary, symbol, column) == outcome(by_row, function, column)
        for name, function in FUNCTIONS.items():
            made = function.on_columns and function.on_columns(column)
            if (made := column if column.kind == function.keeps else made) is not None:
                expected = outcome(by_row, function.call, column)
                assert outcome(Vector.take, made, slice(None)) == expected, (name, column)


@pytest.mark.parametrize("seed", SEEDS)
def test_grouping_and_sorting(seed):
    rng = random.Random(seed)
    for _ in range(120):
        count = rng.choice([0, 1, 9, 150])
        keys = [random_column(rng, count) for _ in range(rng.randint(1, 3))]
        rows, table = list(zip(*(key.to_list() for key in keys), strict=True)), {}
        numbers = [table.setdefault(group_key(list(row)), len(table)) for row in rows]
        found = group(keys, count)
        assert found.numbers.tolist() == numbers, keys
        assert found.firsts.tolist() == [numbers.index(number) for number in range(len(table))]

        descending, order = [rng.random() < 0.5 for _ in keys], list(range(count))
        for key, falling in zip(keys[::-1], descending[::-1], strict=True):
            order.sort(key=by_row(order_key, key).__getitem__, reverse=falling)
        assert sort_order(keys, descending).tolist() == order, keys


@pytest.mark.parametrize("seed", SEEDS)
def test_aggregates(seed):
    rng = random.Random(seed)
    for _ in range(150):
        count, distinct = rng.choice([0, 3, 12]), rng.random() < 0.2
        column, groups = random_column(rng, count), ints(rng.choices(range(3), k=count))
        weights = rng.choice([None, ints(rng.choices([1, 2, 5, 2**61], [9, 9, 9, 1], k=count))])
        for name in AGGREGATES:
            others = [Vector.of([0.3]).repeated(count)] * name.startswith("percentile")
            typed, untyped = (
                outcome(aggregate, name, [each, *others], distinct, groups, 3, weights)
                for each in (column, general(column))
            )
            assert typed == untyped, (name, column, weights)


@pytest.mark.parametrize("name", ["count", "sum", "min", "max"])
@pytest.mark.parametrize("distinct", [False, True])
def test_a_weight_stands_for_so_many_rows(name, distinct):
    rng = random.Random(name)
    for pool in ([0, 3, -7], [0.5, -2.0], [1, 2.5]) * 5:
        column, groups = random_column(rng, 8, pool), ints(rng.choices(range(3), k=8))
        rows = np.arange(8).repeat(weights := ints(rng.choices([1, 2, 5], k=8)))
        expected = outcome(aggregate, name, [column.take(rows)], distinct, groups[rows], 3)
        assert outcome(aggregate, name, [column], distinct, groups, 3, weights) == expected


def test_joined_columns_keep_their_values():
    rng = random.Random(0)
    for _ in range(300):
        first, second = random_column(rng, rng.choice([0, 3])), random_column(rng, 2)
        assert outcome(concatenate, [first, second]) == repr(first.to_list() + second.to_list())
        parts = [(np.arange(len(first)) * 2, first), (ints([1, 5]), second)]
        placed = {r: v for rows, c in parts for r, v in zip(rows, c.to_list(), strict=True)}
        assert outcome(scattered, parts, 6) == repr([placed.get(row) for row in range(6)])


def test_a_value_that_doubles_at_each_level_is_weighed_in_full():
    value = []
    for _ in range(80):
        value = [1, value, {"again": value}]
    assert value_bytes(value) > 2**80
