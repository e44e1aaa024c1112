"""The fields of temporal values, as in `d.year`."""

from collections.abc import Callable
from operator import attrgetter
from typing import Any

from ultrashard.columns.temporal import NANOSECONDS, Date, DateTime, Duration, Temporal, Time
from ultrashard.cypher.values.failures import bad_argument, checked_integer, described
from ultrashard.cypher.values.temporal import calendar
from ultrashard.cypher.values.temporal.durations import clock_nanoseconds, whole_units
from ultrashard.cypher.values.temporal.formatting import offset_name

_Fields = dict[str, Callable[[Any], Any]]


def field(value: Temporal, name: str) -> Any:
    """The name may be in any case."""
    name = name.lower()
    if isinstance(value, DateTime):
        if read := _OF_DATE.get(name):
            return read(value.date)
        if value.time.offset_s is not None and (read := _OF_INSTANT.get(name)):
            return read(value)
    elif read := _OF_TYPE[type(value)].get(name):
        return read(value)
    time = value.time if isinstance(value, DateTime) else value
    if isinstance(time, Time):
        if read := _OF_TIME.get(name):
            return read(time)
        if time.offset_s is not None and (read := _OF_OFFSET.get(name)):
            return read(time.offset_s)
    raise bad_argument(f"{described(value)} has no field {name!r:.60}")


def _total(unit: int) -> Callable[[Duration], int]:
    return lambda duration: checked_integer(clock_nanoseconds(duration) // unit)


def _within(part: str, unit: int, whole: int) -> Callable[[Duration], int]:
    """The units that are left when the larger ones are taken out. They keep the part's sign."""

    def read(duration: Duration) -> int:
        amount = getattr(duration, part)
        return whole_units(amount - whole * whole_units(amount, whole), unit)

    return read


_OF_DATE: _Fields = {
    "year": attrgetter("year"),
    "quarter": calendar.quarter,
    "month": attrgetter("month"),
    "week": calendar.week,
    "weekyear": calendar.week_year,
    "day": attrgetter("day"),
    "ordinalday": calendar.ordinal_day,
    "dayofweek": calendar.day_of_week,
    "weekday": calendar.day_of_week,
    "dayofquarter": calendar.day_of_quarter,
    "quarterday": calendar.day_of_quarter,
}
_OF_TIME: _Fields = {
    "hour": attrgetter("hour"),
    "minute": attrgetter("minute"),
    "second": attrgetter("second"),
    "millisecond": lambda time: time.nanosecond // 10**6,
    "microsecond": lambda time: time.nanosecond // 1000,
    "nanosecond": attrgetter("nanosecond"),
}
_OF_OFFSET: _Fields = {
    "timezone": offset_name,
    "offset": offset_name,
    "offsetminutes": lambda offset_s: whole_units(offset_s, 60),
    "offsetseconds": int,
}
_OF_INSTANT: _Fields = {
    "timezone": lambda instant: instant.zone or offset_name(instant.time.offset_s),
    "epochseconds": lambda instant: instant.nanoseconds // NANOSECONDS,
    "epochmillis": lambda instant: checked_integer(instant.nanoseconds // 10**6),
}
_OF_DURATION: _Fields = {
    "years": lambda duration: whole_units(duration.months, 12),
    "quarters": lambda duration: whole_units(duration.months, 3),
    "months": attrgetter("months"),
    "weeks": lambda duration: whole_units(duration.days, 7),
    "days": attrgetter("days"),
    "hours": lambda duration: whole_units(duration.seconds, 3600),
    "minutes": lambda duration: whole_units(duration.seconds, 60),
    "seconds": attrgetter("seconds"),
    "milliseconds": _total(10**6),
    "microseconds": _total(1000),
    "nanoseconds": _total(1),
    "quartersofyear": _within("months", 3, 12),
    "monthsofyear": _within("months", 1, 12),
    "monthsofquarter": _within("months", 1, 3),
    "daysofweek": _within("days", 1, 7),
    "minutesofhour": _within("seconds", 60, 3600),
    "secondsofminute": _within("seconds", 1, 60),
    "millisecondsofsecond": _within("nanoseconds", 10**6, NANOSECONDS),
    "microsecondsofsecond": _within("nanoseconds", 1000, NANOSECONDS),
    "nanosecondsofsecond": attrgetter("nanoseconds"),
}
_OF_TYPE: dict[type, _Fields] = {Date: _OF_DATE, Time: _OF_TIME, Duration: _OF_DURATION}
