"""A graph as two tables of Arrow, pandas or Polars."""

from collections.abc import Callable
from typing import Any

import pyarrow as pa

from ultrashard.client.requests.libraries import require
from ultrashard.client.results.exports import Tables
from ultrashard.errors import InvalidArgumentError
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
            return lambda table: table.to_pandas(types_mapper=exact.get)
        case "polars":
            from_arrow: Conversion = require("polars").from_arrow
            return from_arrow
    raise InvalidArgumentError(f"library is 'arrow', 'pandas' or 'polars', not {library!r:.60}")


def to_tables(convert: Conversion, snapshot: Snapshot) -> Tables:
    tables = (
        edge_table(snapshot, snapshot.edges.kinds, state_types=False),
        vertex_table(snapshot, snapshot.vertices.kinds, state_types=False),
    )
    return Tables(*(convert(pa.Table.from_batches(t.batches, t.schema)) for t in tables))
