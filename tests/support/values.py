"""Seeded values of every type, and what plain Python says of their order."""

import datetime
import math
from fractions import Fraction
from zoneinfo import ZoneInfo

import numpy as np

from ultrashard import Date, DateTime, Duration, Prefix, Range, Time
from ultrashard.columns.properties import from_dicts, property_dicts
from ultrashard.columns.shredding import shredded

OSLO, DAY = ZoneInfo("Europe/Oslo"), 86_400 * 10**9
date, time, moment, span = datetime.date, datetime.time, datetime.datetime, datetime.timedelta
WEST = datetime.timezone(-span(hours=3, minutes=30, seconds=7))

# Each list is of one type of column, and all are as a read returns them. The stored samples of
# tests/compatibility hold these, so a released one needs them as they are.
ALIKE = {
    "small": [0, 1, -1, 2, 127, -128],
    "integer": [0, 1, 300, 2**53, 2**53 + 1, -(2**53) - 1, 2**62 + 1, 2**63 - 1, -(2**63)],
    "float": [0.0, -0.0, 1.0, 0.1, -1.5, 5e-324, 2.0**53, 2.0**63, math.nan, math.inf, -math.inf],
    "boolean": [False, True],
    "text": ["", "a", "a\0", "a\0b", "a\1", "ab", "b", "!", "1", '"\\', "é", "\uffff", "𝄞"],
    "bytes": [b"", b"a", b"a\0", b"a\xff", b"\0", b"\xff", b"\xff\xff"],
    "date": [date.min, date.max, date(1969, 12, 31), date(1970, 1, 1), date(2024, 2, 29)],
    "time": [time.min, time.max, time(12, 0, 0, 1000)],
    "datetime": [moment.min, moment.max, moment(1969, 12, 31, 23, 59, 59, 1), moment(2024, 1, 1)],
    "zoned": [
        *(moment(2023, 10, 29, 2, 30, fold=fold, tzinfo=OSLO) for fold in (0, 1)),
        *(moment(year, 6, 1, tzinfo=OSLO) for year in (1, 1850, 9999)),
    ],
    "utc": [moment(2023, 10, 29, hour, 30, tzinfo=datetime.UTC) for hour in (0, 1, 2)],
    "offset": [moment(1960, 1, 1, 0, 0, 0, 5, WEST), moment(2030, 1, 1, tzinfo=WEST)],
    "duration": [span(0), span(microseconds=-1), span(days=1), span(days=-400, seconds=3)],
    "any": [
        *(None, 2**63, 2**63 + 1, -(2**63) - 1, 10**30, 10**30 + 1, -(10**30), 10**400, -(10**400)),
        *([], [1], [1.0], [1, "a"], [None], [[], [b"a", math.inf]], {}, {"b": 1, "a": [date.min]}),
        *({"a": [date.min], "b": 1.0}, {"0": math.nan}, span.max, span.min),
        *(time(1, tzinfo=WEST), time(4, 30, 7, tzinfo=datetime.UTC), Time(1, 2, 3, 4)),
        *(Time(23, 0, 0, 1, -3600), Date(0, 2, 29), Date(-999_999_999, 1, 1), Date(10_000, 1, 1)),
        *(moment(2023, 3, 26, 2, 30, tzinfo=OSLO), moment.min.replace(tzinfo=OSLO)),  # skipped
        moment.max.replace(tzinfo=WEST),
        DateTime(Date(2024, 1, 1), Time(0, 0, 0, 1)),
        DateTime(Date(999_999_999, 12, 31), Time(23, 59, 59, 999_999_999, 3600), "Europe/Oslo"),
        DateTime(Date(2024, 1, 1), Time(0, offset_s=60), "Nowhere/Known"),
        *(Duration(1), Duration(-14, 3, -5, 7), Duration(seconds=86_400), Duration(nanoseconds=1)),
    ],
}
VALUES = [value for values in ALIKE.values() for value in values]
NAMES = ["a", "b", "c", "", 'é"\0']


