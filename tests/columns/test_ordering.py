import numpy as np
import pytest

from ultrashard.columns.arrays import distinct
from ultrashard.columns.ordering import BULK, locate, sort_pairs, sort_words, stable_order
from ultrashard.spu_emulator.structure import Structure


@pytest.mark.parametrize("bits", [1, 11, 12, 40, 64])
def test_the_kernels_agree_with_numpy(bits):
    rng = np.random.default_rng(bits)
    words, probes = rng.integers(0, 2**bits, (2, 2 * BULK), np.uint64)
    words[:2] = 0, 2**bits - 1
    ordered = np.sort(words)
    assert np.array_equal(sort_words(words), ordered)
    assert np.array_equal(stable_order(words), words.argsort(kind="stable"))
    for batch in (probes, words, ordered, np.concatenate([ordered[::7], ordered[::3]])):
        for side in ("left", "right"):
            assert np.array_equal(locate(ordered, batch, side), ordered.searchsorted(batch, side))


@pytest.mark.parametrize("base", [0, 2**40, 2**64 - 4 * BULK])
def test_a_table_locates_probes_inside_and_outside_dense_words(base):
    rng = np.random.default_rng(0)
    ordered = np.sort(rng.integers(base + BULK, base + 3 * BULK, BULK, np.uint64))
    probes = rng.integers(base, base + 4 * BULK - 1, BULK, np.uint64, endpoint=True)
    for side in ("left", "right"):
        assert np.array_equal(locate(ordered, probes, side), ordered.searchsorted(probes, side))


@pytest.mark.parametrize("value_bits", [20, 62])
def test_many_slices_of_a_large_run_agree_with_masks(value_bits):
    rng, structure = np.random.default_rng(0), Structure()
    keys = np.unique(rng.integers(10, 8 * BULK, 2 * BULK))
    values = rng.integers(0, 2**value_bits, len(keys))
    structure.insert_many(keys, values)
    lows = np.array([0, 0, 9 * BULK, keys[-1], *rng.integers(50, 8 * BULK, 200)])
    highs = lows + np.array([5, 10 * BULK, 5, 0, *rng.integers(-20, 300, 200)])
    masks = [(low <= keys) & (keys <= high) for low, high in zip(lows, highs, strict=True)]
    counts, found_keys, found_values = structure.slice_many(lows, highs)
    assert counts.tolist() == [mask.sum() for mask in masks]
    assert np.array_equal(found_keys, np.concatenate([keys[mask] for mask in masks]))
    assert np.array_equal(found_values, np.concatenate([values[mask] for mask in masks]))


def test_wide_words_that_crowd_under_a_few_prefixes_sort_stably():
    rng = np.random.default_rng(0)
    words = (
        rng.choice(rng.integers(2**38, size=BULK), 2 * BULK) | rng.integers(2, size=2 * BULK) << 62
    )
    assert np.array_equal(stable_order(words), words.argsort(kind="stable"))


def test_low_bits_that_are_in_order_need_no_sorting():
    words = np.random.default_rng(0).integers(0, 99, BULK) << 28 | np.arange(BULK)
    words = words.view(np.uint64)
    keys, values = sort_pairs(words, ~words, low_bit=28)
    assert np.array_equal(keys, np.sort(words)) and np.array_equal(values, ~keys)


def test_distinct_keeps_negative_numbers_first():
    numbers = np.random.default_rng(0).integers(-500, 500, 2 * BULK)
    assert np.array_equal(distinct(numbers), np.unique(numbers))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.long
def test_large_merges_agree_with_a_dict(seed):
    rng, structure, model = np.random.default_rng(seed), Structure(), {}
    for _ in range(14):
        keys = rng.integers(0, 8 * BULK, rng.choice([BULK // 8, BULK, 6 * BULK]))
        if rng.random() < 0.35:
            structure.delete_many(keys)
            for key in keys.tolist():
                model.pop(key, None)
        else:
            values = rng.integers(0, 2 ** rng.choice([20, 62]), len(keys))
            structure.insert_many(keys, values)
            model.update(zip(keys.tolist(), values.tolist(), strict=True))
    assert list(zip(*(column.tolist() for column in structure.items()), strict=True)) == sorted(
        model.items()
    )
