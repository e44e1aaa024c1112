"""Converts between a dataclass and the protobuf message that has the same fields.

The code above the wire handles dataclasses of arrays only, so the in-process transport passes them
as they are. A mismatch between a class and its message is an error as soon as a codec is built.
"""

import dataclasses
import functools
import operator
import types
import typing
from collections.abc import Callable
from typing import Any, Generic, NamedTuple, TypeVar

from google.protobuf import message_factory
from google.protobuf.descriptor import Descriptor
from google.protobuf.message import DecodeError

from ultrashard.errors import InvalidArgumentError
from ultrashard.wire.packing import PACKED, pack_properties, unpack_properties
from ultrashard.wire.rows import pack_rows, unpack_rows
from ultrashard.wire.tables import pack_table, unpack_table

_Value = TypeVar("_Value")
_Fill = Callable[[Any, Any], None]  # writes a value into a message
_Read = Callable[[Any], Any]
_BLOCKS = "property_blocks"  # this and `properties` are one field in a dataclass
_REQUIRED = dataclasses.MISSING


class _Part(NamedTuple):
    """How one field converts."""

    name: str
    fill: _Fill | None  # none for a scalar, which is assigned
    read: _Read
    absent: Any = None  # the value that needs no writing
    nested: bool = False  # its converters take the field's own message, and not the parent


@dataclasses.dataclass(frozen=True, slots=True)
class Empty:
    """A request or reply with nothing to say."""


class Codec(Generic[_Value]):
    def __init__(self, kind: type[_Value], descriptor: Descriptor) -> None:
        self._message_class = message_factory.GetMessageClass(descriptor)
        self._fill, self._read = _converters(typing.cast(Any, kind), descriptor)

    def encode(self, value: _Value) -> bytes:
        message = self._message_class()
        self._fill(value, message)
        return message.SerializeToString()

    def decode(self, data: bytes) -> _Value:
        try:
            message = self._message_class.FromString(data)
        except DecodeError as error:
            raise InvalidArgumentError(f"a message is malformed: {error}") from None
        value: _Value = self._read(message)
        return value


@functools.cache
def _converters(kind: Any, descriptor: Descriptor) -> tuple[_Fill, _Read]:
    if descriptor.full_name in PACKED:
        return PACKED[descriptor.full_name]
    if descriptor.full_name == "ultrashard.v1.Table":
        return pack_table, unpack_table
    if descriptor.full_name == "ultrashard.bus.v1.Rows":
        return pack_rows, unpack_rows
    if "kind" in descriptor.oneofs_by_name:
        return _union_converters(kind, descriptor)
    fields = dataclasses.fields(kind)
    if {field.name for field in fields} != set(descriptor.fields_by_name) - {_BLOCKS}:
        raise TypeError(f"{kind.__name__} and {descriptor.full_name} have different fields")
    hints = typing.get_type_hints(kind)
    parts = [_part(field, hints[field.name], descriptor) for field in fields]
    fills = [(p.name, p.nested, p.fill, p.absent) for p in parts]
    reads = [(p.name, p.nested, p.read, p.absent) for p in parts]

    def fill(value: Any, message: Any) -> None:
        for name, nested, fill_part, absent in fills:
            if (part := getattr(value, name)) is absent:
                continue
            if fill_part is None:
                setattr(message, name, part)
            elif nested:
                inner = getattr(message, name)
                inner.SetInParent()
                fill_part(part, inner)
            else:
                fill_part(part, message)

    def read(message: Any) -> Any:
        values = []
        for name, nested, read_part, absent in reads:
            if not nested:
                values.append(read_part(message))
            elif absent is _REQUIRED or message.HasField(name):
                values.append(read_part(getattr(message, name)))
            else:
                values.append(absent)
        return kind(*values)

    return fill, read


def _union_converters(union: Any, descriptor: Descriptor) -> tuple[_Fill, _Read]:
    """A union of dataclasses is a message with one `oneof kind`, matched by class name."""
    kinds = {kind.__name__: kind for kind in typing.get_args(union)}
    fills, reads = {}, {}
    for field in descriptor.fields:
        assert field.message_type is not None
        kind = kinds.pop(field.message_type.name)
        fill_member, reads[field.name] = _converters(kind, field.message_type)
        fills[kind] = field.name, fill_member
    if kinds:
        raise TypeError(f"{descriptor.full_name} lacks {', '.join(kinds)}")

    def fill(value: Any, message: Any) -> None:
        name, fill_member = fills[type(value)]
        member = getattr(message, name)
        member.SetInParent()
        fill_member(value, member)

    def read(message: Any) -> Any:
        name = message.WhichOneof("kind")
        if name is None:
            raise InvalidArgumentError(f"a {descriptor.name} is of no kind that this version knows")
        return reads[name](getattr(message, name))

    return fill, read


def _part(field: "dataclasses.Field[Any]", hint: Any, parent: Descriptor) -> _Part:
    name, declared = field.name, parent.fields_by_name[field.name]
    if name == "properties" and _BLOCKS in parent.fields_by_name:
        return _Part(name, pack_properties, unpack_properties)
    arguments = typing.get_args(hint)
    optional = types.NoneType in arguments
    if declared.is_repeated:
        return _Part(name, *_repeated_converters(name, arguments[0], declared.message_type), ())
    if declared.message_type is not None:
        converters = _converters(arguments[0] if optional else hint, declared.message_type)
        return _Part(name, *converters, None if optional else field.default, nested=True)
    if optional != declared.has_presence:
        raise TypeError(f"{parent.full_name}.{name} is optional on one side only")
    get = operator.attrgetter(name)
    return _Part(name, None, (lambda m: get(m) if m.HasField(name) else None) if optional else get)


def _repeated_converters(name: str, item: Any, declared: Descriptor | None) -> tuple[_Fill, _Read]:
    if declared is None:
        return (
            lambda values, message: getattr(message, name).extend(values),
            lambda message: tuple(getattr(message, name)[:]),
        )
    fill_item, read_item = _converters(item, declared)

    def fill(values: Any, message: Any) -> None:
        for value in values:
            fill_item(value, getattr(message, name).add())

    return fill, lambda message: tuple(map(read_item, getattr(message, name)))
