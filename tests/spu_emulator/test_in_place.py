"""Reading in place agrees with a dict, through packed, narrow, wide and buffered runs."""

import random

import numpy as np
import pytest

from ultrashard.kernels.compiler import compiled
from ultrashard.spu_emulator import Spu
from ultrashard.spu_emulator.in_place import chart_of, slice_many, srch
from ultrashard.spu_emulator.packed_run import PackedRun
from ultrashard.spu_emulator.run import Run

MISSING = 2**64 - 1


def read(chart, lows, span, room):
    found = [(np.uint64(0), np.uint64(0), np.uint64(0))][:0]
    chunk, cursors = np.empty((3, room), np.uint64), np.empty((8, 3), np.int64)
    place = 0, np.uint64(0)
    while place[0] < len(lows):
        count, place = slice_many(chart, 2, lows, span, place, chunk, cursors)
        for pair in range(count):
            found.append((chunk[2, pair], chunk[0, pair], chunk[1, pair]))
    return found, [srch(chart, 2, low, np.uint64(MISSING)) for low in lows]


def layered(rng, packed):
    """An SPU whose second structure has four runs that overlap, and what it holds."""
    base, model, runs = rng.choice([0, 2**63 - 500]), {}, []
    for age, (size, dtype) in enumerate([(700, np.uint64), (200, np.uint32), (60, np.uint64)]):
        keys = sorted(base + key for key in rng.sample(range(1000), size))
        live = [not age or rng.random() < 0.6 for _ in keys]
        values = [rng.randrange(np.iinfo(dtype).max) * stands for stands in live]
        model.update(
            zip(keys, (v if s else None for v, s in zip(values, live, strict=True)), strict=True)
        )
        run = Run(
            np.array(keys, np.uint64), np.array(values, dtype), np.array(live) if age else None
        )
        runs.append((PackedRun.of(run) if packed and not age else run).export())
    spu = Spu.restore([[], runs, [], [], [], [], []])
    for key in rng.sample(range(base, base + 1000), 10):
        spu.ins(2, key, 7)
        model[key] = 7
    spu.ins(1, base + 1, 1)
    return spu, base, {key: value for key, value in sorted(model.items()) if value is not None}


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("way", [read, pytest.param("compiled", marks=pytest.mark.long)])
def test_slices_and_searches_agree_with_a_dict(packed, way):
    rng, function = random.Random(packed), compiled(read) if way == "compiled" else read
    for room, span in [(1, 4), (3, 1), (7, 40), (256, 0), (256, 300)]:
        spu, base, model = layered(rng, packed)
        chart, lows = chart_of(spu), [base + rng.randrange(1010) for _ in range(6)]
        with np.errstate(all="ignore"):
            pairs, values = function(chart.words, np.array(lows, np.uint64), np.uint64(span), room)
        assert pairs == [
            (row, key, value)
            for row, low in enumerate(lows)
            for key, value in model.items()
            if low <= key < low + span
        ]
        assert values == [model.get(low, MISSING) for low in lows]


@pytest.mark.parametrize("newer", [0, 3, 40])
@pytest.mark.parametrize("way", [read, pytest.param("compiled", marks=pytest.mark.long)])
def test_close_ranges_of_a_packed_run_agree_with_a_dict(newer, way):
    rng, function = random.Random(newer), compiled(read) if way == "compiled" else read
    for room, span, order in [(1, 3, 1), (5, 9, 1), (256, 2, 1), (256, 60, 1), (40, 5, -1)]:
        model = {key: rng.randrange(2**40) for key in sorted(rng.sample(range(20, 900), 400))}
        run = Run(np.array(list(model), np.uint64), np.array(list(model.values()), np.uint64))
        spu = Spu.restore([[], [PackedRun.of(run).export()], [], [], [], [], []])
        for key in rng.sample(range(1000), newer):
            if model.pop(key, None) is None:
                spu.ins(2, key, model.setdefault(key, 7))
            else:
                spu.delete(2, key)
        chart, lows = chart_of(spu), sorted(rng.choices(range(1000), k=60))[::order]
        with np.errstate(all="ignore"):
            pairs, _ = function(chart.words, np.array(lows, np.uint64), np.uint64(span), room)
        assert pairs == [
            (row, key, model[key])
            for row, low in enumerate(lows)
            for key in range(low, low + span)
            if key in model
        ]
