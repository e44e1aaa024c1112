"""Property values in Python, and as text. A row's properties as one text are its document.

The text of a value that JSON holds is that JSON. Any other is `!` and a pair: JSON with text in
place of what it lacks, and the types of those texts in a tree of the same shape.

>>> dump_value({"born": datetime.date(1990, 4, 1), "marks": [1, math.inf]})
'![{"born":"1990-04-01","marks":[1,"inf"]},{"born":"date","marks":{"1":"float"}}]'
"""

import base64
import datetime
import json
import math
from collections.abc import Callable, Mapping
from enum import Enum
from typing import Any, TypeAlias

import numpy as np

from ultrashard.columns import temporal
from ultrashard.columns.keys import check_text
from ultrashard.columns.scalars import PLAIN_TYPES, plain_value, seconds_in
from ultrashard.columns.temporal import Date, DateTime, Duration, Time, exact, native
from ultrashard.errors import InvalidArgumentError, LimitError
from ultrashard.limits import MAX_PROPERTIES_BYTES, MAX_PROPERTIES_DEPTH

Values: TypeAlias = dict[str, Any]  # the properties of one vertex or edge

TYPED = "!"
_TEMPORAL_NAMES = {Date: "date", Time: "time", DateTime: "datetime", Duration: "duration"}
_PARSERS: dict[str, Callable[[str], Any]] = {
    "float": float,
    "bytes": lambda text: base64.b64decode(text, validate=True),
    "date": lambda text: native(Date.fromisoformat(text)),
    "time": lambda text: native(Time.fromisoformat(text)),
    "datetime": lambda text: native(DateTime.fromisoformat(text)),
    "duration": lambda text: native(Duration.fromisoformat(text)),
}
_json = json.JSONEncoder(ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode


def encode_properties(
    properties: Mapping[str, Any] | None, limit_bytes: int = MAX_PROPERTIES_BYTES
) -> str | None:
    """The document of what a caller gave, or None for no properties."""
    if properties is None:
        return None
    if not isinstance(properties, Mapping):
        raise InvalidArgumentError(f"properties are a dict, not {type(properties).__name__}")
    return encode_value(properties, "properties", limit_bytes) if properties else None


def encode_value(value: Any, where: str, limit_bytes: int = MAX_PROPERTIES_BYTES) -> str:
    """The text of what a caller gave. Refuses what stands for no value."""
    stored = stored_value(value, where)
    try:
        text = dump_value(stored)
    except ValueError as error:  # an integer of thousands of digits
        raise InvalidArgumentError(f"{where} cannot be stored: {error}") from None
    check_text(where, text, limit_bytes)
    return text


def decode_properties(text: str | None) -> Values:
    return {} if text is None else load_value(text)


def dump_value(value: Any) -> str:
    """The text of a value that is known to be one."""
    try:
        return _json(value)
    except (TypeError, ValueError):
        return TYPED + _json(_split(value))


def load_value(text: str, parse: Callable[[str], Any] = json.loads) -> Any:
    return _joined(*parse(text[1:])) if text.startswith(TYPED) else parse(text)


def as_json(value: Any) -> Any:
    """The nearest that JSON has: ISO 8601 for times, Base64 for bytes, and "nan" or "inf"."""
    return _split(value)[0]


def stored_value(value: Any, where: str, depth: int = 1) -> Any:
    """What a read would return for a value that a caller gives."""
    if type(value) in PLAIN_TYPES:
        return value
    if isinstance(value, np.ndarray):
        value = list(value) if value.ndim else value[()]
    if not isinstance(value, list | tuple | Mapping):
        return _stored_scalar(value, where, depth)
    if depth > MAX_PROPERTIES_DEPTH:
        raise LimitError(f"properties nest deeper than {MAX_PROPERTIES_DEPTH} levels")
    if not isinstance(value, Mapping):
        return [stored_value(item, f"{where}[{i}]", depth + 1) for i, item in enumerate(value)]
    members = {}
    for given, member in value.items():
        if not isinstance(name := plain_value(given), str):
            raise InvalidArgumentError(f"{where} has the name {given!r}; names must be strings")
        members[name] = stored_value(member, f"{where}[{name!r}]", depth + 1)
    return members


def _stored_scalar(value: Any, where: str, depth: int) -> Any:
    if isinstance(value, Enum):
        return stored_value(value.value, where, depth)
    if isinstance(value, bytes | bytearray | memoryview):
        return bytes(value)
    if isinstance(value, np.datetime64 | np.timedelta64):
        return None if np.isnat(value) else native(_from_numpy(value))
    if isinstance(value, temporal.Temporal | temporal.NativeTemporal):
        return native(exact(value)) if value == value else None  # pandas' NaT is a datetime
    if isinstance(value, float | np.floating):
        return float(value)
    if type(plain := plain_value(value)) not in PLAIN_TYPES:
        raise InvalidArgumentError(f"{where} is a {type(value).__name__}, which cannot be stored")
    return plain


def _from_numpy(value: np.datetime64 | np.timedelta64) -> temporal.Temporal:
    if isinstance(value, np.datetime64):
        if np.datetime_data(value.dtype)[0] in ("Y", "M", "W", "D"):
            return Date.from_days(int(value.astype("M8[D]").astype(np.int64)))
        return DateTime.from_nanoseconds(round(seconds_in(value) * temporal.NANOSECONDS))
    if np.datetime_data(value.dtype)[0] in ("Y", "M"):
        return Duration(int(value.astype("m8[M]").astype(np.int64)))
    nanoseconds = round(seconds_in(value) * temporal.NANOSECONDS)
    days, rest = divmod(nanoseconds, temporal.DAY_S * temporal.NANOSECONDS)
    return Duration(0, days, 0, rest)


def _split(value: Any) -> tuple[Any, Any]:
    """JSON, and its types, which are None where it means itself."""
    if isinstance(value, dict | list):
        members = value.items() if isinstance(value, dict) else enumerate(value)
        parts = {str(name): _split(member) for name, member in members}
        plain = {name: part for name, (part, _) in parts.items()}
        types = {name: kind for name, (_, kind) in parts.items() if kind}
        return plain if isinstance(value, dict) else list(plain.values()), types or None
    if isinstance(value, float) and not math.isfinite(value):
        return repr(value), "float"
    if isinstance(value, bytes):
        return base64.b64encode(value).decode(), "bytes"
    if isinstance(value, datetime.date | datetime.time | datetime.timedelta | temporal.Temporal):
        return (moment := exact(value)).isoformat(), _TEMPORAL_NAMES[type(moment)]
    return value, None


def _joined(plain: Any, types: Any) -> Any:
    if isinstance(types, str):
        return _PARSERS[types](plain)
    for name, kind in types.items():
        place = int(name) if isinstance(plain, list) else name
        plain[place] = _joined(plain[place], kind)
    return plain
