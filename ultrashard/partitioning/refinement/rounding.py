"""Edge weights as whole numbers, so that gains can be updated for ever without drift."""

import math

import numpy as np

from ultrashard.columns.arrays import FloatArray
from ultrashard.partitioning.topology import Topology

_SUM_BITS = 50  # of a float's 53; the rest is room for tolls and for breaking ties


def with_whole_weights(topology: Topology) -> Topology:
    """The topology itself if every sum of its weights is exact, or else a rescaled copy.

    The copy's weights are rounded up to 2⁻⁵⁰ of their total, so that no edge becomes free.
    """
    weights, net_weights = topology.weights, topology.net_weights
    heaviest = max(weights.max(initial=0), net_weights.max(initial=0))
    term_count = len(weights) + len(topology.nets.pins)
    if heaviest <= 2**_SUM_BITS / max(term_count, 1) and _are_whole(weights, net_weights):
        return topology

    _, exponent = math.frexp(heaviest)
    net_total = (np.ldexp(net_weights, -exponent) * np.diff(topology.nets.pin_offsets)).sum()
    _, sum_bits = math.frexp(np.ldexp(weights, -exponent).sum() + net_total)
    shift = _SUM_BITS - exponent - sum_bits
    return topology._replace(
        weights=_rounded_up(weights, shift), net_weights=_rounded_up(net_weights, shift)
    )


def _are_whole(*arrays: FloatArray) -> bool:
    return all((np.floor(weights) == weights).all() for weights in arrays)


def _rounded_up(weights: FloatArray, shift: int) -> FloatArray:
    scaled: FloatArray = np.ldexp(weights, shift)
    np.ceil(scaled, out=scaled)
    return np.maximum(scaled, weights > 0, out=scaled)
