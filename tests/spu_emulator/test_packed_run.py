"""A packed run answers as its plain arrays do, and is small when its words have fields."""

import copy
import gc
import pickle

import numpy as np
import pytest

from ultrashard.errors import StorageError
from ultrashard.kernels.dispatch import Kernel
from ultrashard.spu_emulator import Spu, packed_run
from ultrashard.spu_emulator.packed_run import PackedRun
from ultrashard.spu_emulator.run import Run
from ultrashard.spu_emulator.structure import Structure

ONES = 2**64 - 1


def words(random, size):
    """Two fields cut anywhere, each flat, sloped or noisy, with stray zeros and ones."""

    def field(bits):
        noise = random.integers(2 ** int(random.integers(bits + 1)), size=size, dtype=np.uint64)
        slope = random.choice([0, 0.3, 1, 977, 2**31 - 1, 2**32])
        line = (np.arange(size) * slope).astype(np.uint64)
        made = noise + line + random.integers(2**bits, dtype=np.uint64)
        for special in (0, ONES):
            made[random.random(size) < random.choice([0, 0, 0.1, 0.9])] = special
        return made & np.uint64(2**bits - 1)

    cut = int(random.integers(64))
    return field(64 - cut) << np.uint64(cut) | field(cut)


def filled(size):
    structure = Structure()
    structure.insert_many(np.arange(size) * 2, np.arange(size))
    return structure


@pytest.mark.long
def test_any_words_come_back_and_are_found(monkeypatch):
    monkeypatch.setattr(packed_run, "_SEGMENT_KEYS", 900)
    monkeypatch.setattr(packed_run, "_UNPACKED_PER_SEARCH", 0)
    for seed in range(300):
        monkeypatch.setattr(packed_run, "_SORTED_FROM_SEARCHES", 2 if seed % 3 else 999)
        random = np.random.default_rng(seed)
        keys = np.unique(words(random, random.choice([1, 2, 256, 257, 700, 2500])))
        values = words(random, len(keys))
        if seed % 5 == 0:
            values.sort()
        monkeypatch.setattr(packed_run, "_RANKED_FROM_KEYS", 0 if seed % 4 else 9999)
        run = PackedRun.of(Run(keys, values))
        whole = run.part(0, len(run))
        assert np.array_equal((whole.keys, whole.values), (keys, values)), seed

        some = random.choice(keys, 40)
        probes = np.concatenate([some, some - 1, some + 1, np.array([0, ONES], np.uint64)])
        if seed % 2:
            probes.sort()
        lefts, rights = keys.searchsorted(probes), keys.searchsorted(probes, "right")
        assert np.array_equal(run.locate(probes), lefts), seed
        assert np.array_equal(run.locate(probes, "right"), rights), seed
        found, got = run.search(probes)
        assert np.array_equal(found, lefts < rights), seed
        assert np.array_equal(got, values.take(lefts, mode="clip") * found), seed

        highs = random.permutation(probes)[:8]
        inside = [(keys >= low) & (keys <= high) for low, high in zip(probes, highs, strict=False)]
        counts, *pairs = run.slices(probes[:8], highs)
        assert counts.tolist() == [each.sum() for each in inside], seed
        for got, column in zip(pairs, (keys, values), strict=True):
            assert np.array_equal(got, np.concatenate([column[each] for each in inside])), seed

        listed = [*zip(keys.tolist(), values.tolist(), strict=True), None]
        for probe, left, right in list(zip(probes.tolist(), lefts, rights, strict=True))[::-11]:
            assert run.nearest(probe, upward=True) == listed[left], seed
            assert run.nearest(probe, upward=False) == listed[right - 1], seed
            assert run.get(probe) == (listed[left][1] if left < right else None), seed


@pytest.mark.parametrize("stride", [1, 5, 40, 400])
def test_probes_that_mostly_ascend_are_answered_at_any_density(monkeypatch, stride):
    monkeypatch.setattr(packed_run, "_SEGMENT_KEYS", 900)
    monkeypatch.setattr(packed_run, "_UNPACKED_PER_SEARCH", 0)
    random = np.random.default_rng(stride)
    gaps = random.integers(1, 4, 3000, np.uint64)
    gaps[[0, 256, 300, 1000]] = 500  # also where a block starts, and a segment
    keys = gaps.cumsum()
    plain = Run(keys, random.integers(2**40, size=len(keys), dtype=np.uint64))
    run = PackedRun.of(plain)
    lows = np.arange(0, keys[-1] + 900, stride, np.uint64)
    lows += random.choice(np.array([0, 0, 0, 0, 1, 30], np.uint64), len(lows))
    highs = lows + random.choice(np.array([0, 0, 2, 9, 700], np.uint64), len(lows))
    for got, expected in zip(
        (*run.search(lows), *run.slices(lows, highs)),
        (*plain.search(lows), *plain.slices(lows, highs)),
        strict=True,
    ):
        assert np.array_equal(got, expected)


