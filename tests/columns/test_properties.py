"""A table gives its rows back exactly, however it holds them and whatever is done to it."""

import random

import numpy as np
import pytest

from tests.support.values import NAMES, VALUES, as_columns, assert_rows, random_rows
from ultrashard import InvalidArgumentError, Time
from ultrashard.columns.patches import overlaid
from ultrashard.columns.properties import concatenate_properties, from_columns, from_dicts
from ultrashard.columns.rows import Vertices
from ultrashard.columns.shredding import shredded
from ultrashard.columns.typed import Column
from ultrashard.columns.values import decode_properties, encode_properties
from ultrashard.limits import MAX_COLUMNS
from ultrashard.persistence.stored_columns import export_properties, restore_properties
from ultrashard.service.value_checks import check_properties
from ultrashard.v1 import columns_pb2
from ultrashard.wire.codec import Codec

pytestmark = pytest.mark.long

CODEC = Codec(Vertices, columns_pb2.DESCRIPTOR.message_types_by_name["Vertices"])


def test_every_value_returns_from_its_document():
    for value in VALUES:
        row = {"z": value, "a": [value, {"0": value}]}
        assert repr(decode_properties(encode_properties(row))) == repr(row)


@pytest.mark.parametrize("offset_s", ["1", 0.0, False, 86_400, -86_400])
def test_an_offset_is_whole_seconds_within_a_day(offset_s):
    with pytest.raises(InvalidArgumentError, match="no time of day"):
        Time(1, offset_s=offset_s)


@pytest.mark.parametrize("seed", range(12))
def test_rows_survive_joining_taking_the_wire_and_the_disk(seed):
    rng = random.Random(seed)
    parts = [random_rows(rng, rng.choice([1, 40, 300])) for _ in range(3)]
    tables = [rng.choice([as_columns, as_columns, from_dicts])(part) for part in parts]
    rows = [row for part in parts for row in part]
    table = concatenate_properties(tables, list(map(len, parts)))
    chosen = np.array(rng.choices(range(len(rows)), k=rng.choice([50, 300])))
    table, rows = table.take(chosen), [rows[row] for row in chosen]
    table = restore_properties(len(rows), export_properties(shredded(table)))
    assert_rows(table, rows)
    table = CODEC.decode(CODEC.encode(Vertices(chosen, chosen, table))).properties
    check_properties(table, len(rows), 2**20)
    assert_rows(table, rows)
    assert repr(list(map(table.values_at, range(len(rows))))) == repr(rows)
    assert table.present().tolist() == (table.sizes_bytes() > 0).tolist() == list(map(bool, rows))
    assert_rows(table.only("ab"), [{n: v for n, v in r.items() if n in ("a", "b")} for r in rows])


@pytest.mark.parametrize("seed", range(24))
def test_an_overlay_is_that_of_dicts(seed):
    rng = random.Random(seed)
    removed = tuple(rng.sample(NAMES, seed % 2))
    old = random_rows(rng, 100)
    new = random_rows(rng, 100, [name for name in NAMES if name not in removed])
    if seed % 3 == 0:  # the same columns, with other gaps
        new = [{n: v for n, v in row.items() if n not in removed} for row in reversed(old)]
    due = [
        {name: value for name, value in (under | over).items() if name not in removed}
        for under, over in zip(old, new, strict=True)
    ]
    for hold in (as_columns, from_dicts):
        assert_rows(overlaid(as_columns(old), hold(new), removed), due)


def test_an_overlay_makes_no_block_that_a_restore_would_refuse():
    old, new = (
        from_columns([Column(f"{side}{n}", "integer", np.arange(5)) for n in range(MAX_COLUMNS)])
        for side in "ab"
    )
    check_properties(both := overlaid(old, new), 5, 2**20)
    assert len(both.values_at(4)) == 2 * MAX_COLUMNS


def test_a_table_is_no_smaller_than_its_largest_row():
    table = from_columns([Column("n" * 5000, "integer", np.zeros(2, np.int8))])
    assert table.size_bytes >= table.sizes_bytes().max() > 5000


@pytest.mark.parametrize(
    "shapes",
    [
        [[f"name {row}"] for row in range(3000)],
        [["id", f"a{row}", f"b{row // 10}"] for row in range(3000)],
        [[str(bit) for bit in range(12) if row >> bit & 1] for row in range(1, 3000)],
        [["0"]] * 3000 + [list(map(str, range(2**power))) for power in range(1, 12)],
    ],
    ids=["distinct", "overlapping", "subsets", "doubling"],
)
def test_columns_never_have_more_gaps_than_values(shapes):
    rows = [dict.fromkeys(names, 1) for names in shapes]
    table = shredded(from_dicts(rows))
    assert sum(len(b) * len(b.columns) for b in table.blocks) <= 2 * sum(map(len, rows))
    assert len(table.blocks) <= 64
    assert_rows(table, rows)
