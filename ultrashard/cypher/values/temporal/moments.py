"""The five types of moment, and the parts that each has."""

from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

from ultrashard.columns.temporal import Date, DateTime, Time
from ultrashard.cypher.values.failures import wrong_type

Moment: TypeAlias = Date | Time | DateTime
MIDNIGHT = Time(0)
EPOCH = Date(1970, 1, 1)


class MomentType(NamedTuple):
    name: str  # of the function that makes one
    has_date: bool
    has_time: bool
    has_zone: bool

    def part_of(self, whole: DateTime) -> Moment:
        """If this type has a zone, so must the whole."""
        if not self.has_time:
            return whole.date
        if self.has_zone:
            return whole if self.has_date else whole.time
        time = replace(whole.time, offset_s=None)
        return DateTime(whole.date, time) if self.has_date else time


MOMENT_TYPES = (
    MomentType("date", True, False, False),
    MomentType("localtime", False, True, False),
    MomentType("time", False, True, True),
    MomentType("localdatetime", True, True, False),
    MomentType("datetime", True, True, True),
)


def date_of(value: Any, what: str) -> Date:
    if not isinstance(value, Date | DateTime):
        raise wrong_type(what, "a value with a date", value, "InvalidArgumentValue")
    return value if isinstance(value, Date) else value.date


def time_of(value: Any, what: str) -> Time:
    if not isinstance(value, Time | DateTime):
        raise wrong_type(what, "a value with a time of day", value, "InvalidArgumentValue")
    return value if isinstance(value, Time) else value.time
