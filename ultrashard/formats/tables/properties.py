"""From a table's cells to typed columns of properties, whose kinds are declared or inferred."""

from collections.abc import Sequence
from contextlib import suppress
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.properties import Block, Properties, from_columns, from_dicts
from ultrashard.columns.typed import Column
from ultrashard.columns.values import TYPED, encode_value
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import flags
from ultrashard.formats.tables.arrow_values import arrow_columns, object_columns
from ultrashard.formats.tables.fields import TYPED_KINDS, Field, Kind
from ultrashard.formats.tables.inference import BOOLEAN, Inferred
from ultrashard.formats.tables.spellings import parse_value
from ultrashard.formats.tables.values import parse_each, parse_floats
from ultrashard.limits import MAX_COLUMNS, MAX_PROPERTIES_BYTES

_PATTERNS = {
    Kind.INTEGER: ("^[-+]?[0-9]{1,1000}$", "an integer"),
    Kind.BOOLEAN: (BOOLEAN, "true or false"),
}
_ARROW_PARSES = {Kind.DATE: pa.date32(), Kind.DATETIME: pa.timestamp("us")}
_SPARSE = 16  # columns for each value of an average row, above which documents are smaller


def inferred_columns(name: str, values: pa.Array, inferred: Inferred) -> list[Column]:
    """Of values that are known to fit their kind.

    >>> inferred_columns("a", pa.array(["2", None, ",5"]), Inferred(Kind.FLOAT, ","))[0].to_list()
    [2.0, 0.5]
    """
    kind = inferred.kind
    if kind is not Kind.INTEGER or not pa.types.is_integer(values.type):
        values = inferred.plain(values.cast(pa.large_string()))
        if kind is Kind.BOOLEAN:
            values = pc.equal(pc.ascii_lower(values), "true")
        elif kind is not Kind.TEXT:
            values = values.cast(pa.int64() if kind is Kind.INTEGER else pa.float64())
    return arrow_columns(name, values)


def declared_columns(
    faults: Faults, values: pa.Array, field: Field, decimal: str | None
) -> list[Column]:
    """A column for each type among the values. A cell of another kind is a fault."""
    what, kind = f"{field.name:.60} value", field.kind or Kind.TEXT
    if field.is_array or kind is Kind.JSON:
        return _parsed_columns(faults, values, field)
    if kind is Kind.FLOAT:
        return arrow_columns(field.name, _floats(faults, values, what, field.typed, decimal))
    if _has_its_type(values.type, kind):
        return arrow_columns(field.name, values)
    texts = values.cast(pa.large_string())
    if kind in _PATTERNS:
        pattern, expected = _PATTERNS[kind]
        faults.mark(
            ~flags(pc.match_substring_regex(texts, pattern).fill_null(True)),
            lambda row: f"the {what} {values[row].as_py()!r:.60} is not {expected}",
        )
    if kind is not Kind.INTEGER and kind not in TYPED_KINDS:
        return inferred_columns(field.name, texts, Inferred(kind))
    with suppress(pa.ArrowInvalid):  # Python knows longer integers, and zones
        if kind is Kind.INTEGER:
            return arrow_columns(field.name, pc.ascii_ltrim(texts, "+").cast(pa.int64()))
        if kind in _ARROW_PARSES and field.zone is None:
            texts.drop_null()[:1].cast(_ARROW_PARSES[kind])  # failing on every cell is slow
            return arrow_columns(field.name, texts.cast(_ARROW_PARSES[kind]))
    return _parsed_columns(faults, texts, field)


def joined_columns(faults: Faults, columns: Sequence[Column]) -> Properties | None:
    """One block, unless a name has several types or most cells are empty."""
    count = len(faults.lines)
    cells = sum(count if c.present is None else int(c.present.sum()) for c in columns)
    distinct = len({column.name for column in columns}) == len(columns) <= MAX_COLUMNS
    if distinct and (len(columns) <= _SPARSE or count * len(columns) <= _SPARSE * cells):
        properties = from_columns(columns)
    else:
        properties = from_dicts(Block(None, tuple(columns)).to_dicts())
    if properties is not None:
        sizes, limit = properties.sizes_bytes(), f"the limit is {MAX_PROPERTIES_BYTES:,}"
        faults.mark(
            sizes > MAX_PROPERTIES_BYTES,
            lambda row: f"the set of properties has {sizes[row]:,} bytes; {limit}",
        )
    return properties


def _has_its_type(native: pa.DataType, kind: Kind) -> bool:
    if kind in TYPED_KINDS:
        return bool(pa.types.is_temporal(native) or pa.types.is_large_binary(native))
    return (kind, native) in ((Kind.INTEGER, pa.int64()), (Kind.BOOLEAN, pa.bool_()))


def _floats(
    faults: Faults, values: pa.Array, what: str, typed: bool, decimal: str | None
) -> pa.Array:
    if pa.types.is_floating(values.type):
        values = values.cast(pa.float64())
        if typed:
            return values
        values = pc.if_else(pc.is_nan(values), None, values)  # how pandas says that there is none
    floats = parse_floats(faults, values, what, decimal, finite=not typed)
    return pa.array(floats, mask=flags(values.is_null()))


def _parsed_columns(faults: Faults, values: pa.Array, field: Field) -> list[Column]:
    parsed = parse_each(faults, values, f"{field.name:.60} value", partial(_boxed_value, field))
    rows = [row for row, box in enumerate(parsed) if box is not None]
    return object_columns(field.name, [box[0] for box in parsed if box], rows, len(parsed))


def _boxed_value(field: Field, cell: str) -> list[Any]:
    """In a list of one, since null is a value too. It is held to the rules of any property."""
    items = [parse_value(item, field) for item in (cell.split(";") if field.is_array else [cell])]
    box = [items] if field.is_array else items
    nested = field.is_array or field.kind is Kind.JSON
    if nested and encode_value(box, "properties").startswith(TYPED) and not field.typed:
        raise ValueError("JSON cannot hold NaN or an infinity; pass typed=True or --typed")
    return box
