"""Index arithmetic against loops."""

import random
from itertools import accumulate

import pytest

from ultrashard.columns.arrays import contains, distinct, ints, offsets_of, ranges, renumber


@pytest.mark.parametrize("length", [0, 1, 50])
@pytest.mark.parametrize("span", [5, 10**12])
def test_sets_of_values(length, span):
    generator = random.Random(1)
    values = [generator.randrange(span) for _ in range(length)]
    table = sorted(set(values))
    assert distinct(ints(values)).tolist() == table
    assert [part.tolist() for part in renumber(ints(values))] == [
        table,
        list(map(table.index, values)),
    ]
    probes = [-1, 3, span, *values]
    assert contains(ints(table), ints(probes)).tolist() == [probe in table for probe in probes]


@pytest.mark.parametrize("counts", [[], [0], [3], [0, 2, 0, 0, 1, 0]])
def test_groups(counts):
    starts = [100 - 10 * group for group in range(len(counts))]
    expected = [
        n for start, count in zip(starts, counts, strict=True) for n in range(start, start + count)
    ]
    assert ranges(ints(starts), ints(counts)).tolist() == expected
    assert offsets_of(ints(counts)).tolist() == [0, *accumulate(counts)]


@pytest.mark.parametrize("low", [-(2**63), -50, 0, 2**63 - 3000])
@pytest.mark.parametrize("gap", [1, 7])
def test_many_values_against_a_dense_set(low, gap):
    table = range(low + 100, low + 900, gap)
    probes = [-(2**63), 2**63 - 1, -1, 0, *range(low, low + 3000)]
    assert contains(ints(table), ints(probes)).tolist() == [probe in table for probe in probes]