def random_rows(rng, count, names=NAMES):
    """Mostly of a few shapes, with gaps, so that they are stored both as columns and not."""
    shapes = [
        {name: rng.choice(list(ALIKE.values())) for name in rng.sample(names, rng.randint(1, 4))}
        for _ in range(rng.randint(1, 3))
    ]
    odd, gaps = rng.choice([0, 0.1]), rng.choice([0, 0.2])

    def row():
        if rng.random() < odd:
            return {name: rng.choice(VALUES) for name in rng.sample(names, rng.randrange(4))}
        shape = rng.choice(shapes)
        return {name: rng.choice(pool) for name, pool in shape.items() if rng.random() >= gaps}

    return [row() for _ in range(count)]


def as_columns(rows):
    """However few they are."""
    many = from_dicts(rows * (64 // max(len(rows), 1) + 1))
    return many and shredded(many).take(np.arange(len(rows)))


def assert_rows(properties, rows):
    """Types, signs of zero, zones and the order of names all count."""
    assert list(map(repr, property_dicts(properties, len(rows)))) == list(map(repr, rows))


def rank(value):
    """A value's type, and its place within that."""
    match value:
        case None:
            return "null", 0
        case bool() | str() | bytes():
            return type(value).__name__, value
        case int() | float():
            return ("number", value) if value == value else ("nan", 0)
        case list():
            return "list", list(map(rank, value))
        case dict():
            return "map", {name: rank(member) for name, member in value.items()}
        case moment() | DateTime():
            day, clock = _parts(value)
            return f"datetime {clock[0]}", rank(day)[1] * DAY + clock[1]
        case date() | Date():
            year, month = divmod(12 * value.year + value.month - 3, 12)  # from March
            leaps = year // 4 - year // 100 + year // 400
            return "date", 365 * year + leaps + (153 * month + 2) // 5 + value.day
        case time() | Time():
            return _clock(value)
        case span():
            return "duration", (Fraction(value // span(microseconds=1), 10**6), 0, value.days)
    seconds = 2_629_746 * value.months + 86_400 * value.days + value.seconds
    return "duration", (seconds + Fraction(value.nanoseconds, 10**9), value.months, value.days)


def _parts(value):
    if isinstance(value, DateTime):
        return value.date, _clock(value.time)
    return value.date(), _clock(value)


def _clock(value):
    if isinstance(value, Time):
        offset_s, nanosecond = value.offset_s, value.nanosecond
    else:
        offset, nanosecond = value.utcoffset(), 1000 * value.microsecond
        offset_s = None if offset is None else offset // span(seconds=1)
    seconds = 3600 * value.hour + 60 * value.minute + value.second - (offset_s or 0)
    return "local" if offset_s is None else "zoned", seconds * 10**9 + nanosecond


def is_ordered(value):
    return rank(value)[0] not in ("null", "nan", "list", "map")


def random_where(rng, rows, names=NAMES):
    """Mostly of values that some row has."""
    row, where = rng.choice(rows), {}
    for name in rng.sample(names, rng.choice([1, 1, 2])):
        value = row[name] if name in row and rng.random() < 0.9 else rng.choice(VALUES)
        where[name], chance = value, rng.random()
        if chance < 0.3 and isinstance(value, str | bytes):
            where[name] = Prefix(value[: rng.randint(0, len(value))])
        elif chance < 0.6 and is_ordered(value):
            other = rng.choice([each for each in VALUES if rank(each)[0] == rank(value)[0]])
            bounds = rng.sample(["gt", "ge", "lt", "le"], rng.randint(1, 2))
            where[name] = Range(**dict(zip(bounds, (value, other), strict=False)))
    return where


def fits(row, where):
    return all(name in row and _fits(row[name], wanted) for name, wanted in where.items())


def _fits(value, wanted):
    if isinstance(wanted, Prefix):
        return type(value) is type(wanted.start) and value.startswith(wanted.start)
    if not isinstance(wanted, Range):
        return rank(value) == rank(wanted)
    ours = rank(value)
    bounds = ((test, getattr(wanted, test)) for test in ("gt", "ge", "lt", "le"))
    return all(
        ours[0] == rank(bound)[0] and getattr(ours, f"__{test}__")(rank(bound))
        for test, bound in bounds
        if bound is not None
    )
