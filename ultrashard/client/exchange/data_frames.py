"""A graph as two tables of Arrow, pandas or Polars."""

from collections.abc import Callable
from functools import partial
from typing import Any

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.client.results.exports import Tables
from ultrashard.client.results.libraries import require
from ultrashard.columns.values import as_json
from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.tables.fields import TYPED_MARK
from ultrashard.formats.writers.snapshot import Snapshot
from ultrashard.formats.writers.tables import edge_table, vertex_table

Conversion = Callable[[pa.Table], Any]


def conversion_to(library: str) -> Conversion:
    match library:
        case "arrow":
            return lambda table: table
        case "pandas":
            pandas = require("pandas")  # NumPy's types would make floats of integers with gaps
            exact = {pa.int64(): pandas.Int64Dtype(), pa.bool_(): pandas.BooleanDtype()}
            return partial(_to_pandas, pandas, exact)
        case "polars":
            return partial(_to_polars, require("polars"))
    raise InvalidArgumentError(f"library is 'arrow', 'pandas' or 'polars', not {library!r:.60}")


def _to_pandas(pandas: Any, exact: dict[pa.DataType, Any], table: pa.Table) -> Any:
    """A column with NaN stays Arrow's, in which that differs from no value."""
    frame = table.to_pandas(types_mapper=exact.get)
    for name, column in zip(table.column_names, table.columns, strict=True):
        if column.type == pa.float64() and pc.any(pc.is_nan(column)).as_py():
            frame[name] = pandas.arrays.ArrowExtensionArray(column)
    return frame


def _to_polars(polars: Any, table: pa.Table) -> Any:
    """Polars has only named zones, so moments with an offset are text that declares its type."""
    for place, field in enumerate(table.schema):
        zone = getattr(field.type, "tz", None) or ""
        if zone.startswith(("+", "-")) and zone != "+00:00":
            texts = pa.array(map(as_json, table[place].to_pylist()), pa.large_string())
            suffix = f":datetime{TYPED_MARK}"
            table = table.set_column(place, field.name.removesuffix(suffix) + suffix, texts)
    return polars.from_arrow(table)


def to_tables(convert: Conversion, snapshot: Snapshot) -> Tables:
    tables = (
        edge_table(snapshot, snapshot.edges.kinds, as_text=False),
        vertex_table(snapshot, snapshot.vertices.kinds, as_text=False),
    )
    return Tables(*(convert(pa.Table.from_batches(t.batches, t.schema)) for t in tables))
