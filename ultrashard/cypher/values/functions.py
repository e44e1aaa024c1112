"""The functions that need nothing but their arguments, by name in lower case.

A name that begins with NUL is the planner's own.
"""

import math
import random
import uuid
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ultrashard.columns.keys import canonical_key
from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.cypher.values import column_forms, conversions, lists, mathematics, strings
from ultrashard.cypher.values.entities import HOME_BITS, TYPE_BITS, Node, Path, Relationship
from ultrashard.cypher.values.failures import bad_argument, wrong_type
from ultrashard.cypher.values.temporal import constructors, differences
from ultrashard.cypher.values.temporal.moments import MOMENT_TYPES, MomentType
from ultrashard.cypher.values.vectors import FLOAT, INTEGER, NODE, RELATIONSHIP, Vector
from ultrashard.errors import Error, InvalidArgumentError, QueryError


@dataclass(frozen=True, slots=True)
class Function:
    """For any values, `call` gives a value or raises an `Error`."""

    call: Callable[..., Any]  # of one row
    least: int = 1  # arguments
    most: int | None = 1
    volatile: bool = False  # it takes no argument, and each call gives another result
    takes_clock: bool = False  # it is first given the statement's start, in nanoseconds since 1970
    grows: bool = False  # its column can be far larger than its arguments, if they are constant
    keeps: str | None = None  # the kind of column that it returns as it is
    on_columns: Callable[..., Vector | None] | None = None  # all rows at once, if it gives any


class _Wanted(NamedTuple):
    text: str
    types: tuple[type, ...]


_STRING = _Wanted("a string", (str,))
_INTEGER = _Wanted("an integer", (int,))
_NUMBER = _Wanted("a number", (int, float))
_LIST = _Wanted("a list", (list,))
_SEQUENCE = _Wanted("a list or a string", (list, str))
_CONTAINER = _Wanted("a list, a map or a string", (list, dict, str))
_NODE = _Wanted("a node", (Node,))
_RELATIONSHIP = _Wanted("a relationship", (Relationship,))
_ENTITY = _Wanted("a node or a relationship", (Node, Relationship))
_PATH = _Wanted("a path", (Path,))
_MAP = _Wanted("a map", (dict,))
_MOMENT = _Wanted("a date or a time", (Date, Time, DateTime))
_PRINTABLE = _Wanted(
    "a string, a number, a boolean or a temporal value",
    (str, int, float, bool, Date, Time, DateTime, Duration),
)


def _checked(name: str, call: Callable[..., Any], *wanted: _Wanted) -> Callable[..., Any]:
    """It gives null if any argument is null, and refuses one of another type."""

    def checked(*values: Any) -> Any:
        for value, (text, types) in zip(values, wanted, strict=False):
            if type(value) not in types:
                if any(value is None for value in values):
                    return None
                raise wrong_type(name, text, value, "InvalidArgumentValue")
        try:
            return call(*values)
        except QueryError:
            raise
        except InvalidArgumentError as error:  # from a temporal class, whose parts are out of range
            raise bad_argument(f"{name}: {error}") from None

    return checked


def _strict(
    name: str, call: Callable[..., Any], *wanted: _Wanted, optional: int = 0, **traits: Any
) -> dict[str, Function]:
    checked = _checked(f"{name}()", call, *wanted)
    return {name.lower(): Function(checked, len(wanted) - optional, len(wanted), **traits)}


def _conversion(
    name: str, call: Callable[[Any], Any], wanted: _Wanted, **traits: Any
) -> dict[str, Function]:
    """With its forms that give null in place of an error: for one value, and for a list."""

    def or_null(value: Any) -> Any:
        try:
            return call(value) if type(value) in wanted.types else None
        except QueryError:
            return None

    return {
        **_strict(name, call, wanted, **traits),
        f"{name}OrNull".lower(): Function(or_null, **traits),
        **_strict(f"{name}List", lambda items: list(map(or_null, items)), _LIST, grows=True),
    }


def _of_moments(wanted: MomentType) -> dict[str, Function]:
    def clocked(
        suffix: str, call: Callable[..., Any], least: int, *arguments: _Wanted
    ) -> dict[str, Function]:
        name = wanted.name + suffix
        checked = _checked(f"{name}()", partial(call, wanted), _INTEGER, *arguments)
        return {name: Function(checked, least, len(arguments), takes_clock=True)}

    source = _Wanted("a string, a map, a date or a time", (str, dict, *_MOMENT.types))
    return {
        **clocked("", constructors.moment, 0, source),
        **clocked(".statement", constructors.present, 0, _STRING),
        **clocked(".transaction", constructors.present, 0, _STRING),
        **clocked(".realtime", constructors.real_time, 0, _STRING),
        **clocked(".truncate", constructors.truncate, 1, _STRING, _MOMENT, _MAP),
    }


def _key(value: Any) -> Any:
    if type(value) is list:
        return list(map(_key, value))
    try:
        return canonical_key(value) if type(value) is str else value
    except Error:
        return value


def _id(entity: Node | Relationship) -> int:
    return entity.reference >> (HOME_BITS if isinstance(entity, Node) else TYPE_BITS)


