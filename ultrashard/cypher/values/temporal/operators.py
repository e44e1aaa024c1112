"""Arithmetic with durations."""

from fractions import Fraction
from typing import Any

from ultrashard.columns.temporal import DAY_S, NANOSECONDS, Date, DateTime, Duration, Temporal, Time
from ultrashard.cypher.values.temporal.calendar import plus_days, plus_months
from ultrashard.cypher.values.temporal.durations import (
    as_exact,
    clock_nanoseconds,
    scaled,
    whole_units,
)
from ultrashard.cypher.values.temporal.zones import at_clock, at_instant, zone_of
from ultrashard.errors import InvalidArgumentError, QueryError

_DAY_NS = DAY_S * NANOSECONDS


def arithmetic(symbol: str, left: Any, right: Any) -> Temporal | None:
    """None if the operator does not take such values."""
    try:
        return _apply(symbol, left, right) or (
            _apply(symbol, right, left) if symbol in ("+", "*") else None
        )
    except QueryError:
        raise
    except InvalidArgumentError as error:
        raise QueryError(str(error), "ArithmeticError", "NumberOutOfRange") from None


def shifted(value: DateTime, months: int, days: int, nanoseconds: int = 0) -> DateTime:
    """Months and days keep the time on the clock, and nanoseconds are time that passes."""
    zone = zone_of(value)
    if months or days:
        value = at_clock(plus_days(plus_months(value.date, months), days), value.time, zone)
    return at_instant(value.nanoseconds + nanoseconds, zone) if nanoseconds else value


def _apply(symbol: str, left: Any, right: Any) -> Temporal | None:
    if symbol in ("+", "-") and type(right) is Duration:
        parts = right.months, right.days, clock_nanoseconds(right)
        return _plus(left, *(part if symbol == "+" else -part for part in parts))
    if symbol not in ("*", "/") or type(left) is not Duration or type(right) not in (int, float):
        return None
    if symbol == "/" and not right:
        raise QueryError("a duration was divided by zero", "ArithmeticError", "DivisionByZero")
    return scaled(left, as_exact(right) if symbol == "*" else Fraction(1, as_exact(right)))


def _plus(value: Any, months: int, days: int, nanoseconds: int) -> Temporal | None:
    match value:
        case Date():
            return plus_days(plus_months(value, months), days + whole_units(nanoseconds, _DAY_NS))
        case Time(offset_s=offset_s):
            return Time.from_nanoseconds((value.nanoseconds + nanoseconds) % _DAY_NS, offset_s)
        case DateTime():
            return shifted(value, months, days, nanoseconds)
        case Duration():
            nanoseconds += value.nanoseconds
            return Duration(value.months + months, value.days + days, value.seconds, nanoseconds)
    return None
