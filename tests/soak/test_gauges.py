"""The judge of trends, on series whose shape is known."""

import random

import pytest

from tests.soak.gauges import trend

LEVEL = {
    "flat": lambda at: 0,
    "a cache that fills": lambda at: min(at, 250),
    "a journal that is trimmed": lambda at: at % 70,
    "one late step": lambda at: 150 * (at > 700),
    "falling": lambda at: -at / 20,
}
GROWING = {
    "steadily": lambda at: at / 25,
    "under a sawtooth": lambda at: at % 70 + at / 25,
    "in steps": lambda at: 10 * (at // 150),
    "from half-way": lambda at: max(at - 450, 0) / 10,
}


@pytest.mark.parametrize("shape", LEVEL | GROWING)
def test_a_shape_is_judged_through_noise(shape):
    noise, size = random.Random(0), (LEVEL | GROWING)[shape]
    samples = [100 + size(at) + noise.expovariate(0.5) for at in range(900)]
    assert trend("memory (MiB)", samples).level == (shape in LEVEL)
