"""Dates, times and durations in a query."""

from typing import Any

from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values.failures import bad_argument


def is_temporal(value: Any) -> bool:
    return type(value) in (Date, Time, DateTime, Duration)


def is_duration(value: Any) -> bool:
    return type(value) is Duration


def field(value: Any, name: str) -> Any:
    if type(value) is DateTime and name in ("year", "month", "day"):
        return getattr(value.date, name)
    if type(value) is DateTime and name in ("hour", "minute", "second"):
        return getattr(value.time, name)
    raise bad_argument(f"a temporal value has no field {name}")


def arithmetic(symbol: str, left: Any, right: Any) -> Any:
    """None if the operator does not take such values."""
    return None


def to_string(value: Any) -> str:
    return str(value.isoformat())
