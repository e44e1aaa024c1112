"""The start of the year, the week or the hour in which a moment lies."""

from collections.abc import Callable
from typing import Any

from ultrashard.columns.temporal import DAY_S, NANOSECONDS, Date, Time
from ultrashard.cypher.values.failures import bad_argument
from ultrashard.cypher.values.temporal import calendar
from ultrashard.cypher.values.temporal.components import from_components
from ultrashard.cypher.values.temporal.fields import field
from ultrashard.cypher.values.temporal.moments import (
    EPOCH,
    MIDNIGHT,
    Moment,
    MomentType,
    date_of,
    time_of,
)
from ultrashard.cypher.values.temporal.zones import at_clock, offset_at, parse_zone, zone_of

_DATE_UNITS: dict[str, Callable[[Date], Date]] = {
    "millennium": lambda date: Date(date.year - date.year % 1000, 1, 1),
    "century": lambda date: Date(date.year - date.year % 100, 1, 1),
    "decade": lambda date: Date(date.year - date.year % 10, 1, 1),
    "year": lambda date: Date(date.year, 1, 1),
    "weekyear": lambda date: calendar.from_week(calendar.week_year(date), 1, 1),
    "quarter": calendar.quarter_start,
    "month": lambda date: Date(date.year, date.month, 1),
    "week": lambda date: calendar.plus_days(date, 1 - calendar.day_of_week(date)),
    "day": lambda date: date,
}
_TIME_UNITS = {
    "day": DAY_S * NANOSECONDS,
    "hour": 3600 * NANOSECONDS,
    "minute": 60 * NANOSECONDS,
    "second": NANOSECONDS,
    "millisecond": 10**6,
    "microsecond": 1000,
}


def truncated(
    wanted: MomentType, unit: str, value: Moment, given: dict[str, Any], now_ns: int
) -> Moment:
    """The components then replace its parts. A `timezone` there keeps the time on the clock."""
    what, unit, given = f"{wanted.name}.truncate()", unit.lower(), dict(given)
    units = [*_DATE_UNITS] * wanted.has_date + [*_TIME_UNITS] * wanted.has_time
    if unit not in units:
        raise bad_argument(f"{what} takes {', '.join(dict.fromkeys(units))}; not {unit!r:.60}")
    date, time = date_of(value, what) if wanted.has_date else EPOCH, MIDNIGHT
    if wanted.has_date and unit in _DATE_UNITS:
        date = _DATE_UNITS[unit](date)
    else:
        time = time_of(value, what)
        nanoseconds = time.nanoseconds - time.nanoseconds % _TIME_UNITS[unit]
        time = Time.from_nanoseconds(nanoseconds, time.offset_s)
    if unit in ("millisecond", "microsecond"):  # which a smaller fraction adds to
        given.setdefault(unit, field(time, unit))
    zone = None
    if wanted.has_zone and "timezone" in given:
        zone = parse_zone(given.pop("timezone"))
        zone = zone if wanted.has_date else offset_at(now_ns, zone)
    elif wanted.has_zone:
        zone = zone_of(value) if wanted.has_date else time.offset_s
    return from_components(wanted, given | {"datetime": at_clock(date, time, zone)}, now_ns)
