"""Key layouts: packing, prefixes, and refusing what does not fit."""

import random

import numpy as np
import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator import KeyLayout

LAYOUT = KeyLayout(vertex=8, weight=4, edge=4)


@pytest.mark.parametrize("widths", [[64], [1, 63], [63, 1], [1, 25, 10, 28], [3, 2]], ids=str)
def test_arrays_pack_as_scalars_do_and_keys_sort_as_their_fields(widths):
    generator = random.Random(0)
    layout = KeyLayout(**{f"f{place}": bits for place, bits in enumerate(widths)})
    rows = sorted(
        [generator.choice([0, 2**bits - 1, generator.getrandbits(bits)]) for bits in widths]
        for _ in range(50)
    )
    named = [dict(zip(layout, row, strict=True)) for row in rows]
    columns = {name: [row[name] for row in named] for name in layout}
    keys = [layout.pack(**row) for row in named]
    assert keys == sorted(keys) == layout.pack_many(**columns).tolist()
    assert [layout.unpack(key) for key in keys] == named
    assert {name: each.tolist() for name, each in layout.unpack_many(keys).items()} == columns


def test_a_prefix_is_a_slice():
    assert LAYOUT.prefix() == (0, 0xFFFF)
    assert LAYOUT.prefix(weight=3, vertex=0x12) == (0x1230, 0x123F)
    assert LAYOUT.prefix(vertex=1, weight=2, edge=3) == (0x123, 0x123)
    lows, highs = LAYOUT.prefix_many(vertex=np.array([1, 255], np.uint8), weight=15)
    assert (lows.tolist(), highs.tolist()) == ([0x1F0, 0xFFF0], [0x1FF, 0xFFFF])


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: KeyLayout(), "at least one field"),
        (lambda: KeyLayout(vertex=65), "vertex width 65"),
        (lambda: KeyLayout(vertex=8, edge=0), "edge width 0"),
        (lambda: KeyLayout(vertex=40, edge=25), "65 bits .* vertex 40, edge 25"),
        (lambda: LAYOUT.pack(weight=16), "weight 16 is outside 0 to 15"),
        (lambda: LAYOUT.pack(edge=-1), "edge -1"),
        (lambda: LAYOUT.pack(edge=1.5), "edge must be an integer"),
        (lambda: LAYOUT.pack(colour=1), "no field colour"),
        (lambda: LAYOUT.unpack(0x10000), "key 65536"),
        (lambda: LAYOUT.unpack_many([1, 0x10000]), "key 65536"),
        (lambda: LAYOUT.prefix(vertex=1, edge=1), "skip the field weight"),
        (lambda: LAYOUT.pack_many(weight=np.arange(100)), "weight 99"),
        (lambda: LAYOUT.pack_many(weight=np.array([1, -1])), "weight -1"),
        (lambda: LAYOUT.pack_many(weight=np.array([1.0])), "weights must be integers"),
        (lambda: LAYOUT.pack_many(weight=16, edge=[1]), "weight 16"),
        (lambda: LAYOUT.pack_many(weight=[1, 2], edge=[1]), "edge has 1 rows, not 2"),
    ],
)
def test_what_does_not_fit_is_refused_by_name(call, message):
    with pytest.raises(InvalidArgumentError, match=message):
        call()
