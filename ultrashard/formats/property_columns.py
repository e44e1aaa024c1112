"""Gives each property column one type for the whole file, and writes its rows as JSON objects."""

import json
from collections.abc import Iterable, Mapping

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.columns.keys import Keys
from ultrashard.columns.texts import Texts, text_buffers
from ultrashard.formats.decimals import with_decimal_point
from ultrashard.formats.fields import Kind
from ultrashard.formats.values import null_if_empty

BOOLEAN = "^(?i:true|false)$"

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
    return kind is Kind.TEXT or _all_match(values, BOOLEAN)


def _all_match(values: Texts, pattern: str) -> bool:
    return bool(pc.all(pc.match_substring_regex(values, pattern)).as_py())


def _pointed(texts: Texts, decimal: str | None) -> Texts:
    return texts if decimal is None else with_decimal_point(texts, decimal)
