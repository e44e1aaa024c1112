"""Dates, times and durations, exact to the nanosecond and in any year of the Gregorian calendar.

A read gives Python's own type wherever that holds the value, and one of these only where not.
"""

import datetime
import re
from dataclasses import dataclass
from functools import lru_cache
from typing import TypeAlias

from ultrashard.errors import InvalidArgumentError

NANOSECONDS = 10**9  # in a second
DAY_S = 86_400
MEAN_MONTH_S = 2_629_746
MAX_YEAR = 999_999_999
CYCLE_DAYS = 146_097  # of the 400 years after which the calendar repeats

_EPOCH = datetime.date(1970, 1, 1).toordinal()
_CYCLE_YEARS = 400
_DATE = re.compile(r"([-+]?[0-9]{4,9})-([0-9]{2})-([0-9]{2})")
_TIME = re.compile(
    r"([0-9]{2}):([0-9]{2})(?::([0-9]{2})(?:\.([0-9]{1,9}))?)?"
    r"(?:(Z)|([-+])([0-9]{2}):([0-9]{2})(?::([0-9]{2}))?)?"
)
_ZONE = re.compile(r"[A-Za-z][-+\w]{0,31}(?:/[A-Za-z][-+\w]{0,31}){0,3}", re.ASCII)
_PART = r"(?:(-?[0-9]{{1,19}}){})?".format
_DURATION = re.compile(
    f"P(?!$){_PART('Y')}{_PART('M')}{_PART('W')}{_PART('D')}"
    rf"(?:T(?!$){_PART('H')}{_PART('M')}(?:(-?)([0-9]{{1,19}})(?:\.([0-9]{{1,9}}))?S)?)?"
)


@dataclass(frozen=True, slots=True)
class Date:
    """A date whose year Python's `date` cannot hold."""

    year: int
    month: int
    day: int

    def __post_init__(self) -> None:
        try:
            if abs(self.year) > MAX_YEAR:
                raise ValueError("the year is out of range")
            self._in_first_cycle()
        except (ValueError, TypeError, OverflowError) as error:
            raise InvalidArgumentError(f"{self!r} is no date: {error}") from None

    @staticmethod
    @lru_cache(maxsize=2**14, typed=True)  # many moments fall on few days
    def from_days(days: int) -> "Date":
        cycles, rest = divmod(days + _EPOCH - 1, CYCLE_DAYS)
        day = datetime.date.fromordinal(rest + 1)
        return Date(day.year + cycles * _CYCLE_YEARS, day.month, day.day)

    @staticmethod
    def fromisoformat(text: str) -> "Date":
        """From ISO 8601 text."""
        return Date(*map(int, _parts(_DATE, text, "date")))

    @property
    def days(self) -> int:
        """Since 1970-01-01."""
        cycles = (self.year - 1) // _CYCLE_YEARS
        return self._in_first_cycle().toordinal() + cycles * CYCLE_DAYS - _EPOCH

    def isoformat(self) -> str:
        """As ISO 8601 text."""
        year = f"{self.year:04}" if 0 <= self.year <= 9999 else f"{self.year:+05}"
        return f"{year}-{self.month:02}-{self.day:02}"

    def _in_first_cycle(self) -> datetime.date:
        return datetime.date((self.year - 1) % _CYCLE_YEARS + 1, self.month, self.day)


