import math

import numpy as np
import pytest

from ultrashard.errors import InvalidArgumentError
from ultrashard.partitioning.balance import max_load, shard_capacity


@pytest.mark.parametrize("percent", [0, 3, 15, 29, 100])
def test_capacity_is_the_formula_in_exact_arithmetic(percent):
    for total in range(3000):
        even = math.ceil(total / 7)
        assert shard_capacity(total, 7, percent / 100) == even * (100 + percent) // 100


def test_a_vast_imbalance_still_fits_an_array():
    assert 100 <= shard_capacity(100, 2, 1e308) < 2**63


@pytest.mark.parametrize("imbalance", [-0.01, math.nan, math.inf])
def test_an_impossible_imbalance_is_refused(imbalance):
    with pytest.raises(InvalidArgumentError, match="imbalance"):
        shard_capacity(10, 2, imbalance)


@pytest.mark.parametrize(("sizes", "load"), [([0, 0], 0), ([3, 2], 1), ([6, 0, 0], 3), ([1, 0], 1)])
def test_max_load(sizes, load):
    assert max_load(np.array(sizes)) == load