def bits_a_pair(keys, values):
    run = PackedRun.of(Run.from_pairs(keys.view(np.uint64), values.view(np.uint64)))
    return 64 * sum(map(len, run.segments)) / len(run)


def test_a_pair_takes_little_more_than_the_bits_that_vary():
    random, rows = np.random.default_rng(0), np.arange(60_000)
    noise = random.integers(2**12, size=len(rows))
    assert bits_a_pair(rows, rows * 7) < 2
    assert bits_a_pair(rows << 31 | noise, 5 << 40 | rows) < 12 + 2
    marked = np.tile([0, 688 << 28, 2**38 - 1], len(rows) // 3) | noise * (rows % 3 == 1)
    assert bits_a_pair(rows // 3 << 38 | marked, noise) < 13 + 2 + 12 + 2
    assert bits_a_pair(*random.integers(2**64, size=(2, len(rows)), dtype=np.uint64)) < 128


def test_ranked_ids_take_two_bits_more_than_their_gaps(monkeypatch):
    ids = np.random.default_rng(0).geometric(1 / 3, 60_000).cumsum()
    unranked = bits_a_pair(ids, ids)
    monkeypatch.setattr(packed_run, "_RANKED_FROM_KEYS", 0)
    assert bits_a_pair(ids, ids) < 2 * (np.log2(3) + 2) + 2 < unranked


def test_a_merge_shares_the_segments_that_it_does_not_touch(monkeypatch):
    monkeypatch.setattr(packed_run, "_SEGMENT_KEYS", 4000)
    structure = filled(40_000)
    (before,) = structure.export()
    structure.insert(8001, 7)
    structure.delete_many(np.arange(32_000, 48_000))
    structure.squeeze()
    (after,) = structure.export()
    shared = {id(segment) for segment in before.values()} & set(map(id, after.values()))
    assert (len(before), len(after), len(shared)) == (10, 8, 7)
    assert (structure.get(8001), structure.above(31_998)) == (7, (48_000, 24_000))


def test_a_copy_outlives_the_original():
    structure = filled(20_000)
    copies = copy.deepcopy(structure), pickle.loads(pickle.dumps(structure))
    for segment in structure.export()[0].values():
        segment[:] = 0
    del structure
    gc.collect()
    assert [each.get(30_000) for each in copies] == [15_000, 15_000]


def test_an_spu_exports_plain_arrays_unless_asked():
    spu, keys = Spu(), np.arange(20_000)
    spu.ins_many(1, keys, keys + 1)
    (run,) = spu.export()[0]
    assert np.array_equal((run["keys"], run["values"]), (keys, keys + 1))
    assert spu.fork().export()[0][0]["keys"] is run["keys"]
    for packed in (False, True):
        assert Spu.restore(spu.export(packed=packed)).max(1)[1:] == (19_999, 20_000)


def test_restore_refuses_malformed_segments():
    (segment,) = filled(20_000).export()[0].values()
    for damaged in (
        {"segment 0": segment[:-1]},
        {"segment 0": segment[:2]},
        {"segment 0": segment.view(np.int64)},
        {"segment 0": segment, "segment 1": segment},
        {"segment 0": segment, "segment 2": segment},
    ):
        with pytest.raises(StorageError, match="saved run"):
            Structure.restore([damaged])


@pytest.mark.long
@pytest.mark.filterwarnings("error")
def test_python_packs_and_reads_the_same_bits(monkeypatch):
    def outcome(seed):
        random = np.random.default_rng(seed)
        keys = np.unique(words(random, 300))
        run = PackedRun.of(Run(keys, words(random, len(keys))))
        probes = np.append(keys[::30], np.array([0, ONES], np.uint64))
        arrays = [*run.segments, *run.search(probes), *run.slices(probes, probes[::-1])]
        ends = [run.nearest(key, upward) for key in (0, ONES) for upward in (False, True)]
        return [array.tolist() for array in arrays], ends

    monkeypatch.setattr(packed_run, "_RANKED_FROM_KEYS", 0)
    compiled = [outcome(seed) for seed in range(6)]
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *given: kernel.run_as_python(given))
    assert [outcome(seed) for seed in range(6)] == compiled
