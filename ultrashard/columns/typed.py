"""One property of many rows, in one type.

| Kind | `values` holds |
|---|---|
| integer, float, boolean | The numbers; 0 or 1 |
| text, bytes | Arrow's strings or binaries |
| date | Days since 1970-01-01 |
| time, datetime | Microseconds since midnight, or since 1970, by the local clock |
| instant | Microseconds since 1970 in UTC. The column's `zone` is a name, or an offset: +01:00 |
| duration | Microseconds |
| any | What no other kind holds, as `dump_value` writes it: lists, maps, nulls, nanoseconds… |
"""

import datetime
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns import temporal
from ultrashard.columns.arrays import BoolArray, IntArray, ints, renumber
from ultrashard.columns.texts import text_sizes
from ultrashard.columns.values import dump_value, load_value

Kind: TypeAlias = Literal[
    "integer",
    "float",
    "boolean",
    "text",
    "bytes",
    "date",
    "time",
    "datetime",
    "instant",
    "duration",
    "any",
]
KINDS: tuple[Kind, ...] = get_args(Kind)
STRING_KINDS = frozenset({"text", "bytes", "any"})

_DAY = temporal.DAY_S * 10**6
_FIRST_DAY, _LAST_DAY = -719_162, 2_932_896  # of Python's years
# What a kind's numbers may be. Any other value is left to `any`.
RANGES: dict[Kind, range] = {
    "boolean": range(2),
    "date": range(_FIRST_DAY, _LAST_DAY + 1),
    "time": range(_DAY),
    "datetime": range(_FIRST_DAY * _DAY, (_LAST_DAY + 1) * _DAY),
    "instant": range((_FIRST_DAY + 1) * _DAY, _LAST_DAY * _DAY),
    "duration": range(-(2**63) + 1, 2**63),
}

_NUMPY_TYPES = {"boolean": "?", "date": "M8[D]", "datetime": "M8[us]", "duration": "m8[us]"}
_FEW_TEXTS = 96  # Python decodes so few before Arrow has begun
_EPOCH = datetime.datetime(1970, 1, 1)
_UTC_EPOCH = _EPOCH.replace(tzinfo=datetime.UTC)
_MICROSECOND = datetime.timedelta(microseconds=1)


class Type(NamedTuple):
    kind: Kind
    zone: str = ""


ANY = Type("any")
_INTEGER = Type("integer")
_PLAIN_TYPES = {
    float: Type("float"),
    bool: Type("boolean"),
    str: Type("text"),
    bytes: Type("bytes"),
    datetime.date: Type("date"),
}


