"""Parameters, from what a caller gives to what a statement may be given."""

import itertools
from collections.abc import Mapping
from typing import Any

from ultrashard import limits
from ultrashard.columns.scalars import PLAIN_TYPES
from ultrashard.columns.temporal import Date, DateTime, Duration, Time
from ultrashard.columns.values import stored_value
from ultrashard.cypher.values.failures import described
from ultrashard.cypher.values.storage import from_stored, is_plain
from ultrashard.cypher.values.vectors import NUMBER_TYPES, OBJECT, Batch, Vector
from ultrashard.errors import InvalidArgumentError, LimitError

_TYPES = PLAIN_TYPES | {list, dict, bytes, Date, Time, DateTime, Duration}
_ITEM_BYTES = 8


def as_parameters(given: Mapping[str, Any]) -> Batch:
    """Whatever could be a property, in one row."""
    columns = {}
    for name, value in given.items():
        if not is_plain(value):
            value = from_stored(stored_value(value, f"the parameter {name}"))
        columns[name] = Vector.of([value])
    return Batch(1, columns)


def check_parameters(parameters: Batch) -> None:
    """It looks at a level at a time, so that many rows take few steps."""
    if parameters.count > 1:
        raise InvalidArgumentError("parameters are a table of one row")
    size_bytes = 0
    for name, column in parameters.columns.items():
        _text_bytes(name, [name])
        if len(column) != 1 or (column.kind != OBJECT and column.kind not in NUMBER_TYPES):
            raise InvalidArgumentError(f"the parameter {name!r:.60} must be one value")
        level = column.data.tolist() if column.kind == OBJECT else []
        for _ in range(limits.MAX_PROPERTIES_DEPTH + 2):
            if not level:
                break
            size_bytes += _ITEM_BYTES * len(level)
            level, text_bytes = _next_level(name, level)
            if (size_bytes := size_bytes + text_bytes) > limits.MAX_PARAMETERS_BYTES:
                raise LimitError(f"parameters can have {limits.MAX_PARAMETERS_BYTES:,} bytes")
        else:
            raise LimitError(f"a parameter can nest {limits.MAX_PROPERTIES_DEPTH} levels deep")


def _next_level(name: str, level: list[Any]) -> tuple[list[Any], int]:
    """And the bytes of this one's strings."""
    kinds = set(map(type, level))

    def of(kind: type) -> list[Any]:
        return (
            level
            if kinds == {kind}
            else [v for v in level if type(v) is kind]
            if kind in kinds
            else []
        )

    for kind in kinds - _TYPES:
        raise InvalidArgumentError(f"the parameter {name!r:.60} holds {described(of(kind)[0])}")
    integers, maps = of(int), of(dict)
    if integers and not -(2**63) <= min(integers) <= max(integers) < 2**63:
        raise InvalidArgumentError(f"the integers of the parameter {name!r:.60} must fit 64 bits")
    text_bytes = _text_bytes(name, [*of(str), *set(itertools.chain.from_iterable(maps))])
    inner = list(itertools.chain(*of(list), *map(dict.values, maps)))
    return inner, text_bytes + sum(map(len, of(bytes)))


def _text_bytes(name: str, texts: list[Any]) -> int:
    try:
        return len("".join(texts).encode())
    except (UnicodeError, TypeError):
        raise InvalidArgumentError(
            f"the parameter {name!r:.60} has text that is not valid Unicode"
        ) from None
