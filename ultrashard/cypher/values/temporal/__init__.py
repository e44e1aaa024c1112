"""Dates, times and durations in a query. The default time zone is UTC."""

from typing import Any

from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values.temporal.fields import field
from ultrashard.cypher.values.temporal.formatting import to_string
from ultrashard.cypher.values.temporal.operators import arithmetic

__all__ = ["arithmetic", "field", "is_duration", "is_temporal", "to_string"]


def is_temporal(value: Any) -> bool:
    return type(value) in (Date, Time, DateTime, Duration)


def is_duration(value: Any) -> bool:
    return type(value) is Duration
