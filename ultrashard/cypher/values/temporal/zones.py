"""Time zones: from an instant to what a clock shows there, and back."""

import datetime
import re
from dataclasses import replace
from functools import lru_cache
from typing import Any, TypeAlias

from ultrashard.columns.temporal import (
    CYCLE_DAYS,
    DAY_S,
    NANOSECONDS,
    Date,
    DateTime,
    Time,
    named_zone,
)
from ultrashard.cypher.values.failures import bad_argument, wrong_type

Zone: TypeAlias = int | str  # seconds east of UTC, or a name
UTC = 0

_OFFSET = re.compile(r"([-+])([0-9]{2})(?::?([0-5][0-9])(?::?([0-5][0-9]))?)?")
_MAX_OFFSET_S = 18 * 3600
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_CYCLE_S = CYCLE_DAYS * DAY_S
_FIRST_S, _LAST_S = -4 * _CYCLE_S, 4 * _CYCLE_S  # no zone's rules change outside these


def parse_zone(text: Any) -> Zone:
    if type(text) is not str:
        raise wrong_type("timezone", "a string", text, "InvalidArgumentValue")
    if text == "Z":
        return UTC
    if (found := _OFFSET.fullmatch(text)) is None:
        _rules(name := text.replace(" ", "_"))
        return name
    hours, minutes, seconds = map(int, found.groups("0")[1:])
    if (offset_s := 3600 * hours + 60 * minutes + seconds) > _MAX_OFFSET_S:
        raise bad_argument(f"an offset from UTC is at most 18 hours, not {text}")
    return -offset_s if found[1] == "-" else offset_s


def zone_of(value: Date | Time | DateTime) -> Zone | None:
    if isinstance(value, DateTime):
        return value.zone or value.time.offset_s
    return value.offset_s if isinstance(value, Time) else None


def offset_at(nanoseconds: int, zone: Zone) -> int:
    if isinstance(zone, int):
        return zone
    seconds = nanoseconds // NANOSECONDS
    if not _FIRST_S <= seconds < _LAST_S:
        seconds = seconds % _CYCLE_S + (_FIRST_S if seconds < 0 else _LAST_S)
    offset = (_EPOCH + datetime.timedelta(seconds=seconds)).astimezone(_rules(zone)).utcoffset()
    return int(offset.total_seconds()) if offset else 0


def at_instant(nanoseconds: int, zone: Zone | None) -> DateTime:
    """So long after 1970 began. With no zone, that is by the local clock."""
    if isinstance(zone, str):
        return DateTime.from_nanoseconds(nanoseconds, offset_at(nanoseconds, zone), zone)
    return DateTime.from_nanoseconds(nanoseconds, zone)


def at_clock(date: Date, time: Time, zone: Zone | None) -> DateTime:
    """When the zone's clocks show that.

    Where they go back, it is the earlier time, unless `time` has the offset of the later. Where
    they go forward, a time that is skipped moves forward with them.
    """
    if not isinstance(zone, str):
        return DateTime(date, replace(time, offset_s=zone))
    local = date.days * DAY_S * NANOSECONDS + time.nanoseconds
    before, after = (offset_at(local + days * DAY_S * NANOSECONDS, zone) for days in (-1, 1))
    for offset_s in (time.offset_s, before, after):
        if offset_s is not None and offset_at(local - offset_s * NANOSECONDS, zone) == offset_s:
            return DateTime(date, replace(time, offset_s=offset_s), zone)
    return at_instant(local - before * NANOSECONDS, zone)


@lru_cache(maxsize=1024)
def _rules(name: str) -> datetime.tzinfo:
    if (rules := named_zone(name)) is None:
        raise bad_argument(f"{name!r:.60} is no time zone, such as 'Europe/Oslo' or '+01:00'")
    return rules
