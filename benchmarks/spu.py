"""The SPU emulator on 4M keys, beside a plain `SortedDict`. Times are CPU time."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable
from typing import TypeVar

import numpy as np
from sortedcontainers import SortedDict

from benchmarks.report import duration, table, verdict
from ultrashard.columns.arrays import WordArray
from ultrashard.spu_emulator import Spu

KEYS = 4_000_000
SLICES = 20_000
KEYS_A_SLICE = 50
SCALARS = 100_000
REPEATS = 3  # of whatever takes under a few seconds

_Answer = TypeVar("_Answer")
_Row = Callable[..., None]


def run() -> None:
    generator = np.random.default_rng(0)

    def words(size: int) -> WordArray:
        return generator.integers(0, 2**63, size, np.uint64)

    keys, values = words(KEYS), words(KEYS)  # values too wide to be stored in 32 bits
    pairs = keys.tolist(), values.tolist()
    gc.disable()  # its passes over millions of integers would be charged to whoever set them off
    try:
        row = table("Batch", "SPU", "SortedDict", "Ratio", "Target")
        ours_s, spu = _timed(lambda: _filled(keys, values), REPEATS)
        theirs_s, plain = _timed(lambda: SortedDict(zip(*pairs, strict=True)))
        _batch_row(row, f"Insert {KEYS:,} keys", ours_s, theirs_s)
        _slices(row, spu, plain, words(SLICES))
        _set_operations(row, spu, plain, np.concatenate([keys[::2], words(KEYS // 2)]))
        _scalars(spu, plain, words(REPEATS * SCALARS), words(SCALARS).tolist())
    finally:
        gc.enable()
    _memory(keys, values)


def _filled(keys: WordArray, values: WordArray) -> Spu:
    spu = Spu()
    spu.ins_many(1, keys, values)
    return spu


def _slices(row: _Row, spu: Spu, plain: "SortedDict[int, int]", lows: WordArray) -> None:
    highs = lows + np.uint64(2**63 // KEYS * KEYS_A_SLICE)
    bounds = list(zip(lows.tolist(), highs.tolist(), strict=True))
    ours_s, (_, _, values) = _timed(lambda: spu.slice_many(1, lows, highs), REPEATS)
    theirs_s, pairs = _timed(
        lambda: [(key, plain[key]) for low, high in bounds for key in plain.irange(low, high)],
        REPEATS,
    )
    assert values.tolist() == [value for _, value in pairs]
    _batch_row(row, f"{SLICES:,} slices of about {KEYS_A_SLICE} pairs", ours_s, theirs_s)


def _set_operations(row: _Row, spu: Spu, a: "SortedDict[int, int]", others: WordArray) -> None:
    spu.ins_many(2, others, others)
    b = SortedDict(zip(others.tolist(), others.tolist(), strict=True))

    def compare(name: str, ours: Callable[[], int], theirs: Callable[[], int]) -> None:
        (ours_s, size), (theirs_s, expected) = _timed(ours, REPEATS), _timed(theirs)
        assert size == expected
        _batch_row(row, f"{name}, half the keys shared", ours_s, theirs_s)

    def kept(shared: bool) -> int:
        return len(SortedDict({key: a[key] for key in a if (key in b) is shared}))

    compare("AND", lambda: spu.and_(1, 2, 3).value, lambda: kept(shared=True))
    compare("OR", lambda: spu.or_(1, 2, 3).value, lambda: len(b | a))
    compare("NOT", lambda: spu.not_(1, 2, 3).value, lambda: kept(shared=False))


def _scalars(spu: Spu, plain: "SortedDict[int, int]", new: WordArray, probes: list[int]) -> None:
    """NGR comes second, so it meets the write buffer and the small runs that INS left."""
    ours_new, theirs_new = (iter(new.reshape(REPEATS, SCALARS).tolist()) for _ in range(2))

    def ins() -> None:
        for key in next(ours_new):
            spu.ins(1, key, key)

    def insert() -> None:
        for key in next(theirs_new):
            plain[key] = key

    def ngr() -> None:
        for key in probes:
            spu.ngr(1, key)

    def bisect() -> None:
        for key in probes:
            plain.bisect_right(key)

    row = table("Scalar", "SPU", "SortedDict", "Ratio", "Target")
    for name, ours, theirs in (("INS, insert", ins, insert), ("NGR, bisect", ngr, bisect)):
        ours_us, theirs_us = (_timed(work, REPEATS)[0] / SCALARS * 1e6 for work in (ours, theirs))
        ratio = ours_us / theirs_us
        row(name, f"{ours_us:.2f} µs", f"{theirs_us:.2f} µs", f"{ratio:.1f}", verdict(ratio, 5))


def _memory(keys: WordArray, values: WordArray) -> None:
    tracemalloc.start()
    spu = _filled(keys, values)
    held_bytes, _ = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    each = held_bytes / spu.cnt(1).value
    table("Memory", "SPU", "Target")("Bytes a key", f"{each:.1f}", verdict(each, 20))


def _batch_row(row: _Row, name: str, ours_s: float, theirs_s: float) -> None:
    ratio = ours_s / theirs_s
    row(name, duration(ours_s), duration(theirs_s), ratio, verdict(ratio, 1 / 10))


def _timed(work: Callable[[], _Answer], repeats: int = 1) -> tuple[float, _Answer]:
    laps_s, answers = [], []
    for _ in range(repeats):
        start = time.process_time()
        answers.append(work())
        laps_s.append(time.process_time() - start)
    return statistics.median(laps_s), answers[-1]
