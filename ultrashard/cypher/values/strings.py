"""Values as strings, and regular expressions."""

import math
from typing import Any

import pyarrow as pa

from ultrashard.cypher.values import temporal
from ultrashard.cypher.values.failures import bad_argument, wrong_type


def to_string(value: Any) -> str:
    if type(value) is bool:
        return "true" if value else "false"
    if type(value) is float and not math.isfinite(value):
        return "NaN" if value != value else "Infinity" if value > 0 else "-Infinity"
    if type(value) in (str, int, float):
        return str(value)
    if temporal.is_temporal(value):
        return temporal.to_string(value)
    raise wrong_type(
        "toString()", "a number, a boolean or a temporal value", value, "InvalidArgumentValue"
    )


def matches(text: str, pattern: str) -> bool:
    """Whether the whole text does. RE2 takes time in proportion to the text."""
    import pyarrow.compute as pc

    try:
        return bool(pc.match_substring_regex(pa.scalar(text), rf"\A(?:{pattern})\z").as_py())
    except pa.ArrowException as error:
        raise bad_argument(f"{pattern!r:.60} is no regular expression: {error}") from None
