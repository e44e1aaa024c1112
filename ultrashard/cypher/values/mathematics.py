"""The functions on numbers. Outside its domain, each gives NaN or infinity, as IEEE 754 says."""

import decimal
import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ultrashard.cypher.values.conversions import as_float
from ultrashard.cypher.values.failures import bad_argument, checked_integer

ON_FLOATS: dict[str, Callable[[Any], Any]] = {  # each takes one float, or an array of them
    "ceil": np.ceil,
    "floor": np.floor,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "log10": np.log10,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "cot": lambda angle: 1 / np.tan(angle),
    "asin": np.arcsin,
    "acos": np.arccos,
    "atan": np.arctan,
    "sinh": np.sinh,
    "cosh": np.cosh,
    "tanh": np.tanh,
    "coth": lambda angle: 1 / np.tanh(angle),
    "haversin": lambda angle: (1 - np.cos(angle)) / 2,
    "degrees": np.degrees,
    "radians": np.radians,
}
_MODES = {
    "UP": decimal.ROUND_UP,
    "DOWN": decimal.ROUND_DOWN,
    "CEILING": decimal.ROUND_CEILING,
    "FLOOR": decimal.ROUND_FLOOR,
    "HALF_UP": decimal.ROUND_HALF_UP,
    "HALF_DOWN": decimal.ROUND_HALF_DOWN,
    "HALF_EVEN": decimal.ROUND_HALF_EVEN,
}
_PLACES = 400  # no float has a digit so far from its point


def in_floats(function: Callable[..., Any], *numbers: int | float) -> float:
    with np.errstate(all="ignore"):
        return float(function(*map(as_float, numbers)))


def absolute(number: int | float) -> int | float:
    return checked_integer(abs(number)) if isinstance(number, int) else abs(number)


def sign(number: int | float) -> int:
    return (number > 0) - (number < 0)


def rounded(number: int | float, places: int | float = 0, mode: str | None = None) -> float:
    """Without a mode, a tie goes away from zero; but with no places, it goes up.

    >>> rounded(-2.5), rounded(-0.25, 1), rounded(2.675, 2), rounded(2.5, 0, "HALF_EVEN")
    (-2.0, -0.3, 2.68, 2.0)
    """
    if mode is None:
        mode = "HALF_DOWN" if number < 0 and not places else "HALF_UP"
    if mode not in _MODES:
        raise bad_argument(f"round() has the modes {', '.join(_MODES)}; not {mode!r:.40}")
    if not places >= 0:
        raise bad_argument("round() takes 0 places or more", "NumberOutOfRange")
    if not math.isfinite(number := as_float(number)):
        return number
    context = decimal.Context(2 * _PLACES, _MODES[mode])
    unit = decimal.Decimal(f"1e-{int(min(places, _PLACES))}")
    return float(context.quantize(decimal.Decimal(repr(number)), unit)) + 0.0
