"""Between Arrow's types and typed columns. Only a value that no kind holds becomes an object."""

from collections.abc import Mapping, Sequence
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa

from ultrashard.columns import temporal
from ultrashard.columns.arrays import BoolArray, ints
from ultrashard.columns.typed import RANGES, STRING_KINDS, Column, Kind, Type, type_of, zone_of
from ultrashard.columns.values import stored_value
from ultrashard.formats.cells.rows import flags
from ultrashard.limits import MAX_PROPERTIES_DEPTH

_ARROW_TYPES: dict[Kind, pa.DataType] = {
    "integer": pa.int64(),
    "float": pa.float64(),
    "boolean": pa.bool_(),
    "text": pa.large_string(),
    "bytes": pa.large_binary(),
    "date": pa.date32(),
    "time": pa.time64("us"),
    "datetime": pa.timestamp("us"),
    "duration": pa.duration("us"),
}
_KINDS = {native: kind for kind, native in _ARROW_TYPES.items()}
_TICK_NANOSECONDS = {"s": 10**9, "ms": 10**6, "us": 10**3, "ns": 1}
_DAY_NANOSECONDS = temporal.DAY_S * temporal.NANOSECONDS


def arrow_type(type_: Type) -> pa.DataType | None:
    """None if Arrow has none that gives the same values back."""
    if type_.kind != "instant":
        return _ARROW_TYPES.get(type_.kind)
    known = temporal.named_zone(type_.zone) is not None or type_.zone.count(":") == 1
    return pa.timestamp("us", type_.zone) if known else None


def arrow_array(column: Column) -> pa.Array:
    """The values that are present, of a column that has an `arrow_type`."""
    values = column.widened()
    if column.present is not None:
        values = values.take(column.present.nonzero()[0])
    if column.kind in STRING_KINDS:
        return values
    narrowed = values.astype(np.int32) if column.kind == "date" else values
    return pa.array(narrowed).cast(arrow_type(column.type))


def arrow_columns(name: str, values: pa.Array) -> list[Column]:
    """A column for each type among the values, which are temporal or have an `arrow_type`."""
    if values.null_count == len(values):
        return []
    present = flags(values.is_valid()) if values.null_count else None
    if pa.types.is_temporal(values.type):
        return _temporal_columns(name, values, present)
    kind = _KINDS[values.type]
    if kind in STRING_KINDS:
        return [Column(name, kind, values if present is None else values.fill_null(b""), present)]
    numbers = values.cast(pa.int8()) if kind == "boolean" else values
    filled = numbers if present is None else numbers.fill_null(0)
    return [Column(name, kind, filled.to_numpy(), present)]


def object_columns(
    name: str, values: Sequence[Any], rows: Sequence[int], count: int
) -> list[Column]:
    """A column of `count` rows for each type among the values, whose `rows` ascend."""
    places: dict[Type, list[int]] = {}
    for place, value in enumerate(values):
        places.setdefault(type_of(value), []).append(place)
    columns, row_numbers = [], ints(rows)
    for type_, chosen in places.items():
        present = np.zeros(count, np.bool_)
        present[row_numbers[chosen]] = True
        columns.append(Column.of(name, type_, [values[place] for place in chosen], present))
    return columns


def stored_cell(cell: Any, where: str) -> Any:
    """`stored_value`, but a decimal is a float, as it is in a column of decimals."""
    return stored_value(_without_decimals(cell, MAX_PROPERTIES_DEPTH), where)


def _without_decimals(cell: Any, levels: int) -> Any:
    if levels and isinstance(cell, list | tuple):
        return [_without_decimals(item, levels - 1) for item in cell]
    if levels and isinstance(cell, Mapping):
        return {name: _without_decimals(item, levels - 1) for name, item in cell.items()}
    return float(cell) if isinstance(cell, Decimal) else cell


def _temporal_columns(name: str, values: pa.Array, present: BoolArray | None) -> list[Column]:
    if pa.types.is_interval(values.type):
        spans = values.drop_null().to_pylist()
        exact = [temporal.Duration(s.months, s.days, 0, s.nanoseconds) for s in spans]
    else:
        if pa.types.is_date(values.type):
            values = values.cast(pa.date32(), safe=False)
        type_ = _temporal_type(values.type)
        ticks = ints(values.view(f"int{values.type.bit_width}").fill_null(0).to_numpy())
        tick = 1000 if type_.kind == "date" else _TICK_NANOSECONDS[values.type.unit]
        bounds = (int(bound) * tick // 1000 for bound in (ticks.min(), ticks.max()))
        if all(bound in RANGES[type_.kind] for bound in bounds):
            numbers = ticks // 1000 if tick == 1 else ticks * (tick // 1000)
            if tick > 1 or not (ticks % 1000).any():
                return [Column(name, type_.kind, numbers, present, type_.zone)]
        held = ticks if present is None else ticks[present]
        exact = [_exact(type_, number * tick) for number in held.tolist()]
    rows = range(len(values)) if present is None else present.nonzero()[0].tolist()
    return object_columns(name, list(map(temporal.native, exact)), rows, len(values))


def _temporal_type(native: pa.DataType) -> Type:
    if pa.types.is_timestamp(native):
        return Type("instant", _zone(native.tz)) if native.tz else Type("datetime")
    if pa.types.is_date(native):
        return Type("date")
    return Type("time" if pa.types.is_time(native) else "duration")


def _zone(given: str) -> str:
    """An offset is spelled +01:00. A zone that has no name here stands for UTC."""
    if given[0] in "+-":
        digits = given[1:].replace(":", "").ljust(4, "0")
        return f"{given[0]}{digits[:2]}:{digits[2:4]}"
    return given if temporal.is_zone_name(given) else "+00:00"


def _exact(type_: Type, nanoseconds: int) -> Any:
    """A date's number is in thousandths of a day."""
    match type_.kind:
        case "date":
            return temporal.Date.from_days(nanoseconds // 1000)
        case "time":
            return temporal.Time.from_nanoseconds(nanoseconds)
        case "datetime":
            return temporal.DateTime.from_nanoseconds(nanoseconds)
        case "duration":
            days, rest = divmod(nanoseconds, _DAY_NANOSECONDS)
            return temporal.Duration(0, days, 0, rest)
    allowed = RANGES["instant"]
    nearest = min(max(nanoseconds // 1000, allowed[0]), allowed[-1])
    offset = Column("", "instant", ints([nearest]), None, type_.zone).value(0).utcoffset()
    name = getattr(zone_of(type_.zone), "key", None)
    return temporal.DateTime.from_nanoseconds(nanoseconds, int(offset.total_seconds()), name)
