"""Arrays by their addresses, so that one signature of a kernel serves any number of them."""

from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray


def address_of(array: NDArray[Any]) -> int:
    """Good for as long as the caller holds the array, which must be a contiguous vector."""
    if array.ndim != 1 or not array.flags.c_contiguous:
        raise ValueError("only a contiguous vector can be read by its address")
    address: int = array.__array_interface__["data"][0]
    return address


def holding(array: NDArray[Any], *held: object) -> NDArray[Any]:
    """A view of an array of addresses, which keeps alive what they point to."""
    owner = SimpleNamespace(__array_interface__=array.__array_interface__, held=(array, held))
    return np.asarray(owner)


def words_at(address: int, length: int, dtype: Any = np.uint64) -> NDArray[Any]:
    """A read-only view, which a step may make too. It does not keep the memory alive."""
    interface = {
        "data": (int(address), True),
        "shape": (int(length),),
        "typestr": np.dtype(dtype).str,
        "version": 3,
    }
    return np.asarray(SimpleNamespace(__array_interface__=interface))
