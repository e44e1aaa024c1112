import subprocess
import sys

import numpy as np
import pytest

from ultrashard.partitioning.hashing import hash_shards


@pytest.mark.parametrize("shard_count", [1, 7, 1000, 1024])
def test_published_splitmix64_outputs_for_seed_zero(shard_count):
    states = np.array([0, 0x9E3779B97F4A7C15], np.uint64).view(np.int64)
    expected = [0xE220A8397B1DCDAF % shard_count, 0x6E789E6AA1B965F4 % shard_count]
    assert hash_shards(states, shard_count).tolist() == expected


@pytest.mark.parametrize("stride", [1, -1, 8, 2**32, 2**47])
def test_keys_at_any_stride_spread_evenly(stride):
    shards = hash_shards(np.arange(64_000) * stride, 8)
    assert shards.dtype == np.int64
    assert np.abs(np.bincount(shards) - 8000).max() < 400


def test_modules_without_kernels_do_not_load_numba():
    script = (
        "import sys; from ultrashard.partitioning import balance, classic, hashing;"
        "sys.exit('numba' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == 0
