"""Parts the CSV export of Neo4j's APOC, where one table holds both the vertices and the edges.

Its columns are `_id`, `_labels`, the vertices' properties, `_start`, `_end`, `_type` and the
edges' properties. Each row fills one half.
"""

import json
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.formats.cells.batches import Batch
from ultrashard.formats.cells.rejects import Rejects
from ultrashard.formats.cells.rows import flags
from ultrashard.formats.inputs.sources import Meter, unmetered
from ultrashard.formats.tables.fields import Field, Kind, apoc_start
from ultrashard.formats.tables.table import Table

_IGNORED = Field("", role="ignored")
_OF_EDGES = [Field("", role=role) for role in ("source", "target", "label")]
_OF_VERTICES = [Field("", role="key"), Field("", role="label", is_array=True)]


def apoc_half(table: Table, of_vertices: bool) -> Table:
    """The vertices or the edges of an export. Any other table stays whole."""
    if (start := apoc_start(table.shape.header or [])) is None:
        return table
    if of_vertices:
        fields = _OF_VERTICES + table.fields[2:start] + [_IGNORED] * (len(table.fields) - start)
    else:
        fields = [_IGNORED] * start + _OF_EDGES + table.fields[start + 3 :]
    half = _half(table, fields, start, not of_vertices)
    lists = _list_columns(half)
    fields = [replace(f, kind=Kind.JSON) if c in lists else f for c, f in enumerate(fields)]
    return replace(half, fields=fields)


def _half(table: Table, fields: list[Field], start: int, of_edges: bool) -> Table:
    def batches(
        meter: Meter, rejects: Rejects | None, uses: Mapping[int, Field]
    ) -> Iterator[Batch]:
        # A row that cannot be split into cells is set aside once, with the edges.
        for batch in table.batches(meter, rejects if of_edges else rejects and Rejects(None), uses):
            marks = [flags(table.values(c).is_valid()) for c in batch.columns[start : start + 3]]
            batch = batch.keep(np.any(marks, axis=0) == of_edges)
            if len(batch.lines):
                yield batch if of_edges else _with_listed_labels(batch)
            if rejects is not None:
                rejects.flush()

    rows = [row for row in table.rows if any(row.cells[start : start + 3]) == of_edges]
    return replace(table, fields=fields, rows=rows, batches=batches)


def _with_listed_labels(batch: Batch) -> Batch:
    """`:Person:Actor` as under `:LABEL`."""
    keys, labels, *others = batch.columns
    labels = pc.replace_substring(labels.cast(pa.large_string()), ":", ";")
    return Batch([keys, labels, *others], batch.lines)


def _list_columns(table: Table) -> set[int]:
    """The properties whose every cell is a JSON array, which is how lists are exported."""
    untyped = (None, Kind.TEXT)
    possible = {c for c, f in enumerate(table.fields) if f.role is None and f.kind in untyped}
    filled = set()
    for batch in table.batches(unmetered, Rejects(None), {}):
        for column in list(possible):
            cells = pc.unique(table.values(batch.columns[column])).drop_null()
            if not all(_is_list(cell.as_py()) for cell in cells):
                possible.remove(column)
            elif len(cells):
                filled.add(column)
        if not possible:
            break
    return possible & filled


def _is_list(cell: object) -> bool:
    try:
        return isinstance(cell, str) and isinstance(json.loads(cell), list)
    except (ValueError, RecursionError):
        return False
