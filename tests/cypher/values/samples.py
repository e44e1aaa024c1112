"""Awkward values of each type, and random columns of them."""

import math

import numpy as np

from ultrashard import Error
from ultrashard.columns.temporal import MAX_YEAR, Date, DateTime, Duration, Time
from ultrashard.cypher.values.entities import Node, Path, Relationship
from ultrashard.cypher.values.vectors import TRAIL, Vector

NODES = [Node(reference) for reference in (1 << 20, 2 << 20, (2 << 21) + 1, 2**62)]
RELATIONSHIPS = [Relationship(n << 30, 1 << 20, n << 20) for n in (1, 2, 3)]
SMALL_INTEGERS = [0, 1, -1, 2, 3, 7, -7, 12, 1984]
INTEGERS = [*SMALL_INTEGERS, 2**31, 2**53, 2**53 + 1, 2**62, 2**63 - 1, -(2**63)]
PLAIN_FLOATS = [0.0, 1.0, -1.0, 0.1, 2.5, -2.5, 7.0]
FLOATS = [*PLAIN_FLOATS, -0.0, math.nan, math.inf, -math.inf, 2.0**53, 2.0**63, 1.7e308, 5e-324]
STRINGS = ["", "a", "ab", "b", "A", "a\0", "é", "\U0001f600", "\uffff", "$", ".*", "1", "(", "a\nb"]
MOMENTS = [
    *(Date(1984, 10, 11), Date(2020, 2, 29), Date(MAX_YEAR, 12, 31), Date(-MAX_YEAR, 1, 1)),
    *(Time(0), Time(23, 59, 59, 999_999_999), Time(12, offset_s=3600), Time(1, offset_s=-86_399)),
    DateTime(Date(1984, 10, 11), Time(12, 31, 14, 645_876_123)),
    DateTime(Date(2017, 10, 29), Time(2, 30, offset_s=3600), "Europe/Stockholm"),
    DateTime(Date(MAX_YEAR, 12, 31), Time(23, offset_s=-3600)),
    DateTime(Date(-MAX_YEAR, 1, 1), Time(0, offset_s=3600), "Europe/Oslo"),
    DateTime(Date(2000, 1, 1), Time(0, offset_s=0), "No/Where"),
]
DURATIONS = [Duration(), Duration(14, -3, 90, 1), Duration(seconds=2**63 - 1), Duration(-(2**40))]
NESTED = [[], [1], [1.0], [None], [1, "a"], ["a", "b"], [[math.nan]], {}, {"a": 1}, {"$": [True]}]
PATHS = [Path((NODES[0],), ()), Path(tuple(NODES[:2]), (RELATIONSHIPS[1],))]
ANY = [
    *(None, True, False, b"", b"\xff", 10**400, -(10**4000)),
    *(*INTEGERS, *FLOATS, *STRINGS, *MOMENTS, *DURATIONS, *NESTED, *NODES, *RELATIONSHIPS, *PATHS),
]
POOLS = [
    *(SMALL_INTEGERS, SMALL_INTEGERS[1:], INTEGERS, PLAIN_FLOATS, FLOATS, [0.0, -0.0]),
    *([True, False], STRINGS, NODES, RELATIONSHIPS, [1, 1.0, 2, 2.5, True], DURATIONS[:2]),
    *(NESTED, [[1, 2, 7], [], NODES[:2], STRINGS[:4]], [None], ANY),
]


def random_column(rng, count, pool=None):
    """It is of any kind, with nulls or without, and now and then constant."""
    if pool is None and rng.random() < 0.03:
        hops = [(r.reference, r.start, r.end) for r in RELATIONSHIPS]
        rows = [
            [*rng.choices(hops, k=k), *[(0, 0, 0)] * (2 - k)]
            for k in rng.choices(range(3), k=count)
        ]
        return Vector(TRAIL, np.array(rows, np.int64).reshape(count, 2, 3))
    pool = pool or rng.choice(POOLS)
    pool = [*pool, None, None] if rng.random() < 0.5 else pool
    if rng.random() < 0.2:
        return Vector.of([rng.choice(pool)]).repeated(count)
    return Vector.of(rng.choices(pool, k=count))


def general(column):
    """The same values, in a column that no typed path takes."""
    return Vector.objects(column.to_list())


def outcome(function, *arguments):
    """Text that tells 1 from 1.0 and 0.0 from -0.0; or the class of its error."""
    try:
        result = function(*arguments)
    except Error as error:
        return type(error)
    if isinstance(result, Vector):
        assert result.valid is None or not result.data[~result.valid].any()
        return repr(result.to_list())
    return repr(result)
