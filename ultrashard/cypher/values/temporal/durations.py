"""Durations from amounts of any units, whole or not."""

import math
from collections.abc import Mapping
from fractions import Fraction
from typing import Any

from ultrashard.columns.temporal import DAY_S, MEAN_MONTH_S, NANOSECONDS, Duration
from ultrashard.cypher.values.failures import bad_argument, wrong_type

_MONTHS, _DAYS, _NANOSECONDS = range(3)
_UNITS = {
    "years": (_MONTHS, 12),
    "quarters": (_MONTHS, 3),
    "months": (_MONTHS, 1),
    "weeks": (_DAYS, 7),
    "days": (_DAYS, 1),
    "hours": (_NANOSECONDS, 3600 * NANOSECONDS),
    "minutes": (_NANOSECONDS, 60 * NANOSECONDS),
    "seconds": (_NANOSECONDS, NANOSECONDS),
    "milliseconds": (_NANOSECONDS, 10**6),
    "microseconds": (_NANOSECONDS, 1000),
    "nanoseconds": (_NANOSECONDS, 1),
}


def from_amounts(amounts: Mapping[str, Any]) -> Duration:
    """By the names of units."""
    totals: list[int | Fraction] = [0, 0, 0]
    for name, amount in amounts.items():
        if name not in _UNITS:
            raise bad_argument(f"a duration has no unit {name!r:.60}; it has {', '.join(_UNITS)}")
        place, size = _UNITS[name]
        totals[place] += size * as_exact(amount)
    return _carried(*totals)


def scaled(duration: Duration, factor: int | Fraction) -> Duration:
    parts = duration.months, duration.days, clock_nanoseconds(duration)
    return _carried(*(factor * part for part in parts))


def clock_nanoseconds(duration: Duration) -> int:
    """All but its months and days."""
    return duration.seconds * NANOSECONDS + duration.nanoseconds


def as_exact(number: Any) -> int | Fraction:
    """A float counts as the decimal that it prints as, so that 0.3 seconds are 300 milliseconds."""
    if type(number) is int or type(number) is Fraction:
        return number
    if type(number) is not float or not math.isfinite(number):
        raise wrong_type("a duration", "finite numbers", number, "InvalidArgumentValue")
    return Fraction(repr(number))


def whole_units(amount: int, unit: int) -> int:
    """It rounds towards zero."""
    return amount // unit if amount >= 0 else -(-amount // unit)


def _carried(months: int | Fraction, days: int | Fraction, nanoseconds: int | Fraction) -> Duration:
    """A part of a month becomes days, by the mean month; a part of a day becomes seconds."""
    if rest := months - int(months):
        days += rest * Fraction(MEAN_MONTH_S, DAY_S)
    nanoseconds += (days - int(days)) * DAY_S * NANOSECONDS
    return Duration(int(months), int(days), 0, int(nanoseconds))
