"""Temporal values against Python's own, and at the edges that the TCK leaves out."""

import datetime
import itertools
import random
import zoneinfo

import pytest

from tests.cypher.values.samples import DURATIONS, MOMENTS
from ultrashard import QueryError
from ultrashard.columns.temporal import NANOSECONDS, DateTime, exact
from ultrashard.cypher.values import temporal
from ultrashard.cypher.values.functions import FUNCTIONS
from ultrashard.cypher.values.temporal import zones

OSLO = "[Europe/Oslo]"
RESULTS = {
    "date('2020-01-31') + duration('P1M')": "2020-02-29",
    "date('2100-01-31') + duration('P1M')": "2100-02-28",
    "duration('PT47H') + date('2020-01-01')": "2020-01-02",
    "date({date: date('2020-02-29'), year: 2021})": "2021-02-28",
    "date({YEAR: 2015, Quarter: 2})": "2015-04-01",
    "date('2015-Q2-60')": "2015-05-30",
    "date('+12015-7-1')": "+12015-07-01",
    "date.truncate('century', date('-0001-06-01'))": "-0100-01-01",
    "datetime('2015-07-21')": "2015-07-21T00:00Z",
    "datetime({epochMillis: -1})": "1969-12-31T23:59:59.999Z",
    "datetime({epochMillis: null})": None,
    "datetime({epochSeconds: 0, nanosecond: 5})": "1970-01-01T00:00:00.000000005Z",
    "datetime({epochMillis: 0, timezone: 'Europe/Oslo'})": f"1970-01-01T01:00+01:00{OSLO}",
    f"datetime('2021-03-28T02:30{OSLO}')": f"2021-03-28T03:30+02:00{OSLO}",
    f"datetime('2021-10-31T02:30{OSLO}')": f"2021-10-31T02:30+02:00{OSLO}",
    f"datetime('2021-10-31T02:30+01{OSLO}')": f"2021-10-31T02:30+01:00{OSLO}",
    f"datetime.truncate('hour', datetime('2021-10-31T02:30+01{OSLO}'))": (
        f"2021-10-31T02:00+01:00{OSLO}"
    ),
    f"datetime('2021-03-27T12{OSLO}') + duration('P1D')": f"2021-03-28T12:00+02:00{OSLO}",
    f"datetime('2021-03-27T12{OSLO}') + duration('PT24H')": f"2021-03-28T13:00+02:00{OSLO}",
    f"datetime('+900000-07-01T12{OSLO}')": f"+900000-07-01T12:00+02:00{OSLO}",
    "time({hour: 1, timezone: 'Asia/Tokyo'})": "01:00+09:00",
    "time({time: time('01:00+02'), timezone: 'Z'})": "23:00Z",
    "datetime({timezone: 'Asia/Tokyo'}).epochMillis - timestamp()": "0",
    "datetime.statement() <= datetime.realtime()": "true",
    "duration({seconds: 0.3})": "PT0.3S",
    "-duration('-P1Y2DT0,5S')": "P1Y2DT0.5S",
    "3 * duration('PT1S') / 9": "PT0.333333333S",
    "duration({months: -14}).monthsOfYear": "-2",
    "duration.between(date('2020-01-31'), date('2020-03-01'))": "P1M1D",
    "duration.between(time('23:00-12'), time('00:00+12'))": "PT-47H",
}
ERRORS = {
    "date('2023-02-29')": "is no date",
    "date('2021-W53')": "no day 1 of week 53",
    "date('2021-366')": "no day 366",
    "date('٢٠٢١')": "ISO 8601",
    "localtime('12:00Z')": "is no localtime",
    f"datetime('2021-07-01T12:00+01:00{OSLO}')": "not that of its zone",
    "time('12:00+19:00')": "at most 18 hours",
    "datetime({year: 1, timezone: '../../etc/passwd'})": "is no time zone",
    "date({year: 2020, day: 3})": "day cannot be given without month",
    "date({year: 2020, month: 1, week: 3})": "both by month and by week",
    "date({year: 2020, hour: 3})": "no component 'hour'",
    "date({year: 2020.0})": "year takes an integer",
    "date({})": "needs a year",
    "time({minute: 1})": "needs an hour",
    "time({hour: 1, minute: 0, second: 0, millisecond: 1, microsecond: 1000})": "0 to 999 ",
    "date(time())": "a value with a date",
    "date.truncate('hour', datetime())": "not 'hour'",
    "date().hour": "no field 'hour'",
    "localdatetime().epochMillis": "no field",
    "duration({day: 1})": "no unit 'day'",
    "duration('PT')": "is no duration",
    "duration('P1D') / 0": "divided by zero",
    "duration('P1D') * 1e300": "64 bits",
    "duration({years: 1000}) + duration({hours: 2562047788015215})": "64 bits",
    "date('+999999999-12-31') + duration('P1D')": "out of range",
}


