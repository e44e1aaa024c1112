"""What `where` asks of a property: a value, a `Range` or a `Prefix`."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from ultrashard.client.requests import arguments
from ultrashard.columns.collation import NAN, NULL, Condition, Test, sort_key
from ultrashard.columns.values import encode_value, stored_value
from ultrashard.errors import InvalidArgumentError
from ultrashard.limits import MAX_PROPERTIES_BYTES


@dataclass(frozen=True, slots=True, kw_only=True)
class Range:
    """Values of the bounds' type: `Range(ge=18, lt=65)`. Integers and floats are one type."""

    gt: Any = None
    ge: Any = None
    lt: Any = None
    le: Any = None


@dataclass(frozen=True, slots=True)
class Prefix:
    """Text, or bytes, with this beginning."""

    start: str | bytes


def conditions_of(where: Mapping[str, Any] | None) -> tuple[Condition, ...]:
    if where is None:
        return ()
    if not isinstance(where, Mapping):
        raise arguments.wrong_type("where", "a dict", where)
    return tuple(
        Condition(name, test, encode_value(value, f"where[{name!r}]"))
        for given, wanted in where.items()
        for name in [arguments.text("a property's name", given, MAX_PROPERTIES_BYTES)]
        for test, value in _tests(wanted)
    )


def _tests(wanted: Any) -> Iterator[tuple[Test, Any]]:
    if isinstance(wanted, Prefix):
        yield "prefix", wanted.start
    elif not isinstance(wanted, Range):
        yield "=", wanted
    else:
        bounds: dict[Test, Any] = {">": wanted.gt, ">=": wanted.ge, "<": wanted.lt, "<=": wanted.le}
        if not (given := [(test, value) for test, value in bounds.items() if value is not None]):
            raise InvalidArgumentError("a Range needs a bound")
        types = {sort_key(stored_value(value, "a Range's bound"))[:1] for _, value in given}
        if types & {NAN, NULL}:
            raise InvalidArgumentError("NaN is no bound of a Range, and neither is NaT")
        if len(types) > 1:
            raise InvalidArgumentError(f"the bounds of {wanted!r:.200} are of different types")
        yield from given