@dataclass(frozen=True, slots=True)
class Time:
    """`offset_s` is east of UTC, or None for a local time."""

    hour: int
    minute: int = 0
    second: int = 0
    nanosecond: int = 0
    offset_s: int | None = None

    def __post_init__(self) -> None:
        hour, minute, second, nanosecond = self.hour, self.minute, self.second, self.nanosecond
        offset_s = 0 if self.offset_s is None else self.offset_s
        if not (
            type(hour) is type(minute) is type(second) is type(nanosecond) is type(offset_s) is int
            and 0 <= hour < 24
            and 0 <= minute < 60
            and 0 <= second < 60
            and 0 <= nanosecond < NANOSECONDS
            and -DAY_S < offset_s < DAY_S
        ):
            raise InvalidArgumentError(f"{self!r} is no time of day")

    @staticmethod
    def from_nanoseconds(nanoseconds: int, offset_s: int | None = None) -> "Time":
        """From the time since midnight."""
        seconds, nanosecond = divmod(nanoseconds, NANOSECONDS)
        return Time(seconds // 3600, seconds // 60 % 60, seconds % 60, nanosecond, offset_s)

    @staticmethod
    def fromisoformat(text: str) -> "Time":
        """From ISO 8601 text."""
        hour, minute, second, fraction, utc, sign, *offset = _parts(_TIME, text, "time")
        hours, minutes, seconds = (int(part or 0) for part in offset)
        offset_s = (-1 if sign == "-" else 1) * (3600 * hours + 60 * minutes + seconds)
        fields = int(hour), int(minute), int(second or 0), int(fraction.ljust(9, "0"))
        return Time(*fields, offset_s if utc or sign else None)

    @property
    def nanoseconds(self) -> int:
        """Since midnight, by the local clock."""
        return (3600 * self.hour + 60 * self.minute + self.second) * NANOSECONDS + self.nanosecond

    def isoformat(self) -> str:
        """As ISO 8601 text."""
        text = f"{self.hour:02}:{self.minute:02}:{self.second:02}"
        if self.nanosecond:
            text += f".{self.nanosecond:09}".removesuffix("000")
        return text if self.offset_s is None else text + offset_text(self.offset_s)


@dataclass(frozen=True, slots=True)
class DateTime:
    """`zone` is a name such as "Europe/Oslo". The time then has the offset that applied there."""

    date: Date
    time: Time
    zone: str | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.date, Date) or not isinstance(self.time, Time):
            raise InvalidArgumentError("a DateTime is made of an ultrashard.Date and a Time")
        if self.zone is not None and (self.time.offset_s is None or not is_zone_name(self.zone)):
            raise InvalidArgumentError(f"{self.zone!r:.60} must be a zone's name, with an offset")

    @staticmethod
    def from_nanoseconds(
        nanoseconds: int, offset_s: int | None = None, zone: str | None = None
    ) -> "DateTime":
        """From the time since 1970 began in UTC, or in local time if there is no offset."""
        days, rest = divmod(nanoseconds + (offset_s or 0) * NANOSECONDS, DAY_S * NANOSECONDS)
        return DateTime(Date.from_days(days), Time.from_nanoseconds(rest, offset_s), zone)

    @staticmethod
    def fromisoformat(text: str) -> "DateTime":
        """From ISO 8601 text, which may end in a zone's name in brackets."""
        moment, bracket, zone = text.partition("[")
        day, _, clock = moment.partition("T")
        if bracket and not zone.endswith("]"):
            raise InvalidArgumentError(f"{text!r:.60} is no datetime in ISO 8601")
        return DateTime(Date.fromisoformat(day), Time.fromisoformat(clock), zone[:-1] or None)

    @property
    def nanoseconds(self) -> int:
        """Since 1970 began: in UTC if it has an offset, and otherwise by the local clock."""
        seconds = self.date.days * DAY_S - (self.time.offset_s or 0)
        return seconds * NANOSECONDS + self.time.nanoseconds

    def isoformat(self) -> str:
        """As ISO 8601 text, and then any zone's name in brackets."""
        zone = "" if self.zone is None else f"[{self.zone}]"
        return f"{self.date.isoformat()}T{self.time.isoformat()}{zone}"


