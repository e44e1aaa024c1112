"""Keys order as values do, and whole columns agree with single values."""

import itertools
import random

import numpy as np
import pytest

from tests.support.values import (
    ALIKE,
    NAMES,
    VALUES,
    as_columns,
    fits,
    is_ordered,
    random_rows,
    random_where,
    rank,
)
from ultrashard.client.requests.conditions import conditions_of
from ultrashard.columns.collation import ABSENT, sort_key
from ultrashard.columns.filters import column_keys, passing, row_keys
from ultrashard.columns.properties import from_dicts
from ultrashard.columns.typed import Column, type_of


def assert_keys_order_as_values(values):
    ranked = [(rank(value), sort_key(value), is_ordered(value)) for value in values]
    for (a, a_key, ordered), (b, b_key, _) in itertools.product(ranked, repeat=2):
        assert (a == b) == (a_key == b_key) == a_key.startswith(b_key), (a, b)
        if ordered and a[0] == b[0]:
            assert (a < b) == (a_key < b_key), (a, b)


def test_keys_order_as_values_do_and_none_begins_another():
    assert_keys_order_as_values(VALUES)


@pytest.mark.parametrize("power", [53, 63, 68, 69, 100, 1023])
def test_integers_and_floats_interleave_exactly(power):
    steps = [0, 1, 2, 2**15 - 2, 2**15 - 1, 2**15, 2**16, 2 ** (power - 53), 2 ** (power - 52)]
    near = [2**power + sign * step for step in steps for sign in (1, -1)]
    assert_keys_order_as_values(
        [kind(s * n) for n in near for s in (1, -1) for kind in (int, float)]
    )


@pytest.mark.parametrize("name", ALIKE)
def test_a_column_has_the_keys_of_its_values(name):
    values = ALIKE[name]
    (type_,) = set(map(type_of, values))
    column = Column.of("a", type_, values, None)
    assert column_keys(column).to_pylist() == list(map(sort_key, values))
    assert (
        repr(column.to_list()) == repr(list(map(column.value, range(len(values))))) == repr(values)
    )


@pytest.mark.parametrize("seed", range(12))
def test_conditions_and_keys_do_not_depend_on_how_rows_are_held(seed):
    rng = random.Random(seed)
    rows = random_rows(rng, 130)
    for table in (from_dicts(rows), as_columns(rows)):
        for _ in range(15):
            where = random_where(rng, rows)
            chosen = sorted(rng.sample(range(len(rows)), rng.choice([0, 1, 2, 10, 50])))
            due = [number for number, row in enumerate(rows) if fits(row, where)]
            among = passing(table, conditions_of(where), np.array(chosen, np.int64))
            assert among.tolist() == [number for number in chosen if number in due], where
            assert passing(table, conditions_of(where)).tolist() == due, where
        for count in (10, len(rows)):
            names = rng.sample(NAMES, 2)
            kept, keys = row_keys(table, names, np.arange(count))
            assert dict(zip(kept.tolist(), keys.to_pylist(), strict=True)) == {
                number: b"".join(sort_key(row[name]) if name in row else ABSENT for name in names)
                for number, row in enumerate(rows[:count])
                if names[0] in row
            }