@dataclass(frozen=True)
class Column:
    """`values` has no nulls, and means nothing where `present` is false.

    Numbers may be of a narrower type than 64 bits, and strings have offsets of 32 or 64.
    """

    name: str
    kind: Kind
    values: Any
    present: BoolArray | None = None
    zone: str = ""

    @staticmethod
    def of(name: str, type_: Type, values: Sequence[Any], present: BoolArray | None) -> "Column":
        """From the values that are present, all of which have that type."""
        kind = type_.kind
        if kind in STRING_KINDS:
            strings = list(map(dump_value, values)) if kind == "any" else values
            packed = pa.array(strings, pa.large_binary() if kind == "bytes" else pa.large_string())
        elif kind in ("integer", "float", "boolean"):
            packed = np.array(values, np.float64 if kind == "float" else np.int64)
        else:
            packed = ints([_number_of(value) for value in values])
        column = Column(name, kind, packed, None, type_.zone)
        return column if present is None or present.all() else column.spread(present)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def type(self) -> Type:
        return Type(self.kind, self.zone)

    @property
    def size_bytes(self) -> int:
        """No less than any of `sizes_bytes`."""
        return int(self.values.nbytes) + len(self.name) + 12

    def sizes_bytes(self) -> IntArray:
        """Roughly what each row would add to a document."""
        sizes = text_sizes(self.values, len(self)) if self.kind in STRING_KINDS else 8
        present = np.ones(len(self), np.int64) if self.present is None else self.present
        return ints(present * (sizes + len(self.name) + 4))

    def widened(self) -> Any:
        """The values with 64 bits to a number or an offset."""
        if self.kind in STRING_KINDS:
            wide = pa.large_binary() if self.kind == "bytes" else pa.large_string()
            return self.values if self.values.type == wide else self.values.cast(wide)
        return self.values if self.kind == "float" else ints(self.values)

    def take(self, rows: IntArray) -> "Column":
        present = None if self.present is None else self.present[rows]
        source = self
        if self.kind in STRING_KINDS and len(rows) * self._longest >= 2**31:
            source = self.holding(self.widened(), None)  # repeats could overflow the offsets
        return self.holding(source.values.take(rows), present)

    def spread(self, present: BoolArray) -> "Column":
        """The same values, none of them absent, at the marked rows of a longer column."""
        if self.kind in STRING_KINDS:
            places = pa.array(present.cumsum() - 1, mask=~present)
            return self.holding(self.values.take(places).fill_null(b""), present)
        values = np.zeros(len(present), self.values.dtype)
        values[present] = self.values
        return self.holding(values, present)

    def holding(self, values: Any, present: BoolArray | None) -> "Column":
        absences = present is not None and not present.all()
        return Column(self.name, self.kind, values, present if absences else None, self.zone)

    def presence(self) -> BoolArray:
        return np.ones(len(self), np.bool_) if self.present is None else self.present

    def to_list(self) -> list[Any]:
        """The values that are present."""
        values = self.values if self.present is None else self.values.take(*self.present.nonzero())
        if self.kind in STRING_KINDS:
            strings: list[Any] = values.to_pylist()
            return list(map(load_value, strings)) if self.kind == "any" else strings
        if self.kind in _NUMPY_TYPES:
            values = values.astype(_NUMPY_TYPES[self.kind])
        listed: list[Any] = values.tolist()
        return list(map(self._from_number, listed)) if self.kind in ("time", "instant") else listed

    def value(self, row: int) -> Any:
        """Of a row that is present."""
        if self.kind in STRING_KINDS:
            string = self.values[row].as_py()
            return load_value(string) if self.kind == "any" else string
        return self._from_number(self.values.item(row))

    def texts_at(self, rows: IntArray) -> NDArray[np.object_]:
        """Of a column of text, at rows that are present. Many that repeat share their strings."""
        if len(rows) <= _FEW_TEXTS:
            offsets, data = self._buffers
            texts = [str(data[offsets[row] : offsets[row + 1]], "utf-8") for row in rows.tolist()]
            return np.array(texts, object)
        unique, places = renumber(ints(rows))
        made: NDArray[np.object_] = self.values.take(unique).to_numpy(zero_copy_only=False)
        return made[places]

    @cached_property
    def _buffers(self) -> tuple[memoryview, memoryview]:
        _, offsets, data = self.values.buffers()
        words = memoryview(offsets).cast("B").cast("i" if self.values.type == pa.string() else "q")
        return words[self.values.offset :], memoryview(data or b"")

    @cached_property
    def _longest(self) -> int:
        return int(text_sizes(self.values, len(self)).max(initial=0))

    def _from_number(self, number: Any) -> Any:
        match self.kind:
            case "integer" | "float":
                return number
            case "boolean":
                return bool(number)
            case "date":
                return (_EPOCH + datetime.timedelta(number)).date()
            case "duration":
                return number * _MICROSECOND
            case "instant":
                return (_UTC_EPOCH + number * _MICROSECOND).astimezone(zone_of(self.zone))
        moment = _EPOCH + number * _MICROSECOND
        return moment.time() if self.kind == "time" else moment


def concatenate_columns(parts: Sequence[Column]) -> Column:
    """Of one name and type."""
    if len(parts) == 1:
        return parts[0]
    join: Any = pa.concat_arrays if parts[0].kind in STRING_KINDS else np.concatenate
    whole = all(part.present is None for part in parts)
    present = None if whole else np.concatenate([part.presence() for part in parts])
    return parts[0].holding(join([part.widened() for part in parts]), present)


def type_of(value: Any) -> Type:
    """The column that gives this very value back."""
    kind = type(value)
    if kind is int:
        return _INTEGER if -(2**63) <= value < 2**63 else ANY
    if kind is datetime.timedelta:
        return Type("duration") if value // _MICROSECOND in RANGES["duration"] else ANY
    if kind is not datetime.datetime and kind is not datetime.time:
        return _PLAIN_TYPES.get(kind, ANY)
    if value.tzinfo is None:
        return Type("time" if kind is datetime.time else "datetime")
    if kind is datetime.time or _number_of(value) not in RANGES["instant"]:
        return ANY
    if value.astimezone(datetime.UTC).astimezone(value.tzinfo).time() != value.time():
        return ANY  # the clocks of its zone skipped it
    offset = temporal.offset_text(int(value.utcoffset().total_seconds()))
    return Type("instant", getattr(value.tzinfo, "key", offset))


@lru_cache(maxsize=1024)
def zone_of(text: str) -> datetime.tzinfo:
    """A name that this machine does not know stands for UTC, which keeps the instant."""
    if text[:1] not in ("+", "-"):
        return temporal.named_zone(text) or datetime.UTC
    offset_s = temporal.Time.fromisoformat("00:00" + text).offset_s
    return datetime.timezone(datetime.timedelta(seconds=offset_s or 0))


def _number_of(value: Any) -> int:
    match value:
        case datetime.datetime():
            return (value - (_EPOCH if value.tzinfo is None else _UTC_EPOCH)) // _MICROSECOND
        case datetime.date():
            return value.toordinal() - _EPOCH.toordinal()
        case datetime.time():
            return _number_of(datetime.datetime.combine(_EPOCH, value))
    return int(value // _MICROSECOND)
