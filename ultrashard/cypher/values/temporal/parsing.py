"""Temporal values from the strings of ISO 8601, in its basic and its extended forms."""

import re
from fractions import Fraction

from ultrashard.columns.temporal import Date, Duration, Time
from ultrashard.cypher.values.failures import bad_argument
from ultrashard.cypher.values.temporal import calendar
from ultrashard.cypher.values.temporal.durations import from_amounts, scaled
from ultrashard.cypher.values.temporal.moments import EPOCH, MIDNIGHT, Moment, MomentType
from ultrashard.cypher.values.temporal.zones import UTC, at_clock, offset_at, parse_zone

_DATE = (
    r"(?P<year>\d{4}|[-+]\d{1,9}(?!\d))(?:"
    r"-(?P<month>\d\d?)(?:-(?P<day>\d\d?))?|(?P<basic_month>\d\d)(?P<basic_day>\d\d)?"
    r"|-?W(?P<week>\d\d)(?:-?(?P<day_of_week>\d))?"
    r"|-?Q(?P<quarter>\d)(?:-?(?P<day_of_quarter>\d\d))?"
    r"|-?(?P<ordinal_day>\d{3}))?"
)
_TIME = (
    r"(?P<hour>\d\d|\d(?=:))"
    r"(?::?(?P<minute>\d\d)(?::?(?P<second>\d\d)(?:[.,](?P<fraction>\d{1,9}))?)?)?"
    r"(?P<offset>Z|[-+][\d:]{2,8})?(?:\[(?P<zone>[^\]]{1,140})\])?"
)
_MOMENTS = {  # by whether the type has a date, and a time
    (True, False): re.compile(_DATE, re.ASCII),
    (False, True): re.compile(f"T?{_TIME}", re.ASCII),
    (True, True): re.compile(f"{_DATE}(?:T{_TIME})?", re.ASCII),
}
_AMOUNT = r"(?:(?P<{}>[-+]?\d{{1,19}}(?:[.,]\d{{1,19}})?){})?".format
_DURATION = re.compile(
    f"P(?!$){_AMOUNT('years', 'Y')}{_AMOUNT('months', 'M')}{_AMOUNT('weeks', 'W')}"
    f"{_AMOUNT('days', 'D')}"
    f"(?:T(?!$){_AMOUNT('hours', 'H')}{_AMOUNT('minutes', 'M')}{_AMOUNT('seconds', 'S')})?",
    re.ASCII | re.IGNORECASE,
)
_DURATION_AS_MOMENT = re.compile(
    r"P(?P<years>\d{4})-?(?P<months>\d\d)-?(?P<days>\d\d)"
    r"(?:T(?P<hours>\d\d):?(?P<minutes>\d\d):?(?P<seconds>\d\d(?:[.,]\d{1,9})?))?",
    re.ASCII,
)


def parse_moment(wanted: MomentType, text: str, now_ns: int) -> Moment:
    """A time with a zone's name gets the offset that applies there now."""
    found = _MOMENTS[wanted.has_date, wanted.has_time].fullmatch(text)
    parts = {} if found is None else {n: part for n, part in found.groupdict().items() if part}
    if not parts or (not wanted.has_zone and ("offset" in parts or "zone" in parts)):
        raise bad_argument(f"{text!r:.60} is no {wanted.name} in ISO 8601")
    offset_s = offset_at(now_ns, parse_zone(parts["offset"])) if "offset" in parts else None
    zone = parse_zone(parts["zone"]) if "zone" in parts else offset_s or UTC
    date = _date(parts) if wanted.has_date else EPOCH
    time = _time(parts, offset_s) if "hour" in parts else MIDNIGHT
    whole = at_clock(date, time, zone if wanted.has_date else offset_at(now_ns, zone))
    if offset_s is not None and whole.time != time:
        raise bad_argument(f"the offset of {text!r:.80} is not that of its zone")
    return wanted.part_of(whole)


def parse_duration(text: str) -> Duration:
    unsigned = text[1:] if text.startswith(("+", "-")) else text
    if (found := _DURATION.fullmatch(unsigned) or _DURATION_AS_MOMENT.fullmatch(unsigned)) is None:
        raise bad_argument(f"{text!r:.60} is no duration in ISO 8601")
    amounts = found.groupdict("0").items()
    duration = from_amounts({unit: Fraction(amount.replace(",", ".")) for unit, amount in amounts})
    return scaled(duration, -1) if text.startswith("-") else duration


def _date(parts: dict[str, str]) -> Date:
    def number(name: str) -> int:
        return int(parts.get(name) or parts.get(f"basic_{name}", "1"))

    if "week" in parts:
        return calendar.from_week(number("year"), number("week"), number("day_of_week"))
    if "quarter" in parts:
        return calendar.from_quarter(number("year"), number("quarter"), number("day_of_quarter"))
    if "ordinal_day" in parts:
        return calendar.from_ordinal_day(number("year"), number("ordinal_day"))
    return Date(number("year"), number("month"), number("day"))


def _time(parts: dict[str, str], offset_s: int | None) -> Time:
    hour, minute, second = (int(parts.get(name, 0)) for name in ("hour", "minute", "second"))
    return Time(hour, minute, second, int(parts.get("fraction", "").ljust(9, "0")), offset_s)
