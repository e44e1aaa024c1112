"""The duration from one moment to another.

What one of them lacks, it takes from the other: the date, or the zone. A date begins at midnight.
"""

from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values.temporal.calendar import plus_days
from ultrashard.cypher.values.temporal.durations import whole_units
from ultrashard.cypher.values.temporal.moments import EPOCH, MIDNIGHT, Moment
from ultrashard.cypher.values.temporal.operators import shifted
from ultrashard.cypher.values.temporal.zones import at_clock, at_instant, zone_of


def between(start: Moment, end: Moment) -> Duration:
    """Whole months, then whole days, then the rest."""
    if isinstance(start, Time) or isinstance(end, Time):
        return in_seconds(start, end)
    first, last = _completed(start, end), _completed(end, start)
    first = shifted(first, months := in_months(first, last).months, 0)
    first = shifted(first, 0, days := in_days(first, last).days)
    return Duration(months, days, 0, last.nanoseconds - first.nanoseconds)


def in_months(start: Moment, end: Moment) -> Duration:
    first, last = (32 * (12 * day.year + day.month) + day.day for day in _whole_days(start, end))
    return Duration(months=whole_units(last - first, 32))


def in_days(start: Moment, end: Moment) -> Duration:
    first, last = _whole_days(start, end)
    return Duration(days=last.days - first.days)


def in_seconds(start: Moment, end: Moment) -> Duration:
    first, last = _completed(start, end), _completed(end, start)
    return Duration(nanoseconds=last.nanoseconds - first.nanoseconds)


def _completed(value: Moment, other: Moment) -> DateTime:
    if (zone := zone_of(value)) is None:
        zone = zone_of(other)
    elif isinstance(value, DateTime):
        return value
    if isinstance(value, Date):
        return at_clock(value, MIDNIGHT, zone)
    if isinstance(value, DateTime):
        return at_clock(value.date, value.time, zone)
    date = other.date if isinstance(other, DateTime) else other
    return at_clock(date if isinstance(date, Date) else EPOCH, value, zone)


def _whole_days(start: Moment, end: Moment) -> tuple[Date, Date]:
    """Their dates in the start's zone, less a last day that is not complete."""
    first = _completed(start, end)
    last = at_instant(_completed(end, start).nanoseconds, zone_of(first))
    days, rest = last.date.days - first.date.days, last.time.nanoseconds - first.time.nanoseconds
    return first.date, plus_days(last.date, (days < 0 < rest) - (rest < 0 < days))