FUNCTIONS: dict[str, Function] = {
    "\0key": Function(_key, keeps=INTEGER),
    "\0distinct": Function(_checked("IN", lists.distinct, _LIST)),
    "\0node": Function(_checked("a pattern", lambda node: node, _NODE), keeps=NODE),
    "\0relationship": Function(
        _checked("a pattern", lambda edge: edge, _RELATIONSHIP), keeps=RELATIONSHIP
    ),
    # Any values
    "coalesce": Function(lists.coalesce, 1, None),
    "nullif": Function(lists.null_if, 2, 2),
    "valuetype": Function(conversions.value_type),
    "randomuuid": Function(lambda: str(uuid.uuid4()), 0, 0, volatile=True),
    **_strict("apoc.any.property", dict.get, _MAP, _STRING),  # for what apoc.meta.graph yields
    # Nodes, relationships and paths
    **_strict("id", _id, _ENTITY, on_columns=column_forms.identity),
    **_strict(
        "startNode", lambda r: Node(r.start), _RELATIONSHIP, on_columns=partial(column_forms.end, 1)
    ),
    **_strict(
        "endNode", lambda r: Node(r.end), _RELATIONSHIP, on_columns=partial(column_forms.end, 2)
    ),
    **_strict("nodes", lambda path: list(path.nodes), _PATH),
    **_strict("relationships", lambda path: list(path.relationships), _PATH),
    **_strict("length", lambda path: len(path.relationships), _PATH),
    # Lists
    "range": Function(lists.integer_range, 2, 3, grows=True),
    **_strict("size", len, _SEQUENCE),
    **_strict("isEmpty", lambda items: not items, _CONTAINER),
    **_strict("head", lambda items: items[0] if items else None, _LIST),
    **_strict("last", lambda items: items[-1] if items else None, _LIST),
    **_strict("tail", lambda items: items[1:], _LIST),
    **_strict("reverse", lambda items: items[::-1], _SEQUENCE),
    # Strings
    **_strict("char_length", len, _STRING),
    **_strict("character_length", len, _STRING),
    **_strict("left", strings.left, _STRING, _INTEGER, grows=True),
    **_strict("right", strings.right, _STRING, _INTEGER, grows=True),
    **_strict("substring", strings.substring, _STRING, _INTEGER, _INTEGER, optional=1, grows=True),
    **_strict("toUpper", strings.upper, _STRING),
    **_strict("upper", strings.upper, _STRING),
    **_strict("toLower", strings.lower, _STRING),
    **_strict("lower", strings.lower, _STRING),
    **_strict("trim", strings.trim, _STRING),
    **_strict("btrim", strings.trim, _STRING, _STRING, optional=1, grows=True),
    **_strict("lTrim", strings.trim_start, _STRING, _STRING, optional=1, grows=True),
    **_strict("rTrim", strings.trim_end, _STRING, _STRING, optional=1, grows=True),
    **_strict("replace", strings.replace, _STRING, _STRING, _STRING, grows=True),
    **_strict("split", strings.split, _STRING, _SEQUENCE, grows=True),
    # Numbers
    "rand": Function(random.Random().random, 0, 0, volatile=True),
    **_strict("e", lambda: math.e),
    **_strict("pi", lambda: math.pi),
    **_strict("abs", mathematics.absolute, _NUMBER, on_columns=column_forms.absolute),
    **_strict("sign", mathematics.sign, _NUMBER),
    **_strict("isNaN", lambda number: number != number, _NUMBER),
    **_strict("round", mathematics.rounded, _NUMBER, _NUMBER, _STRING, optional=2),
    **_strict("atan2", partial(mathematics.in_floats, np.arctan2), _NUMBER, _NUMBER),
    **{
        name: Function(
            _checked(f"{name}()", partial(mathematics.in_floats, function), _NUMBER),
            on_columns=partial(column_forms.in_floats, function),
        )
        for name, function in mathematics.ON_FLOATS.items()
    },
    # Conversions
    **_conversion("toString", conversions.to_string, _PRINTABLE),
    **_conversion(
        "toBoolean",
        conversions.to_boolean,
        _Wanted("a string, an integer or a boolean", (str, int, bool)),
    ),
    **_conversion(
        "toInteger",
        conversions.to_integer,
        _Wanted("a string, a number or a boolean", (str, int, float, bool)),
        keeps=INTEGER,
        on_columns=column_forms.to_integer,
    ),
    **_conversion(
        "toFloat",
        conversions.to_float,
        _Wanted("a string or a number", (str, int, float)),
        keeps=FLOAT,
        on_columns=column_forms.to_float,
    ),
    # Time
    "timestamp": Function(lambda now_ns: now_ns // 10**6, 0, 0, takes_clock=True),
    **{name: f for wanted in MOMENT_TYPES for name, f in _of_moments(wanted).items()},
    **_strict("datetime.fromEpoch", constructors.from_epoch, _INTEGER, _INTEGER),
    **_strict("datetime.fromEpochMillis", constructors.from_epoch_milliseconds, _INTEGER),
    **_strict(
        "duration", constructors.duration, _Wanted("a string or a map", (str, dict, Duration))
    ),
    **_strict("duration.between", differences.between, _MOMENT, _MOMENT),
    **_strict("duration.inMonths", differences.in_months, _MOMENT, _MOMENT),
    **_strict("duration.inDays", differences.in_days, _MOMENT, _MOMENT),
    **_strict("duration.inSeconds", differences.in_seconds, _MOMENT, _MOMENT),
}
