"""Checks the cells of columns whose type a header declares, and of those that hold JSON."""

import json
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import BoolArray
from ultrashard.columns.keys import canonical_key, check_text
from ultrashard.columns.properties import encode_properties
from ultrashard.columns.texts import Texts
from ultrashard.errors import Error
from ultrashard.formats.cells import flags
from ultrashard.formats.fields import Field, Kind
from ultrashard.formats.property_columns import BOOLEAN, json_values
from ultrashard.formats.rejects import Faults
from ultrashard.formats.values import parse_floats
from ultrashard.limits import MAX_HYPEREDGE_MEMBERS, MAX_LABEL_BYTES

_Value = TypeVar("_Value")

_PATTERNS = {
    Kind.INTEGER: ("^[-+]?[0-9]{1,1000}$", "an integer"),
    Kind.BOOLEAN: (BOOLEAN, "true or false"),
}
_KEY_LISTS = pa.large_list(pa.large_string())


def declared_values(faults: Faults, values: pa.Array, field: Field, decimal: str | None) -> Texts:
    """Each value as JSON of the field's kind. Nulls stay."""
    what = f"{field.name:.60} value"
    if field.is_array:
        return _texts(_each(faults, values, what, lambda cell: _array(cell, field.kind)))
    if field.kind is Kind.JSON:
        return _texts(_each(faults, values, what, lambda cell: _dump(json.loads(cell))))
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


def json_labels(faults: Faults, values: pa.Array) -> Texts:
    return _texts(_each(faults, values, "label", _label))


def json_keys(faults: Faults, values: pa.Array) -> Texts:
    return _texts(_each(faults, values, "key", lambda cell: str(canonical_key(json.loads(cell)))))


def hyperedge_sides(
    faults: Faults, columns: list[pa.Array], are_json: list[bool], directed: BoolArray
) -> tuple[tuple[pa.Array, ...], BoolArray]:
    """The sources and the targets as lists of distinct keys, and which edges are directed.

    An edge without targets is undirected, and an undirected one of more than two ends has all of
    them as sources.
    """
    sources, targets = (
        [members or [] for members in _each(faults, values, what, _members if is_json else _member)]
        for values, is_json, what in zip(columns, are_json, ("source", "target"), strict=True)
    )
    faults.mark(np.array([not members for members in sources]), lambda _: "the source is empty")
    faults.mark(
        flags(columns[1].is_null()),
        lambda _: "the target is empty; an undirected hyperedge has the target []",
    )
    for row in np.flatnonzero(~directed).tolist():
        if len(sources[row]) > 1 or len(targets[row]) > 1:
            sources[row], targets[row] = list(dict.fromkeys(sources[row] + targets[row])), []
    sides = pa.array(sources, _KEY_LISTS), pa.array(targets, _KEY_LISTS)
    return sides, directed & np.array([bool(members) for members in targets])


def _each(
    faults: Faults, values: pa.Array, what: str, parse: Callable[[str], _Value]
) -> list[_Value | None]:
    cells: list[str | None] = values.cast(pa.large_string()).to_pylist()
    parsed: list[_Value | None] = [None] * len(cells)
    reasons: dict[int, str] = {}
    for row, cell in enumerate(cells):
        try:
            parsed[row] = None if cell is None else parse(cell)
        except json.JSONDecodeError as error:
            reasons[row] = f"it is not JSON ({error.msg})"
        except RecursionError:
            reasons[row] = "it nests too deeply"
        except (Error, ValueError) as error:
            reasons[row] = f"{error!s:.200}"
    faults.mark(
        np.isin(np.arange(len(cells)), list(reasons)),
        lambda row: f"the {what} {cells[row]!r:.60} cannot be read: {reasons[row]}",
    )
    return parsed


def _texts(values: list[str | None]) -> Texts:
    return pa.array(values, pa.large_string())


def _dump(value: Any) -> str:
    """The text of a value, held to the rules of any property."""
    return str(encode_properties({"": value})).removeprefix('{"":').removesuffix("}")


def _array(cell: str, kind: Kind | None) -> str:
    return _dump([_item(item, kind) for item in cell.split(";")])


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


def _label(cell: str) -> str | None:
    label = json.loads(cell)
    if not isinstance(label, str | None):
        raise ValueError("a label is a string")
    check_text("label", label or "", MAX_LABEL_BYTES)
    return label


def _member(cell: str) -> list[str]:
    return [str(canonical_key(cell))]


def _members(cell: str) -> list[str]:
    value = json.loads(cell)
    keys = value if isinstance(value, list) else [value]
    if len(keys) > MAX_HYPEREDGE_MEMBERS:
        raise ValueError(f"a hyperedge has at most {MAX_HYPEREDGE_MEMBERS:,} members")
    return list(dict.fromkeys(str(canonical_key(key)) for key in keys))
