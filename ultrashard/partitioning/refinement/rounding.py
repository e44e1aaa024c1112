"""Edge weights as whole numbers, so that gains can be updated for ever without drift."""

import math

import numpy as np

from ultrashard.columns.arrays import FloatArray
from ultrashard.partitioning.topology import Topology

_SUM_BITS = 50  # of a float's 53; the rest is room for tolls and for breaking ties
_PAGE_WEIGHTS = 2**16  # checked at once, so that no copy of them all is made


def with_whole_weights(topology: Topology) -> Topology:
    """The topology itself if every sum of its weights is exact, or else a rescaled copy.

    The copy's weights are rounded up to 2⁻⁵⁰ of their total, so that no edge becomes free.
    """
    if sums_exactly(topology):
        return topology

    weights, net_weights = topology.weights, topology.net_weights
    _, exponent = math.frexp(_heaviest(topology))
    net_total = (np.ldexp(net_weights, -exponent) * np.diff(topology.nets.pin_offsets)).sum()
    _, sum_bits = math.frexp(np.ldexp(weights, -exponent).sum() + net_total)
    shift = _SUM_BITS - exponent - sum_bits
    return topology._replace(
        weights=_rounded_up(weights, shift), net_weights=_rounded_up(net_weights, shift)
    )


def sums_exactly(topology: Topology) -> bool:
    """Whether the weights are whole, and small enough to be added in any order."""
    term_count = len(topology.weights) + len(topology.nets.pins)
    pages = (
        weights[start : start + _PAGE_WEIGHTS]
        for weights in (topology.weights, topology.net_weights)
        for start in range(0, len(weights), _PAGE_WEIGHTS)
    )
    small = _heaviest(topology) <= 2**_SUM_BITS / max(term_count, 1)
    return small and all((np.floor(page) == page).all() for page in pages)


def _heaviest(topology: Topology) -> float:
    return float(max(topology.weights.max(initial=0), topology.net_weights.max(initial=0)))


def _rounded_up(weights: FloatArray, shift: int) -> FloatArray:
    scaled: FloatArray = np.ldexp(weights, shift)
    np.ceil(scaled, out=scaled)
    return np.maximum(scaled, weights > 0, out=scaled)
