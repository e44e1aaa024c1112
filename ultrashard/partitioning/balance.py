"""How much a shard may hold, and how far a placement is from even."""

import math

from ultrashard.columns.arrays import IntArray
from ultrashard.errors import InvalidArgumentError

_UNBOUNDED = 2**62
_LEEWAY = 0.1


def shard_capacity(total_weight: int, shard_count: int, imbalance: float) -> int:
    """The hard cap ⌊(1 + imbalance) × ⌈n/k⌉⌋, which always leaves room for all n.

    >>> shard_capacity(800, 8, 0.03), shard_capacity(6, 2, 0.03)
    (103, 3)
    """
    if not 0 <= imbalance < math.inf:
        raise InvalidArgumentError(f"imbalance must be finite and at least 0, not {imbalance}")
    even = _even_share(total_weight, shard_count)
    slack = round(min(imbalance * even, _UNBOUNDED), 9)  # 0.29 × 100 is 29, not 28.999…
    return even + math.floor(slack)


def leeway(capacity: int) -> int:
    """By how much the excess over a cap that is out of reach may rise, for a far lower cut.

    >>> leeway(1000), leeway(9)
    (100, 0)
    """
    return int(_LEEWAY * capacity)


def max_load(sizes: IntArray) -> float:
    """The largest shard over ⌈n/k⌉: 1.0 when even, and 0.0 for an empty graph."""
    total = int(sizes.sum())
    return int(sizes.max()) / _even_share(total, len(sizes)) if total else 0.0


def _even_share(total_weight: int, shard_count: int) -> int:
    return -(-int(total_weight) // int(shard_count))
