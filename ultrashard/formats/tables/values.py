"""Turns columns of values, in which null is an empty cell, into keys, weights and labels.

A parser marks the rows that it cannot take as faults, and what it returns for them means nothing.
"""

import json
import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.arrays import BoolArray, FloatArray
from ultrashard.columns.keys import canonical_key, check_text
from ultrashard.columns.texts import Texts, text_buffers, text_sizes, texts_from_buffers
from ultrashard.errors import Error
from ultrashard.formats.cells.decimals import is_ambiguous, is_number, with_decimal_point
from ultrashard.formats.cells.rejects import Faults
from ultrashard.formats.cells.rows import flags
from ultrashard.formats.inputs.sources import Frame
from ultrashard.limits import MAX_HYPEREDGE_MEMBERS, MAX_KEY_BYTES, MAX_LABEL_BYTES

DIRECTED_WORDS = ("true", "directed")
UNDIRECTED_WORDS = ("false", "undirected", "mutual")

_Value = TypeVar("_Value")
_NOT_FINITE = "^[-+]?(?i:nan|inf|infinity)$"
_KEY_LISTS = pa.large_list(pa.large_string())


def parse_keys(faults: Faults, values: pa.Array, what: str) -> pa.Array:
    """The values as int64 if that changes the spelling of none, and otherwise as they are."""
    if values.null_count:
        faults.mark(flags(values.is_null()), lambda _: f"the {what} is empty")
    if pa.types.is_integer(values.type):
        return values
    if pa.types.is_floating(values.type):  # as pandas stores integers beside a missing one
        floats = values.cast(pa.float64()).fill_null(0).to_numpy()
        bound = 2 ** (np.finfo(f"float{values.type.bit_width}").nmant + 1)
        exact = (floats == np.trunc(floats)) & (np.abs(floats) < bound)
        faults.mark(~exact, lambda row: f"the {what} {floats[row]} is not an exact integer")
        return pa.array(np.where(exact, floats, 0).astype(np.int64))
    mark_long(faults, values, what, MAX_KEY_BYTES)
    try:
        values[:1].cast(pa.int64())  # a cast that fails on every cell is slow
        numbers = values.cast(pa.int64())
    except pa.ArrowInvalid:
        return values
    return numbers if numbers.cast(values.type).equals(values) else values


def parse_floats(
    faults: Faults,
    values: pa.Array,
    what: str = "weight",
    decimal: str | None = None,
    *,
    finite: bool = True,
) -> FloatArray:
    """What `float()` makes of each value, and 1 of a null.

    Where the decimal mark is not known, a comma is taken for what alone it can be.
    """
    texts = pa.types.is_large_string(values.type)
    spelled = with_decimal_point(values, decimal) if decimal and texts else values
    try:
        floats: FloatArray = spelled.cast(pa.float64(), safe=False).fill_null(1).to_numpy()
    except pa.ArrowInvalid:  # Python knows a few more spellings, such as 1_000
        if decimal is None:
            spelled = _only_reading(values)
        floats = np.array([_float_or_nan(cell) for cell in spelled.to_pylist()])

    def cause(row: int) -> str:
        cell = str(values[row].as_py())
        if is_ambiguous(cell):
            return f"the {what} {cell!r} is ambiguous; name the decimal mark with --decimal"
        if decimal and "," in cell and is_number(cell):
            return f"the {what} {cell!r:.60} does not have the decimal mark {decimal!r}"
        return f"the {what} {cell!r:.60} is not a finite number"

    bad = ~np.isfinite(floats)
    if not finite and bad.any():
        bad &= ~flags(pc.match_substring_regex(values, _NOT_FINITE).fill_null(False))
    faults.mark(bad, cause)
    return floats


def parse_labels(faults: Faults, values: pa.Array) -> Texts:
    """No file holds the label "". A table in memory does, so that every graph comes back whole."""
    texts = values.cast(pa.large_string())
    mark_long(faults, texts, "label", MAX_LABEL_BYTES)
    return texts if isinstance(faults.source, Frame) else null_if_empty(texts)


def parse_directions(faults: Faults, values: pa.Array, default: bool) -> BoolArray:
    words = pc.ascii_lower(values.cast(pa.large_string())).fill_null(str(default).lower())
    directed = flags(pc.is_in(words, pa.array(DIRECTED_WORDS)))
    faults.mark(
        ~directed & ~flags(pc.is_in(words, pa.array(UNDIRECTED_WORDS))),
        lambda row: (
            f"the direction {values[row].as_py()!r:.60} is not true, false, directed or undirected"
        ),
    )
    return directed


def json_labels(faults: Faults, values: pa.Array) -> Texts:
    return pa.array(parse_each(faults, values, "label", _label), pa.large_string())


def json_keys(faults: Faults, values: pa.Array) -> Texts:
    keys = parse_each(faults, values, "key", lambda cell: str(canonical_key(json.loads(cell))))
    return pa.array(keys, pa.large_string())


def hyperedge_sides(
    faults: Faults, columns: list[pa.Array], are_json: list[bool], directed: BoolArray
) -> tuple[tuple[pa.Array, ...], BoolArray]:
    """The sources and the targets as lists of distinct keys, and which edges are directed.

    An edge without targets is undirected, and an undirected one of more than two ends has all of
    them as sources.
    """
    sources, targets = (
        [
            members or []
            for members in parse_each(faults, values, what, _members if is_json else _member)
        ]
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


def parse_each(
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


def null_if_empty(texts: Texts) -> Texts:
    offsets, data = text_buffers(texts)
    return texts_from_buffers(offsets, data, np.diff(offsets) > 0)


def join(*parts: Texts | str) -> Texts:
    """The parts end to end, row by row; null where one of them is."""
    texts = [pa.scalar(p, pa.large_string()) if isinstance(p, str) else p for p in (*parts, "")]
    return pc.binary_join_element_wise(*texts)


def mark_long(faults: Faults, texts: Texts, what: str, limit: int) -> None:
    sizes = text_sizes(texts, len(texts))
    faults.mark(
        sizes > limit, lambda row: f"the {what} has {sizes[row]:,} bytes; the limit is {limit:,}"
    )


def _only_reading(texts: Texts) -> Texts:
    """Respells each number with a comma that is one under just one of the two decimal marks."""
    by_point, by_comma = (with_decimal_point(texts, decimal) for decimal in ".,")
    fails_by_point, fails_by_comma = (pc.match_substring(t, ",") for t in (by_point, by_comma))
    plain = pc.or_(fails_by_comma, pc.invert(pc.match_substring(texts, ",")))
    return pc.if_else(plain, by_point, pc.if_else(fails_by_point, by_comma, texts))


def _float_or_nan(cell: str | None) -> float:
    try:
        return 1.0 if cell is None else float(cell)
    except ValueError:
        return math.nan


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
