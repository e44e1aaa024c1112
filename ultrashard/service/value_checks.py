"""Checks of the properties and conditions that clients send.

Nodes read properties after the commit, when it is too late to find them unreadable.
"""

import json
import math
from typing import Any

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.collation import TESTS, Condition
from ultrashard.columns.keys import check_text
from ultrashard.columns.properties import Block, Properties
from ultrashard.columns.temporal import is_zone_name
from ultrashard.columns.texts import has_text
from ultrashard.columns.typed import RANGES, Column, zone_of
from ultrashard.columns.values import TYPED, encode_value, load_value
from ultrashard.errors import InvalidArgumentError, LimitError

_DAMAGE = ValueError, RecursionError, TypeError, LookupError, AttributeError, OverflowError


def check_properties(properties: Properties | None, count: int, limit_bytes: int) -> None:
    if properties is None:
        return
    documents = properties.documents
    if properties.count != count or (documents is not None and len(documents) != count):
        raise InvalidArgumentError("there must be one properties text for each row")
    if properties.blocks:
        _check_blocks(properties)
    if properties.size_bytes > limit_bytes:
        largest = int(properties.sizes_bytes().max(initial=0))
        if largest > limit_bytes:
            raise LimitError(
                f"a set of properties has {largest:,} bytes; the limit is {limit_bytes:,}"
            )
    if documents is not None:
        texts = documents.to_pylist() if count == 1 else documents.unique().to_pylist()
        for text in texts:
            if text is not None and not isinstance(_checked_value(text, 1), dict):
                raise InvalidArgumentError("properties must be a JSON object")


def check_conditions(conditions: tuple[Condition, ...]) -> None:
    if len(conditions) > limits.MAX_COLUMNS:
        raise LimitError(f"a search can have {limits.MAX_COLUMNS:,} conditions")
    for condition in conditions:
        if condition.test not in TESTS:
            raise InvalidArgumentError(f"{condition.test!r:.60} is none of the tests {TESTS}")
        check_text("a value", condition.value, limits.MAX_PROPERTIES_BYTES)
        operand = _checked_value(condition.value, 2)
        if condition.test == "prefix" and not isinstance(operand, str | bytes):
            raise InvalidArgumentError(f"a prefix is text or bytes, not {operand!r:.60}")


def _check_blocks(properties: Properties) -> None:
    taken = has_text(properties.documents, properties.count)
    for block in properties.blocks:
        if not 0 < len(block.by_name) == len(block.columns) <= limits.MAX_COLUMNS:
            raise InvalidArgumentError(
                f"a block of properties has from 1 to {limits.MAX_COLUMNS:,} distinct names"
            )
        rows = _checked_rows(block, properties.count)
        if taken[rows].any():
            raise InvalidArgumentError("a row has two sets of properties")
        taken[rows] = True
        for column in block.columns:
            _check_column(column, len(rows))


def _checked_rows(block: Block, count: int) -> IntArray:
    rows = np.arange(count) if block.rows is None else block.rows
    if not len(rows) or rows[0] < 0 or rows[-1] >= count or (rows[1:] <= rows[:-1]).any():
        raise InvalidArgumentError("the rows of a block of properties must ascend within its table")
    return rows


def _check_column(column: Column, count: int) -> None:
    what = f"the property {column.name!r:.60}"
    if len(column) != count or len(column.presence()) != count:
        raise InvalidArgumentError(f"{what} must have one value for each row of its block")
    if (allowed := RANGES.get(column.kind)) is not None:
        values = column.values[column.presence()]
        if len(values) and not (int(values.min()) in allowed and int(values.max()) in allowed):
            raise InvalidArgumentError(f"{what} has a {column.kind} that is out of range")
    if column.kind == "instant" and column.zone.startswith(("+", "-")):
        zone_of(column.zone)
    elif not is_zone_name(column.zone) if column.kind == "instant" else column.zone:
        raise InvalidArgumentError(f"{what} cannot have the zone {column.zone!r:.60}")
    if column.kind == "any":
        for text in column.values.filter(column.presence()).unique().to_pylist():
            _checked_value(text, 2)


def _checked_value(text: str, depth: int) -> Any:
    """`depth` is the level at which it will lie: 1 for a whole document."""
    nested = text.count("[") + text.count("{") + depth > limits.MAX_PROPERTIES_DEPTH
    try:
        value = load_value(text, (_NESTED_JSON if nested else _STRICT_JSON).decode)
    except _DAMAGE as error:
        raise InvalidArgumentError(f"properties are not JSON: {error!s:.200}") from None
    if nested or "\\u" in text or text.startswith(TYPED):  # finds lone surrogates and deep nesting
        encode_value(value if depth == 1 else [value], "properties", 2**63)
    return value


def _finite(text: str) -> float:
    if not math.isfinite(number := float(text)):
        raise ValueError(f"{text} is not a finite number")
    return number


def _members(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A name that came again would hide its first value from the check of depth."""
    if len(members := dict(pairs)) < len(pairs):
        raise ValueError("an object has a name twice")
    return members


_STRICT_JSON = json.JSONDecoder(parse_float=_finite, parse_constant=_finite)
_NESTED_JSON = json.JSONDecoder(
    parse_float=_finite, parse_constant=_finite, object_pairs_hook=_members
)
