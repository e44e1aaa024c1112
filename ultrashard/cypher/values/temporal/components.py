"""Moments from maps of components, as in `date({year: 1984, week: 10})`."""

import itertools
from typing import Any

from ultrashard.columns.temporal import NANOSECONDS, Date, DateTime, Time
from ultrashard.cypher.values.failures import bad_argument, checked_integer, wrong_type
from ultrashard.cypher.values.temporal import calendar
from ultrashard.cypher.values.temporal.moments import (
    EPOCH,
    MIDNIGHT,
    Moment,
    MomentType,
    date_of,
    time_of,
)
from ultrashard.cypher.values.temporal.zones import (
    UTC,
    at_clock,
    at_instant,
    offset_at,
    parse_zone,
    zone_of,
)

_CALENDARS = ("month", "day"), ("week", "dayofweek"), ("quarter", "dayofquarter"), ("ordinalday",)
_CLOCK = "hour", "minute", "second"
_FRACTIONS = {"millisecond": 10**6, "microsecond": 1000, "nanosecond": 1}
_EPOCHS = {"epochseconds": NANOSECONDS, "epochmillis": 10**6}
_DATE_NUMBERS = {"year", *itertools.chain(*_CALENDARS)}
_TIME_NUMBERS = {*_CLOCK, *_FRACTIONS}
_NUMBERS = {*_DATE_NUMBERS, *_TIME_NUMBERS, *_EPOCHS}


def from_components(wanted: MomentType, given: dict[str, Any], now_ns: int) -> Moment:
    """The names are in lower case. Numbers replace the parts of a `date`, `time` or `datetime`.

    If that has a zone, `timezone` gives the same instant in another. Alone, it gives the present.
    """
    _check(wanted, given)
    zone = parse_zone(given["timezone"]) if "timezone" in given else None
    if zone is not None and len(given) == 1:
        return wanted.part_of(at_instant(now_ns, zone))
    whole = given.get("datetime")
    for name in given.keys() & _EPOCHS:
        whole = at_instant(given[name] * _EPOCHS[name], zone or UTC)
    dated, timed = given.get("date", whole), given.get("time", whole) if wanted.has_time else None
    date = _date(given, dated) if wanted.has_date else EPOCH
    time = _time(given, timed) if wanted.has_time else MIDNIGHT
    if not wanted.has_zone:
        return wanted.part_of(DateTime(date, time))
    own = None if timed is None else zone_of(timed)
    if not wanted.has_date:
        own, zone = time.offset_s, None if zone is None else offset_at(now_ns, zone)
    made = at_clock(date, time, (zone or UTC) if own is None else own)
    return wanted.part_of(made if zone is None else at_instant(made.nanoseconds, zone))


def _check(wanted: MomentType, given: dict[str, Any]) -> None:
    allowed = {"datetime", "timezone"} if wanted.has_zone or len(given) == 1 else {"datetime"}
    allowed |= {"date", *_DATE_NUMBERS} if wanted.has_date else set()
    allowed |= {"time", *_TIME_NUMBERS} if wanted.has_time else set()
    allowed |= set(_EPOCHS) if wanted.has_date and wanted.has_zone else set()
    for name, value in given.items():
        if name not in allowed:
            raise bad_argument(f"a {wanted.name} has no component {name!r:.60}")
        if name in _NUMBERS:
            if type(value) is not int:
                raise wrong_type(name, "an integer", value, "InvalidArgumentValue")
            checked_integer(value)
    wholes, parts = given.keys() & {"datetime", *_EPOCHS}, given.keys() & {"date", "time"}
    if len(wholes) + bool(parts) > 1:
        raise bad_argument(f"{' and '.join(sorted(wholes | parts))} cannot be given together")
    if not wanted.has_date and not given.keys() & {"hour", "time", "datetime", "timezone"}:
        raise bad_argument(f"a {wanted.name} needs an hour")


def _check_order(given: dict[str, Any], *names: str) -> None:
    for larger, smaller in itertools.pairwise(names):
        if smaller in given and larger not in given:
            raise bad_argument(f"{smaller} cannot be given without {larger}")


def _date(given: dict[str, Any], dated: Any) -> Date:
    used = [names for names in _CALENDARS if not given.keys().isdisjoint(names)] or [_CALENDARS[0]]
    if len(used) > 1:
        raise bad_argument(f"a date cannot be given both by {used[0][0]} and by {used[1][0]}")
    if dated is not None:
        base = date_of(dated, "date")
    elif "year" in given:
        _check_order(given, *used[0])
        year = given["year"]
        base = calendar.from_week(year, 1, 1) if "week" in given else Date(year, 1, 1)
    else:
        raise bad_argument("a date needs a year")
    if "week" in used[0]:
        return calendar.from_week(
            given.get("year", calendar.week_year(base)),
            given.get("week", calendar.week(base)),
            given.get("dayofweek", calendar.day_of_week(base)),
        )
    year, quarter = given.get("year", base.year), given.get("quarter", calendar.quarter(base))
    if "ordinalday" in given:
        return calendar.from_ordinal_day(year, given["ordinalday"])
    if "dayofquarter" in given:
        return calendar.from_quarter(year, quarter, given["dayofquarter"])
    month = given.get("month", base.month + 3 * (quarter - calendar.quarter(base)))
    kept = calendar.plus_months(base, 12 * (year - base.year) + month - base.month)
    return Date(year, month, given.get("day", kept.day))


def _time(given: dict[str, Any], timed: Any) -> Time:
    """It keeps the offset of the time that it starts from."""
    fractions = [name for name in _FRACTIONS if name in given]
    if timed is None:
        _check_order(given, *_CLOCK, *fractions[:1])
    base = MIDNIGHT if timed is None else time_of(timed, "time")
    nanosecond, room = 0 if fractions else base.nanosecond, NANOSECONDS
    for name in fractions:
        if given[name] not in range(count := room // _FRACTIONS[name]):
            raise bad_argument(f"{name} is from 0 to {count - 1:,} here, not {given[name]:,}")
        nanosecond, room = nanosecond + given[name] * _FRACTIONS[name], _FRACTIONS[name]
    hour, minute, second = (given.get(name, getattr(base, name)) for name in _CLOCK)
    return Time(hour, minute, second, nanosecond, base.offset_s)
