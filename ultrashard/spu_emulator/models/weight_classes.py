"""Order-preserving classes of float64 weights, for a key field too narrow for the weight itself."""

import numpy as np

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.kernels import step
from ultrashard.spu_emulator.words import INT

_MANTISSA_BITS = 52
_OCTAVE_BITS = 6  # the classes of one sign divide 64 octaves…
_SMALLEST_MAGNITUDE = (1023 - 22) << _MANTISSA_BITS  # …from 2**-22 upwards, as float64 bits


def weight_classes(weights: FloatArray, bits: int) -> IntArray:
    """For each finite weight, a class from 1 to `2**bits - 1` that never falls as weights rise.

    A class is the leading bits of the float, so classes are even on a logarithmic scale from
    2.4e-7 to 4.4e12, in both signs: with 10 bits, eight to each doubling. Smaller magnitudes share
    the middle class with both zeros, and greater ones share the outermost two. Classes are part of
    stored keys, so this mapping is part of the on-disk format.

    >>> weight_classes(np.array([-1e300, -1.0, -0.0, 0.0, 1.0, 1.1, 1.2, 2.0]), 10).tolist()
    [1, 336, 512, 512, 688, 688, 689, 696]
    """
    middle = 1 << (bits - 1)
    classes: IntArray = np.abs(weights, dtype=np.float64).view(INT)
    classes -= _SMALLEST_MAGNITUDE
    classes >>= max(_MANTISSA_BITS + _OCTAVE_BITS - (bits - 1), 0)
    np.maximum(classes, 0, out=classes)
    np.minimum(classes, middle - 1, out=classes)
    np.negative(classes, out=classes, where=weights < 0)
    classes += middle
    return classes


@step
def least_weight(weight_class: int, bits: int) -> float:
    """The least weight of a class, among those that are not negative.

    >>> [least_weight(weight_class, 10) for weight_class in (512, 688, 689)]
    [0.0, 1.0, 1.125]
    """
    magnitude = weight_class - (1 << bits - 1)
    if magnitude <= 0:
        return 0.0
    shift = max(_MANTISSA_BITS + _OCTAVE_BITS - (bits - 1), 0)
    return float(np.int64(_SMALLEST_MAGNITUDE + (magnitude << shift)).view(np.float64))
