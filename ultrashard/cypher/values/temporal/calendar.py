"""Months, quarters and ISO weeks, in any year of the Gregorian calendar."""

from ultrashard.columns.temporal import Date
from ultrashard.cypher.values.failures import bad_argument

_MONTH_DAYS = 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31


def plus_days(date: Date, days: int) -> Date:
    return Date.from_days(date.days + days) if days else date


def plus_months(date: Date, months: int) -> Date:
    """A day that the month lacks becomes its last."""
    years, month = divmod(date.month - 1 + months, 12)
    year = date.year + years
    leap_day = month == 1 and year % 4 == 0 and (year % 100 != 0 or year % 400 == 0)
    return Date(year, month + 1, min(date.day, _MONTH_DAYS[month] + leap_day))


def quarter(date: Date) -> int:
    return (date.month + 2) // 3


def quarter_start(date: Date) -> Date:
    return Date(date.year, 3 * quarter(date) - 2, 1)


def day_of_quarter(date: Date) -> int:
    return date.days - quarter_start(date).days + 1


def ordinal_day(date: Date) -> int:
    return date.days - Date(date.year, 1, 1).days + 1


def day_of_week(date: Date) -> int:
    """Monday is 1."""
    return (date.days + 3) % 7 + 1


def week_year(date: Date) -> int:
    """A week belongs to the year of its Thursday."""
    return _thursday(date).year


def week(date: Date) -> int:
    return (ordinal_day(_thursday(date)) + 6) // 7


def from_week(year: int, number: int, day: int) -> Date:
    fourth = Date(year, 1, 4)  # which is always in the first week
    date = plus_days(fourth, 7 * (number - 1) + day - day_of_week(fourth))
    if not 1 <= day <= 7 or week_year(date) != year:
        raise bad_argument(f"{year} has no day {day} of week {number}")
    return date


def from_ordinal_day(year: int, day: int) -> Date:
    if (date := plus_days(Date(year, 1, 1), day - 1)).year != year:
        raise bad_argument(f"{year} has no day {day}")
    return date


def from_quarter(year: int, number: int, day: int) -> Date:
    start = Date(year, 3 * number - 2, 1)
    if quarter_start(date := plus_days(start, day - 1)) != start:
        raise bad_argument(f"{year} has no day {day} of quarter {number}")
    return date


def _thursday(date: Date) -> Date:
    return plus_days(date, 4 - day_of_week(date))
