"""The functions that make temporal values. A map with a null in it makes null."""

import time
from typing import Any

from ultrashard.columns.temporal import NANOSECONDS, DateTime, Duration
from ultrashard.cypher.values.failures import bad_argument, checked_integer
from ultrashard.cypher.values.temporal.components import from_components
from ultrashard.cypher.values.temporal.durations import from_amounts
from ultrashard.cypher.values.temporal.moments import Moment, MomentType
from ultrashard.cypher.values.temporal.parsing import parse_duration, parse_moment
from ultrashard.cypher.values.temporal.truncation import truncated
from ultrashard.cypher.values.temporal.zones import UTC, at_instant, parse_zone

_Components = dict[str, Any]


def moment(
    wanted: MomentType, now_ns: int, source: str | _Components | Moment | None = None
) -> Moment | None:
    """With no source, the present."""
    if source is None:
        return present(wanted, now_ns)
    if isinstance(source, str):
        return parse_moment(wanted, source, now_ns)
    if not isinstance(source, dict):
        return from_components(wanted, {"datetime": source}, now_ns)
    if len(source) == 1 and type(source.get("epochMillis")) is int and wanted.name == "datetime":
        return from_epoch_milliseconds(source["epochMillis"])  # common, and many times as quick
    return None if (given := _lowered(source)) is None else from_components(wanted, given, now_ns)


def present(wanted: MomentType, now_ns: int, zone: str = "Z") -> Moment:
    return wanted.part_of(at_instant(now_ns, parse_zone(zone)))


def real_time(wanted: MomentType, started_ns: int, zone: str = "Z") -> Moment:
    """It is never before the statement's start."""
    return present(wanted, max(started_ns, time.time_ns()), zone)


def truncate(
    wanted: MomentType,
    now_ns: int,
    unit: str,
    value: Moment | None = None,
    components: _Components | None = None,
) -> Moment | None:
    if (given := _lowered(components or {})) is None:
        return None
    return truncated(wanted, unit, value or at_instant(now_ns, UTC), given, now_ns)


def from_epoch(seconds: int, nanoseconds: int) -> DateTime:
    if not 0 <= nanoseconds < NANOSECONDS:
        raise bad_argument(f"nanoseconds are from 0 to {NANOSECONDS - 1:,}", "NumberOutOfRange")
    return DateTime.from_nanoseconds(checked_integer(seconds) * NANOSECONDS + nanoseconds, UTC)


def from_epoch_milliseconds(milliseconds: int) -> DateTime:
    return DateTime.from_nanoseconds(checked_integer(milliseconds) * 10**6, UTC)


def duration(source: str | _Components | Duration) -> Duration | None:
    if isinstance(source, dict):
        return None if (given := _lowered(source)) is None else from_amounts(given)
    return parse_duration(source) if isinstance(source, str) else source


def _lowered(components: _Components) -> _Components | None:
    if any(value is None for value in components.values()):
        return None
    return {name.lower(): value for name, value in components.items()}
