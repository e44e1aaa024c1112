"""Writes CSV and Parquet: a file of edges, and a file of vertices beside it."""

from collections.abc import Iterator, Sequence
from typing import IO

import pyarrow as pa
import pyarrow.compute as pc

from ultrashard.formats.writers.losses import loss
from ultrashard.formats.writers.property_kinds import Kinds, is_fragile
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.tables import Table, edge_table, vertex_table
from ultrashard.formats.writers.writer import Writer
from ultrashard.limits import MAX_COLUMN_NAME_BYTES, MAX_COLUMNS

_FORMULA = r"^('*[=+\-@\t\r])"
_MAX_PROPERTY_COLUMNS = MAX_COLUMNS - 5  # beside source, target, weight, directed and label


class _Tabular(Writer):
    """Counts as lost whatever would not load again."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        censuses = snapshot.vertices, snapshot.edges
        unfit = sum(len(census.kinds) - len(_column_kinds(census)) for census in censuses)
        self.losses = loss(unfit, "{} that cannot be given a column", "property", "properties")
        if any("" in census.labels for census in censuses):
            self.losses.append("the empty label")

    def _tables(self, *, state_types: bool) -> Iterator[Table]:
        snapshot = self._snapshot
        yield edge_table(snapshot, _column_kinds(snapshot.edges), state_types=state_types)
        yield vertex_table(snapshot, _column_kinds(snapshot.vertices), state_types=state_types)


class Csv(_Tabular):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        from pyarrow import csv

        for table, file in zip(self._tables(state_types=True), files, strict=True):
            names = _guarded(pa.array(table.schema.names)).to_pylist()
            schema = pa.schema(zip(names, table.schema.types, strict=True))
            with csv.CSVWriter(file, schema) as writer:
                for batch in table.batches:
                    writer.write(pa.record_batch(list(map(_guarded, batch.columns)), schema=schema))


class Parquet(_Tabular):
    def write(self, files: Sequence[IO[bytes]]) -> None:
        from pyarrow import parquet

        for table, file in zip(self._tables(state_types=False), files, strict=True):
            with parquet.ParquetWriter(file, table.schema, compression="zstd") as writer:
                for batch in table.batches:
                    writer.write(batch)


def _column_kinds(census: Census) -> Kinds:
    names = [
        name
        for name in census.kinds
        if not is_fragile(name) and len(f"{name}:boolean".encode()) < MAX_COLUMN_NAME_BYTES
    ]
    return {name: census.kinds[name] for name in names[:_MAX_PROPERTY_COLUMNS]}


def _guarded(cells: pa.Array) -> pa.Array:
    """An apostrophe keeps a spreadsheet from running text as a formula. The reader takes it off."""
    if cells.type not in (pa.string(), pa.large_string()):
        return cells
    return pc.replace_substring_regex(cells, _FORMULA, r"'\1")