def call(name, *arguments):
    function = FUNCTIONS[name]
    return function.call(*[0] * function.takes_clock, *arguments)


@pytest.mark.parametrize("text", RESULTS)
def test_results(value_of, text):
    assert value_of(f"toString({text})") == RESULTS[text]


@pytest.mark.parametrize("text", ERRORS)
def test_errors(value_of, text):
    with pytest.raises(QueryError, match=ERRORS[text]):
        value_of(text)


def test_the_calendar_is_pythons():
    rng = random.Random(0)
    for _ in range(300):
        day = datetime.date(rng.randint(2, 9998), 1, 1)
        day += datetime.timedelta(rng.choice([rng.randint(-5, 5), rng.randrange(365)]))
        date, (year, week, weekday) = exact(day), day.isocalendar()
        fields = [temporal.field(date, n) for n in ("weekYear", "week", "dayOfWeek", "ordinalDay")]
        assert fields == [year, week, weekday, day.timetuple().tm_yday]
        assert call("date", {"year": year, "week": week, "dayOfWeek": weekday}) == date
        for names in (("ordinalDay",), ("quarter", "dayOfQuarter"), ("month", "day")):
            assert call("date", {n: temporal.field(date, n) for n in ("year", *names)}) == date


@pytest.mark.parametrize("name", ["Europe/Oslo", "Australia/Lord_Howe", "Pacific/Apia"])
def test_zones_are_pythons(name):
    rng, rules = random.Random(name), zoneinfo.ZoneInfo(name)
    changes = 1_616_893_200, 1_635_642_000, 1_617_462_000, 1_325_239_200
    for _ in range(200):
        near = rng.choice(changes) + rng.randint(-7200, 7200)
        seconds = rng.choice([near, rng.randint(-6 * 10**10, 25 * 10**10)])
        expected = exact(datetime.datetime.fromtimestamp(seconds, rules))
        assert zones.at_instant(seconds * NANOSECONDS, name) == expected
        assert zones.at_clock(expected.date, expected.time, name) == expected
        assert call("datetime", temporal.to_string(expected)) == expected


@pytest.mark.parametrize("zone", [None, -3600, "Europe/Oslo"])
def test_the_duration_between_two_moments_leads_from_one_to_the_other(zone):
    rng = random.Random(0)
    for _ in range(200):
        start, end = (zones.at_instant(rng.randrange(10**18, 11 * 10**17), zone) for _ in "ab")
        assert temporal.arithmetic("+", start, call("duration.between", start, end)) == end


def test_a_duration_is_read_as_it_is_written():
    for duration in DURATIONS:
        assert call("duration", temporal.to_string(duration)) == duration


def test_a_field_of_any_value_is_a_value_or_an_error():
    names = "year", "week", "weekYear", "hour", "offset", "epochMillis", "nanoseconds", "days"
    for value, name in itertools.product(MOMENTS + DURATIONS, names):
        try:
            found = temporal.field(value, name)
        except QueryError:
            continue
        assert type(found) is str or -(2**63) <= found < 2**63


def test_the_quick_path_for_milliseconds_agrees():
    for milliseconds in (0, -1, 628_646_400_000, 2**63 - 1):
        made = call("datetime", {"epochMillis": milliseconds})
        assert made == call("datetime", {"epochmillis": milliseconds})
        assert made == DateTime.from_nanoseconds(milliseconds * 10**6, 0)