@dataclass(frozen=True, slots=True)
class Duration:
    """Months, days and seconds stay apart, since neither a month nor a day has a fixed length.

    >>> Duration(months=14, seconds=90, nanoseconds=-250_000_000).isoformat()
    'P1Y2MT1M29.75S'
    """

    months: int = 0
    days: int = 0
    seconds: int = 0
    nanoseconds: int = 0  # from 0 to 999,999,999; more or less is carried into the seconds

    def __post_init__(self) -> None:
        if {*map(type, (self.months, self.days, self.seconds, self.nanoseconds))} != {int}:
            raise InvalidArgumentError(f"the parts of {self!r} must be integers")
        carry, rest = divmod(self.nanoseconds, NANOSECONDS)
        object.__setattr__(self, "seconds", self.seconds + carry)
        object.__setattr__(self, "nanoseconds", rest)
        if max(map(abs, (self.months, self.days, self.seconds, self.mean_seconds))) >= 2**63:
            raise InvalidArgumentError("a duration's seconds must fit 64 bits")

    @staticmethod
    def fromisoformat(text: str) -> "Duration":
        """From ISO 8601 text."""
        *whole, sign, second, fraction = _parts(_DURATION, text, "duration")
        years, months, weeks, days, hours, minutes = (int(part or 0) for part in whole)
        nanoseconds = int(sign + second + fraction.ljust(9, "0"))
        return Duration(
            12 * years + months, 7 * weeks + days, 3600 * hours + 60 * minutes, nanoseconds
        )

    @property
    def mean_seconds(self) -> int:
        """Its whole seconds, with months and days of average length. Durations sort by this."""
        return self.months * MEAN_MONTH_S + self.days * DAY_S + self.seconds

    def isoformat(self) -> str:
        """As ISO 8601 text."""

        def parts(sign: str, *amounts: tuple[object, str]) -> str:
            return "".join(f"{sign}{amount}{unit}" for amount, unit in amounts if amount)

        total = self.seconds * NANOSECONDS + self.nanoseconds
        whole, fraction = divmod(abs(total), NANOSECONDS)
        seconds = f"{whole % 60}.{fraction:09}".rstrip("0") if fraction else whole % 60
        years, months = divmod(abs(self.months), 12)
        days = parts("-" * (self.months < 0), (years, "Y"), (months, "M"))
        days += parts("", (self.days, "D"))
        clock = parts("-" * (total < 0), (whole // 3600, "H"), (whole // 60 % 60, "M"))
        clock += parts("-" * (total < 0), (seconds, "S"))
        return f"P{days}T{clock}" if clock else f"P{days or 'T0S'}"


Temporal: TypeAlias = Date | Time | DateTime | Duration
NativeTemporal: TypeAlias = datetime.date | datetime.time | datetime.timedelta


def exact(value: Temporal | NativeTemporal) -> Temporal:
    """The same value in a class of this module. The nanoseconds of pandas' subclasses are kept."""
    match value:
        case datetime.datetime():
            name = getattr(value.tzinfo, "key", None) or getattr(value.tzinfo, "zone", None)
            day = Date(value.year, value.month, value.day)
            return DateTime(day, _clock(value), name if is_zone_name(name) else None)
        case datetime.date():
            return Date(value.year, value.month, value.day)
        case datetime.time():
            return _clock(value)
        case datetime.timedelta():
            nanoseconds = 1000 * value.microseconds + getattr(value, "nanoseconds", 0)
            return Duration(0, value.days, value.seconds, nanoseconds)
    return value


def native(value: Temporal) -> Temporal | NativeTemporal:
    """Python's own type, if that holds the value exactly."""
    match value:
        case Date(year, month, day) if 1 <= year <= 9999:
            return datetime.date(year, month, day)
        case Time(hour, minute, second, nanosecond, offset_s) if not nanosecond % 1000:
            return datetime.time(hour, minute, second, nanosecond // 1000, _fixed_zone(offset_s))
        case DateTime():
            return _native_moment(value) or value
        case Duration(0, days, seconds, nanoseconds) if 0 <= seconds < DAY_S:
            if abs(days) <= datetime.timedelta.max.days and not nanoseconds % 1000:
                return datetime.timedelta(days, seconds, nanoseconds // 1000)
    return value


def is_zone_name(name: object) -> bool:
    return isinstance(name, str) and _ZONE.fullmatch(name) is not None


def named_zone(name: str) -> datetime.tzinfo | None:
    """None if this machine's database of time zones lacks it."""
    import zoneinfo

    try:
        return zoneinfo.ZoneInfo(name) if is_zone_name(name) else None
    except (KeyError, ValueError, OSError):
        return None


def offset_text(offset_s: int) -> str:
    minutes, seconds = divmod(abs(offset_s), 60)
    text = f"{'-' if offset_s < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    return f"{text}:{seconds:02}" if seconds else text


def _native_moment(value: DateTime) -> datetime.datetime | None:
    day, clock = native(value.date), native(value.time)
    if not isinstance(day, datetime.date) or not isinstance(clock, datetime.time):
        return None
    moment = datetime.datetime.combine(day, clock)
    if value.zone is None:
        return moment
    zone = named_zone(value.zone)
    zoned = (moment.replace(tzinfo=zone, fold=fold) for fold in (0, 1))
    return next((each for each in zoned if each.utcoffset() == moment.utcoffset()), None)


def _clock(value: datetime.time | datetime.datetime) -> Time:
    offset = value.utcoffset()
    if value.tzinfo is not None and (offset is None or offset.microseconds):
        raise InvalidArgumentError(f"{value!r} has no offset from UTC in whole seconds")
    nanosecond = 1000 * value.microsecond + getattr(value, "nanosecond", 0)
    offset_s = None if offset is None else int(offset.total_seconds())
    return Time(value.hour, value.minute, value.second, nanosecond, offset_s)


def _fixed_zone(offset_s: int | None) -> datetime.timezone | None:
    return None if offset_s is None else datetime.timezone(datetime.timedelta(seconds=offset_s))


def _parts(pattern: re.Pattern[str], text: str, what: str) -> tuple[str, ...]:
    if (found := pattern.fullmatch(text)) is None:
        raise InvalidArgumentError(f"{text!r:.60} is no {what} in ISO 8601")
    return found.groups("")
