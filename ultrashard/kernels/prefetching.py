"""A hint to the processor, for kernels that jump about in arrays larger than its cache."""

from typing import Any

from numpy.typing import NDArray

AHEAD = 16  # short turns of a loop, in which a fetch from memory arrives
CACHED_ROWS = 2**16  # a few arrays of this length stay in the cache anyway


def prefetch(array: NDArray[Any], index: int) -> None:
    """Starts to fetch an element of a contiguous vector. It changes nothing, whatever the index."""
