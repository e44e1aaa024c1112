"""PackStream, Bolt's encoding: plain values, and structures that others give a meaning."""

import struct
from collections.abc import Callable, Iterable
from typing import Any, TypeAlias

from ultrashard import limits
from ultrashard.errors import Error, LimitError

Pack: TypeAlias = Callable[[Any], bytes]
# Makes a value of a structure's tag and fields.
Revive: TypeAlias = Callable[[int, list[Any]], Any]

NULL = b"\xc0"
_TEXT, _LIST, _MAP, _STRUCTURE, _BYTES = 0x80, 0x90, 0xA0, 0xB0, 0xCC
_CONSTANTS = {0xC0: None, 0xC2: False, 0xC3: True}
_NUMBERS = {
    marker: struct.Struct(f">{code}")
    for marker, code in {0xC1: "d", 0xC8: "b", 0xC9: "h", 0xCA: "i", 0xCB: "q"}.items()
}
_SIZED = {  # by marker, the kind and the bytes of its size
    first + step: (kind, 2**step)
    for kind, first in {_BYTES: 0xCC, _TEXT: 0xD0, _LIST: 0xD4, _MAP: 0xD8}.items()
    for step in range(3)
}
_float, _int8, _int16, _int32, _int64, _size16, _size32 = (
    struct.Struct(f">B{code}").pack for code in "dbhiqHI"
)
_TINY_INTEGERS = [bytes([number]) for number in range(256)]  # a negative one indexes from the end
_TEXT_HEADS, _LIST_HEADS, _MAP_HEADS = (
    [bytes([tiny + size] if size < 16 else [sized, size]) for size in range(256)]
    for tiny, sized in ((_TEXT, 0xD0), (_LIST, 0xD4), (_MAP, 0xD8))
)


class ProtocolError(Error):
    """The client broke the rules of Bolt, and its connection is closed."""


def pack_integer(number: int) -> bytes:
    if -16 <= number < 128:
        return _TINY_INTEGERS[number]
    if -32768 <= number < 32768:
        return _int8(0xC8, number) if -128 <= number < 0 else _int16(0xC9, number)
    return _int32(0xCA, number) if -(2**31) <= number < 2**31 else _int64(0xCB, number)


def pack_text(text: str) -> bytes:
    data = text.encode("utf-8", "replace")
    return (_TEXT_HEADS[size] if (size := len(data)) < 256 else _long_head(0xD0, size)) + data


def list_head(size: int) -> bytes:
    return _LIST_HEADS[size] if size < 256 else _long_head(0xD4, size)


def structure(tag: int, *fields: bytes) -> bytes:
    return bytes((_STRUCTURE + len(fields), tag)) + b"".join(fields)


class Packer:
    """`by_type` takes further types."""

    def __init__(self) -> None:
        self.by_type: dict[type, Pack] = {
            type(None): lambda _: NULL,
            bool: (b"\xc2", b"\xc3").__getitem__,
            int: pack_integer,
            float: lambda number: _float(0xC1, number),
            str: pack_text,
            bytes: _pack_bytes,
            list: self._list,
            tuple: self._list,
            dict: self._map,
        }

    def pack(self, value: Any) -> bytes:
        """
        >>> Packer().pack({"a": [1, None]}).hex(" ")
        'a1 81 61 92 01 c0'
        """
        return self.by_type[type(value)](value)

    def pack_each(self, values: list[Any]) -> Iterable[bytes]:
        """A column is mostly of one type, which is then looked up once."""
        if len(types := set(map(type, values))) == 1:
            return map(self.by_type[types.pop()], values)
        return map(self.pack, values)

    def _list(self, items: list[Any]) -> bytes:
        by_type = self.by_type
        return list_head(len(items)) + b"".join([by_type[type(item)](item) for item in items])

    def _map(self, members: dict[str, Any]) -> bytes:
        by_type, size = self.by_type, len(members)
        parts = [pack_text(name) + by_type[type(value)](value) for name, value in members.items()]
        return (_MAP_HEADS[size] if size < 256 else _long_head(0xD8, size)) + b"".join(parts)


def unpack_message(data: bytes, revive: Revive) -> tuple[int, list[Any]]:
    """Its tag and fields. It raises only `ProtocolError`, `LimitError` or as `revive` does."""
    if len(data) < 2 or data[0] & 0xF0 != _STRUCTURE:
        raise ProtocolError("a message must be a structure")
    unpacker = _Unpacker(data, revive)
    try:
        fields = unpacker.values(data[0] & 0x0F, 1)
    except (IndexError, struct.error):
        raise ProtocolError("a message ends within a value") from None
    except UnicodeDecodeError:
        raise ProtocolError("a string is not valid UTF-8") from None
    if unpacker.at != len(data):
        raise ProtocolError("a message goes on after its last field")
    return data[1], fields


class _Unpacker:
    def __init__(self, data: bytes, revive: Revive) -> None:
        self.at = 2
        self._data = data
        self._revive = revive
        self._values_left = limits.MAX_BOLT_VALUES

    def values(self, count: int, depth: int) -> list[Any]:
        data, at, values = self._data, self.at, list[Any]()
        if count > len(data) - at:
            raise IndexError
        self._spend(count, depth)
        for _ in range(count):
            marker = data[at]
            at += 1
            if marker < 0x80 or marker >= 0xF0:
                values.append(marker if marker < 0x80 else marker - 256)
                continue
            if marker < 0xC0:
                kind, size = marker & 0xF0, marker & 0x0F
            elif number := _NUMBERS.get(marker):
                values += number.unpack_from(data, at)
                at += number.size
                continue
            elif marker in _CONSTANTS:
                values.append(_CONSTANTS[marker])
                continue
            elif marker in _SIZED:
                kind, width = _SIZED[marker]
                size = int.from_bytes(data[at : (at := at + width)])
            else:
                raise ProtocolError(f"no value begins with the byte {marker:#04x}")
            if kind in (_TEXT, _BYTES):
                if at + size > len(data):
                    raise IndexError
                part = data[at : (at := at + size)]
                values.append(part.decode() if kind == _TEXT else part)
            else:
                self.at = at
                values.append(self._container(kind, size, depth + 1))
                at = self.at
        self.at = at
        return values

    def _container(self, kind: int, size: int, depth: int) -> Any:
        if kind == _LIST:
            return self.values(size, depth)
        if kind == _MAP:
            items = self.values(2 * size, depth)
            if not set(map(type, names := items[::2])) <= {str}:
                raise ProtocolError("the keys of a map must be strings")
            return dict(zip(names, items[1::2], strict=True))
        tag = self._data[self.at]
        self.at += 1
        return self._revive(tag, self.values(size, depth))

    def _spend(self, count: int, depth: int) -> None:
        self._values_left -= count
        if self._values_left < 0:
            raise LimitError(f"a message can hold {limits.MAX_BOLT_VALUES:,} values")
        if depth > limits.MAX_BOLT_DEPTH:
            raise LimitError(f"a message can nest {limits.MAX_BOLT_DEPTH} levels deep")


def _pack_bytes(data: bytes) -> bytes:
    size = len(data)
    return (bytes((_BYTES, size)) if size < 256 else _long_head(_BYTES, size)) + data


def _long_head(first_marker: int, size: int) -> bytes:
    return _size16(first_marker + 1, size) if size < 2**16 else _size32(first_marker + 2, size)
