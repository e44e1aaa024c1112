"""Reads tables of edges and tables of vertices, be they text or Parquet."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Protocol

import numpy as np
import pyarrow as pa

from ultrashard.columns.texts import Texts
from ultrashard.formats.declared_columns import (
    declared_values,
    hyperedge_sides,
    json_keys,
    json_labels,
)
from ultrashard.formats.detection import Dialect
from ultrashard.formats.fields import Field, Kind, parse_field
from ultrashard.formats.headers import find_shape
from ultrashard.formats.layouts import Heading, Layout, edge_layout, vertex_layout
from ultrashard.formats.number_styles import (
    report_float_keys,
    report_spoiled_numbers,
    settle_decimal,
)
from ultrashard.formats.options import Options
from ultrashard.formats.parts import Part
from ultrashard.formats.property_columns import infer_kinds, join, json_objects, json_values
from ultrashard.formats.records import Records, edge_fragments, vertex_fragments
from ultrashard.formats.rejects import Faults, Rejects
from ultrashard.formats.source import Meter, Source, meter_part
from ultrashard.formats.tables import Batch, Shape, Table, unguarded
from ultrashard.formats.values import (
    mark_long,
    parse_directions,
    parse_floats,
    parse_keys,
    parse_labels,
)
from ultrashard.limits import MAX_PROPERTIES_BYTES

_ROLES = ("key", "source", "target", "weight", "label", "direction")
_KONECT_FIELDS = [Field(""), Field(""), Field(""), Field("time")]
_BIPARTITE_FIELDS = [Field("", id_space="left"), Field("", id_space="right"), *_KONECT_FIELDS[2:]]


class _Table(Protocol):
    def batches(self, shape: Shape, meter: Meter, rejects: Rejects | None) -> Iterator[Batch]: ...
    def values(self, cells: pa.Array) -> pa.Array: ...


def read_table(
    source: Source, dialect: Dialect, options: Options, meter: Meter, rejects: Rejects | None
) -> Part:
    """The options that name columns are for tables of edges."""
    directed = dialect.directed if options.directed is None else options.directed
    if dialect.of_vertices:
        options = replace(options, source=None, target=None, weight=None, label=None)
    table, heading = _open(source, dialect, options)
    if heading is None:
        return Part((), directed)
    layout = vertex_layout(heading) if dialect.of_vertices else edge_layout(heading, options)
    report_float_keys(heading, layout)
    decimal = options.decimal
    if decimal is None and dialect.format != "parquet":
        decimal = settle_decimal(heading, layout, dialect.delimiter)
    parser = _Parser(table, heading, layout, decimal, directed, options.directed is not None)
    records = parser.records(meter, rejects)
    return Part(
        vertex_fragments(records) if dialect.of_vertices else edge_fragments(records, directed),
        directed,
        {role: heading.title(layout.roles[role]) for role in _ROLES if role in layout.roles},
        tuple(field.name for field in layout.properties.values()),
        decimal,
    )


def _open(source: Source, dialect: Dialect, options: Options) -> tuple[_Table, Heading | None]:
    if dialect.format == "parquet":
        from ultrashard.formats.parquet import ParquetTable

        parquet = ParquetTable(source)
        return parquet, parquet.heading()
    table = Table(source, dialect.delimiter)
    if not (rows := table.sample()):
        return table, None
    shape = find_shape(source, rows, 1 if dialect.of_vertices else 2, options)
    fields = [Field("")] * shape.width
    if shape.header is not None:
        fields = list(map(parse_field, unguarded(pa.array(shape.header)).to_pylist()))
    elif dialect.format == "konect":
        known = _BIPARTITE_FIELDS if dialect.bipartite else _KONECT_FIELDS
        fields = (known + fields)[: shape.width]
    data = [row for row in rows if row.line >= shape.first_line]
    return table, Heading(source, shape, fields, data, shape.first_line - bool(shape.header))


class _Parser:
    def __init__(
        self,
        table: _Table,
        heading: Heading,
        layout: Layout,
        decimal: str | None,
        directed: bool,
        overrules_rows: bool,
    ) -> None:
        self._table = table
        self._heading = heading
        self._layout = layout
        self._decimal = decimal
        self._directed = directed
        self._reads_directions = "direction" in layout.roles and not overrules_rows

    def records(self, meter: Meter, rejects: Rejects | None) -> Iterator[Records]:
        """A table with untyped properties is read twice: its last cell can change their type."""
        kinds: dict[int, Kind] = {}
        if untyped := [c for c, field in self._layout.properties.items() if field.kind is None]:
            first_pass = self._good_cells(meter_part(meter, 0, 0.5), rejects and Rejects(None))
            kinds = infer_kinds(first_pass, untyped, self._decimal)
            report_spoiled_numbers(self._heading, kinds)
            meter = meter_part(meter, 0.5, 1)
        weight, unweighted = self._layout.roles.get("weight"), 0
        for batch in self._table.batches(self._heading.shape, meter, rejects):
            faults = Faults(self._heading.source, batch.lines)
            values = list(map(self._table.values, batch.columns))
            records = self._parse(faults, values)
            if kinds and rejects is not None:  # the kinds say nothing of the cells of bad rows
                absent = ~faults.settle(Rejects(None), batch.row)
                values = [v.take(pa.array(np.arange(len(v)), mask=absent)) for v in values]
            records = replace(records, properties=self._properties(faults, values, kinds))
            good = faults.settle(rejects, batch.row)
            if weight is not None and values[weight].null_count:
                unweighted += values[weight].filter(good).null_count
            yield records if good.all() else records.keep(good)
        if unweighted:
            self._heading.source.warn(
                None, f"rows without a weight weigh 1 ({unweighted:,} of them)"
            )

    def _good_cells(self, meter: Meter, rejects: Rejects | None) -> Iterator[list[pa.Array]]:
        for batch in self._table.batches(self._heading.shape, meter, rejects):
            if rejects is not None:
                faults = Faults(self._heading.source, batch.lines)
                self._parse(faults, list(map(self._table.values, batch.columns)))
                batch = batch.keep(faults.settle(rejects, batch.row))
            yield batch.columns

    def _parse(self, faults: Faults, values: list[pa.Array]) -> Records:
        """All but the properties."""
        roles, fields = self._layout.roles, self._heading.fields
        directed = weights = labels = None
        if self._reads_directions:
            directed = parse_directions(faults, values[roles["direction"]], self._directed)
        columns = [_in_space(values[column], fields[column]) for column in self._layout.keys]
        are_json = [fields[column].kind is Kind.JSON for column in self._layout.keys]
        keys: tuple[pa.Array, ...]
        if len(columns) == 1:
            column = json_keys(faults, columns[0]) if are_json[0] else columns[0]
            keys = (parse_keys(faults, column, "key"),)
        elif any(are_json):
            said = np.full(len(faults.lines), self._directed) if directed is None else directed
            keys, directed = hyperedge_sides(faults, columns, are_json, said)
        else:
            keys = (
                parse_keys(faults, columns[0], "source key"),
                parse_keys(faults, columns[1], "target key"),
            )
        if "weight" in roles:
            weights = parse_floats(faults, values[roles["weight"]], decimal=self._decimal)
        if "label" in roles:
            labels = values[roles["label"]]
            if fields[roles["label"]].kind is Kind.JSON:
                labels = json_labels(faults, labels)
            labels = parse_labels(faults, labels)
        return Records(keys, weights, labels, directed=directed)

    def _properties(
        self, faults: Faults, values: list[pa.Array], kinds: dict[int, Kind]
    ) -> Texts | None:
        members = {
            field.name: json_values(values[column], kinds[column], self._decimal)
            if column in kinds
            else declared_values(faults, values[column], field, self._decimal)
            for column, field in self._layout.properties.items()
        }
        if (properties := json_objects(members)) is not None:
            mark_long(faults, properties, "JSON text of the properties", MAX_PROPERTIES_BYTES)
        return properties


def _in_space(keys: pa.Array, field: Field) -> pa.Array:
    if field.id_space is None:
        return keys
    return join(f"{field.id_space}:", keys.cast(pa.large_string()))
