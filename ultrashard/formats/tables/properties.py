"""From property columns to JSON objects. A column has one type, declared or inferred."""

import json
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.keys import Keys
from ultrashard.columns.texts import Texts, text_buffers
from ultrashard.columns.values import encode_properties
from ultrashard.formats.cells.decimals import with_decimal_point
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import flags
from ultrashard.formats.tables.fields import Field, Kind
from ultrashard.formats.tables.values import null_if_empty, parse_each, parse_floats

_BOOLEAN = "^(?i:true|false)$"
_PATTERNS = {
    Kind.INTEGER: ("^[-+]?[0-9]{1,1000}$", "an integer"),
    Kind.BOOLEAN: (_BOOLEAN, "true or false"),
}
_INFERRED = (Kind.INTEGER, Kind.FLOAT, Kind.BOOLEAN, Kind.TEXT)  # the first that fits is taken
# `007`, `+5` and integers too long for a float to hold are codes, not quantities.
_FLOAT = r"^-?(?:(?:0|[1-9][0-9]{0,14})|(?:0|[1-9][0-9]*)\.[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?$"


def infer_kinds(
    batches: Iterable[list[pa.Array]], columns: Iterable[int], decimal: str | None
) -> dict[int, Kind]:
    """The kind of each column. Stops reading as soon as all of them can only be text."""
    fitting = {column: list(_INFERRED) for column in columns}
    for batch in batches:
        for column, kinds in fitting.items():
            if len(kinds) > 1:
                values = pc.unique(null_if_empty(batch[column].cast(pa.large_string()))).drop_null()
                kinds[:] = [k for k in kinds if not len(values) or _fits(values, k, decimal)]
        if all(len(kinds) == 1 for kinds in fitting.values()):
            break
    return {column: kinds[0] for column, kinds in fitting.items()}


def declared_values(faults: Faults, values: pa.Array, field: Field, decimal: str | None) -> Texts:
    """Each value as JSON of the field's kind. Nulls stay."""
    what = f"{field.name:.60} value"
    if field.is_array or field.kind is Kind.JSON:
        parse = partial(_array, field.kind) if field.is_array else json.loads
        parsed = parse_each(faults, values, what, lambda cell: _dump(parse(cell)))
        return pa.array(parsed, pa.large_string())
    if field.kind is Kind.FLOAT:
        if pa.types.is_floating(values.type):  # NaN is how pandas says that there is no value
            values = values.cast(pa.float64())
            values = pc.if_else(pc.is_nan(values), None, values)
        floats = parse_floats(faults, values, what, decimal)
        absent = flags(values.is_null()) | ~np.isfinite(floats)
        return json_values(pa.array(floats, mask=absent), Kind.FLOAT)
    texts = values.cast(pa.large_string())
    if field.kind in _PATTERNS:
        pattern, expected = _PATTERNS[field.kind]
        faults.mark(
            ~flags(pc.match_substring_regex(texts, pattern).fill_null(True)),
            lambda row: f"the {what} {values[row].as_py()!r:.60} is not {expected}",
        )
    if field.kind is Kind.INTEGER:
        return pc.replace_substring_regex(texts, r"^(?:\+|(-))?0*([0-9]+)$", r"\1\2")
    return json_values(texts, field.kind or Kind.TEXT)


def json_values(values: pa.Array, kind: Kind, decimal: str | None = None) -> Texts:
    """Values that are known to fit their kind, as JSON. Nulls stay.

    >>> json_values(pa.array(["2", None, ",5"]), Kind.FLOAT, ",").to_pylist()
    ['2.0', None, '0.5']
    """
    texts = values.cast(pa.large_string())
    if kind is Kind.INTEGER:
        return _pointed(texts, decimal)
    if kind is Kind.BOOLEAN:
        return pc.ascii_lower(texts)
    if kind is Kind.FLOAT:
        texts = _pointed(texts, decimal).cast(pa.float64()).cast(pa.large_string())
        fractional = pc.or_(pc.match_substring(texts, "."), pc.match_substring(texts, "e"))
        return pc.if_else(fractional, texts, join(texts, ".0"))
    data = text_buffers(texts)[1]
    for character in ["\\", '"', *map(chr, np.unique(data[data < ord(" ")]))]:
        texts = pc.replace_substring(texts, character, json.dumps(character)[1:-1])
    return join('"', texts, '"')


def json_objects(values: Mapping[str, Texts]) -> Texts | None:
    """One object a row, of the JSON values that are not null; null if none is.

    >>> json_objects({"a": pa.array(["1", None], pa.large_string())}).to_pylist()
    ['{"a":1}', None]
    """
    members = [
        join(f",{json.dumps(name, ensure_ascii=False)}:", column).fill_null("")
        for name, column in values.items()
        if column.null_count < len(column)
    ]
    if not members:
        return None
    return join("{", null_if_empty(pc.ascii_ltrim(join(*members), ",")), "}")


def join(*parts: Texts | str) -> Texts:
    """The parts end to end, row by row; null where one of them is."""
    texts = [pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, "")]
    return pc.binary_join_element_wise(*texts)


def _fits(values: Texts, kind: Kind, decimal: str | None) -> bool:
    if kind is Kind.INTEGER:
        return Keys.from_arrow(_pointed(values, decimal)).texts is None
    if kind is Kind.FLOAT:
        values = _pointed(values, decimal)
        return _all_match(values, _FLOAT) and bool(np.isfinite(values.cast(pa.float64())).all())
    return kind is Kind.TEXT or _all_match(values, _BOOLEAN)


def _all_match(values: Texts, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(values, pattern)).as_py())


def _pointed(texts: Texts, decimal: str | None) -> Texts:
    return texts if decimal is None else with_decimal_point(texts, decimal)


def _dump(value: Any) -> str:
    """The text of a value, held to the rules of any property."""
    return str(encode_properties({"": value})).removeprefix('{"":').removesuffix("}")


def _array(kind: Kind | None, cell: str) -> list[Any]:
    return [_item(item, kind) for item in cell.split(";")]


def _item(text: str, kind: Kind | None) -> Any:
    if kind is Kind.INTEGER:
        return int(text)
    if kind is Kind.FLOAT:
        return float(text)
    if kind is Kind.BOOLEAN:
        if text.strip().lower() not in ("true", "false"):
            raise ValueError(f"{text!r} is not true or false")
        return text.strip().lower() == "true"
    return json.loads(text) if kind is Kind.JSON else text
