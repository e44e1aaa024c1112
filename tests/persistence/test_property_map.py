"""A `PropertyMap` against a dict."""

import random

import numpy as np
import pyarrow as pa
import pytest

from tests.support.values import NAMES, as_columns, assert_rows, fits, random_rows, random_where
from ultrashard.client.requests.conditions import conditions_of
from ultrashard.columns.arrays import ints
from ultrashard.columns.collation import sort_key
from ultrashard.columns.patches import Patch
from ultrashard.columns.properties import from_columns, from_dicts
from ultrashard.columns.typed import Column
from ultrashard.persistence import levels
from ultrashard.persistence.levels import Indexed, Rows
from ultrashard.persistence.property_map import PropertyMap

LABELS = [0, 1, 1, 2, -1]
SEEDS = [*range(2), *(pytest.param(seed, marks=pytest.mark.long) for seed in range(2, 12))]


def patch_both(rng, table, model, universe):
    count = rng.choice([1, 3, 30, 300])
    ids = rng.choices(universe, k=count) if rng.random() < 0.3 else rng.sample(universe, count)
    removed = tuple(rng.sample(NAMES, rng.random() < 0.3))
    rows = random_rows(rng, count, [name for name in NAMES if name not in removed])
    labels, relabels, replaces = rng.choices(LABELS, k=count), *(rng.random() < 0.2 for _ in "ab")
    for id_, label, row in zip(ids, labels, rows, strict=True):
        old_label, old = model.get(id_, (0, {}))
        values = row if replaces else {n: v for n, v in (old | row).items() if n not in removed}
        model[id_] = label if label or relabels else old_label, values
    properties = rng.choice([as_columns, from_dicts])(rows)
    return table.patched(Patch(ints(ids), ints(labels), properties, removed, relabels, replaces))[0]


def assert_searches(rng, table, model):
    rows = [values for _, values in model.values()] or [{}]
    for _ in range(5):
        where, labels = random_where(rng, rows), rng.choice([None, [1], [-1, 1], [2, 7], []])
        conditions = conditions_of(where)
        due = sorted(
            id_
            for id_, (label, values) in model.items()
            if (labels is None or label in labels) and fits(values, where)
        )
        assert table.select(labels, conditions).tolist() == due, where
        assert table.select(labels, conditions, scan=True).tolist() == due, where
        some = sorted(model)[::3]
        among = table.select_among(ints(some), labels, conditions)
        assert among.tolist() == sorted(set(due) & set(some))
    assert table.select([-1, 2], ()).tolist() == sorted(i for i in model if model[i][0] in (-1, 2))
    held = {i: sort_key(v["a"]) for i, (label, v) in model.items() if label == 1 and "a" in v}
    keys = rng.choices([*held.values(), sort_key("none")], k=rng.choice([2, 70]))
    places, ids = table.probe([1], ("a", "b"), pa.array(keys, pa.large_binary()))
    assert sorted(zip(places.tolist(), ids.tolist(), strict=True)) == sorted(
        (place, id_) for place, key in enumerate(keys) for id_ in held if held[id_] == key
    )


@pytest.mark.parametrize("seed", SEEDS)
def test_it_agrees_with_a_dict_under_churn(seed, monkeypatch):
    monkeypatch.setattr(levels, "INDEXED_ROWS", 50)
    rng, table, model = random.Random(seed), PropertyMap(), {}
    universe = [*range(1, 400), *([2**32 + 1, 2**40 - 1] if seed % 2 else [])]
    for _ in range(25):
        match rng.randrange(10):
            case 0 | 1:
                gone = rng.sample(universe, rng.choice([1, 20, 300]))
                table = table.without(ints(gone))
                model = {id_: row for id_, row in model.items() if id_ not in gone}
            case 2:
                table = PropertyMap.restore(rng.choice([table, table.squeezed()]).export())
            case 3 | 4:
                wanted = [tuple(rng.sample(NAMES, rng.randint(1, 3))) for _ in range(5)]
                table = table.indexed_by(tuple(Indexed(n, w) for n in (1, -1) for w in wanted))
            case _:
                table = patch_both(rng, table, model, universe)
        ids = rng.choices(universe, k=rng.choice([1, 6, 200]))
        assert_rows(table.get(ints(ids)), [model.get(id_, (0, {}))[1] for id_ in ids])
        assert table.labels(ints(ids)).tolist() == [model.get(id_, (0,))[0] for id_ in ids]
        assert table.ids().tolist() == sorted(id_ for id_, row in model.items() if any(row))
        assert_searches(rng, table, model)
    assert table.is_sound()


def held_bytes(table):
    return sum(level.rows().size_bytes() for level in table.levels)


@pytest.mark.parametrize("change", ["removed", "emptied", "rewritten"])
def test_it_stays_small(change):
    ids, large = np.arange(1, 201), [{"a": "x" * 2000}]
    table = PropertyMap().put(Rows(ids, np.ones_like(ids), from_dicts(large * 200)))
    full = held_bytes(table)
    for one in ids[:190].reshape(-1, 2):
        if change == "removed":
            table = table.without(one)
        else:
            row = large if change == "rewritten" else [{"a": ""}]
            table, _ = table.patched(Patch(one, one * 0, from_dicts(row * 2)))
        assert len(table.levels) <= 6
    assert held_bytes(table) < (1.5 if change == "rewritten" else 0.15) * full


def test_thousands_of_indexed_label_numbers_are_searched_together():
    ids = np.arange(1, 2001)
    table = PropertyMap().put(Rows(ids, -ids, from_columns([Column("a", "integer", ids % 2)])))
    table = table.indexed_by(tuple(Indexed(-number, ("a",)) for number in ids.tolist()))
    assert table.select((-ids).tolist(), conditions_of({"a": 1})).tolist() == ids[::2].tolist()
