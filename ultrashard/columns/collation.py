"""Values as byte strings that sort as the values do, and the conditions that are ranges of them.

Equal values have equal keys: 1 is 1.0 but is not true, and two datetimes with zones are equal if
they are one instant. Each type has a range of its own, and so has NaN. No key is the beginning of
another, so the keys of several properties can stand end to end.
"""

import math
import struct
import sys
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Literal, TypeAlias

from ultrashard.columns.temporal import NANOSECONDS, Date, DateTime, Duration, Time, exact
from ultrashard.columns.values import load_value

(
    ABSENT,
    NULL,
    BOOLEAN,
    NUMBER,
    NAN,
    TEXT,
    BYTES,
    DATE,
    LOCAL_TIME,
    ZONED_TIME,
    LOCAL_DATETIME,
    ZONED_DATETIME,
    DURATION,
    LIST,
    MAP,
) = (bytes([tag]) for tag in range(15))
ZERO, ESCAPED_ZERO, END_OF_TEXT = b"\0", b"\0\xff", b"\0\0"
EXACT_FLOAT = 2**15  # the last two bytes of a number: how far an integer is from the nearest float

Test: TypeAlias = Literal["=", "<", "<=", ">", ">=", "prefix"]
TESTS: tuple[Test, ...] = ("=", "<", "<=", ">", ">=", "prefix")

_SIGN = 2**63
_FLOAT = struct.Struct(">d")


@dataclass(frozen=True)
class Condition:
    """A test of one property, which only a value of the same type passes."""

    name: str
    test: Test
    value: str  # as `dump_value` writes it

    @cached_property
    def operand(self) -> Any:
        return load_value(self.value)

    @cached_property
    def bounds(self) -> tuple[bytes, bytes]:
        """The least key that passes, and the least above it that does not."""
        key = sort_key(self.operand)
        if self.test == "prefix":
            key = key.removesuffix(END_OF_TEXT)
        low = key[:1] if self.test in ("<", "<=") else beyond(key) if self.test == ">" else key
        high = beyond(key[:1]) if self.test in (">", ">=") else beyond(key)
        return low, key if self.test == "<" else high


def sort_key(value: Any) -> bytes:
    """
    >>> sort_key(1) == sort_key(1.0) < sort_key(2**53 + 1) < sort_key("a") < sort_key("a b")
    True
    """
    return _KEYS.get(type(value), _temporal_key)(value)


def beyond(key: bytes) -> bytes:
    """The least string above all that begin with the key."""
    stem = key.rstrip(b"\xff")
    return stem[:-1] + bytes([stem[-1] + 1])


def _float_key(value: float, remainder: bytes = EXACT_FLOAT.to_bytes(2)) -> bytes:
    if math.isnan(value):
        return NAN
    bits = int.from_bytes(_FLOAT.pack(value + 0.0))  # which makes 0.0 of -0.0
    return NUMBER + (bits ^ (2 * _SIGN - 1 if bits >= _SIGN else _SIGN)).to_bytes(8) + remainder


def _integer_key(value: int) -> bytes:
    nearest = float(max(min(value, sys.float_info.max), -sys.float_info.max))
    if abs(rest := value - int(nearest)) < EXACT_FLOAT - 1:
        return _float_key(nearest, (EXACT_FLOAT + rest).to_bytes(2))
    size = (abs(rest).bit_length() + 7) // 8
    far = b"\xff\xff" + size.to_bytes(4) + abs(rest).to_bytes(size)
    return _float_key(nearest, far if rest > 0 else bytes(255 - byte for byte in far))


def _string_key(tag: bytes, data: bytes) -> bytes:
    return tag + data.replace(ZERO, ESCAPED_ZERO) + END_OF_TEXT


def _map_key(value: dict[str, Any]) -> bytes:
    return MAP + b"".join(sorted(sort_key(n) + sort_key(v) for n, v in value.items())) + ABSENT


def _temporal_key(value: Any) -> bytes:
    match moment := exact(value):
        case Date():
            return DATE + _words(moment.days)
        case Time(offset_s=None):
            return LOCAL_TIME + _words(moment.nanoseconds)
        case Time(offset_s=int(offset_s)):
            return ZONED_TIME + _words(moment.nanoseconds - offset_s * NANOSECONDS)
        case DateTime():
            tag = LOCAL_DATETIME if moment.time.offset_s is None else ZONED_DATETIME
            return tag + _words(*divmod(moment.nanoseconds, NANOSECONDS))
        case Duration(months, days, _, nanoseconds):
            return DURATION + _words(moment.mean_seconds, nanoseconds, months, days)
    raise TypeError(f"{value!r} is no value")


def _words(*numbers: int) -> bytes:
    return b"".join((number + _SIGN).to_bytes(8) for number in numbers)


_KEYS: dict[type, Callable[[Any], bytes]] = {
    type(None): lambda _: NULL,
    bool: lambda value: BOOLEAN + _words(value),
    int: _integer_key,
    float: _float_key,
    str: lambda value: _string_key(TEXT, value.encode(errors="surrogatepass")),
    bytes: lambda value: _string_key(BYTES, value),
    list: lambda value: LIST + b"".join(map(sort_key, value)) + ABSENT,
    dict: _map_key,
}
