"""From a table's cells to typed records of edges or vertices, be the table text or Parquet."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pyarrow as pa

from ultrashard.columns.properties import Properties
from ultrashard.formats.cells.rejects import Faults, Rejects
from ultrashard.formats.fragments import Part, Records, edge_fragments, vertex_fragments
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Frame, Meter, Source, meter_part
from ultrashard.formats.tables.apoc import apoc_half
from ultrashard.formats.tables.fields import Field, Kind
from ultrashard.formats.tables.inference import Inferred, infer_kinds
from ultrashard.formats.tables.label_sets import same_labels, vertex_labels
from ultrashard.formats.tables.layouts import Layout, find_layout
from ultrashard.formats.tables.ldbc import with_types
from ultrashard.formats.tables.properties import (
    declared_columns,
    inferred_columns,
    joined_columns,
)
from ultrashard.formats.tables.repeats import with_repeats_merged
from ultrashard.formats.tables.table import Table, text_table
from ultrashard.formats.tables.values import (
    hyperedge_sides,
    join,
    json_keys,
    json_labels,
    parse_directions,
    parse_floats,
    parse_keys,
    parse_labels,
)

_ROLES = ("key", "source", "target", "weight", "label", "direction")


def read_table(
    source: Source, dialect: Dialect, options: Options, meter: Meter, rejects: Rejects | None
) -> Part:
    """The options that name columns are for tables of edges."""
    directed = dialect.directed if options.directed is None else options.directed
    if dialect.of_vertices:
        options = replace(options, source=None, target=None, weight=None, label=None)
    if (table := _open(source, dialect, options)) is None:
        return Part((), directed)
    table = with_types(table, dialect) if dialect.id_spaces else table
    if not isinstance(source, Frame):
        table = apoc_half(table, dialect.of_vertices)
    layout = find_layout(table, dialect, options)
    columns = {role: table.title(layout.roles[role]) for role in _ROLES if role in layout.roles}
    if options.directed is not None:  # the caller overrules the rows
        layout = replace(layout, roles={r: c for r, c in layout.roles.items() if r != "direction"})
    if not dialect.of_vertices:
        layout = replace(layout, check_end=options.check_end)
    records = _records(table, layout, directed, meter, rejects)
    return Part(
        vertex_fragments(with_repeats_merged(table, records))
        if dialect.of_vertices
        else edge_fragments(records, directed),
        directed,
        columns,
        tuple(field.name for field in layout.properties.values()),
        layout.decimal,
    )


def _open(source: Source, dialect: Dialect, options: Options) -> Table | None:
    if dialect.format != "parquet":
        return text_table(source, dialect, options)
    from ultrashard.formats.tables.parquet import parquet_table

    return parquet_table(source, options.typed)


def _records(
    table: Table, layout: Layout, directed: bool, meter: Meter, rejects: Rejects | None
) -> Iterator[Records]:
    """A table with untyped properties is read twice: its last cell can change their type."""
    kinds: dict[int, Inferred] = {}
    if untyped := [c for c, field in layout.properties.items() if field.kind is None]:
        counted = rejects and Rejects(None)
        first_pass = _good_cells(table, layout, directed, meter_part(meter, 0, 0.5), counted)
        kinds = infer_kinds(table, first_pass, untyped, layout.decimal)
        meter = meter_part(meter, 0.5, 1)
    weight, unweighted = layout.roles.get("weight"), 0
    for batch in table.batches(meter, rejects, layout.uses()):
        faults = Faults(table.source, batch.lines)
        values = list(map(table.values, batch.columns))
        records = _parse(table, layout, directed, faults, values)
        if kinds and rejects is not None:  # the kinds say nothing of the cells of bad rows
            absent = ~faults.settle(Rejects(None), batch.row)
            values = [v.take(pa.array(np.arange(len(v)), mask=absent)) for v in values]
        records = replace(records, properties=_properties(layout, faults, values, kinds))
        good = faults.settle(rejects, batch.row)
        if weight is not None and values[weight].null_count:
            unweighted += values[weight].filter(good).null_count
        yield records if good.all() else records.keep(good)
    if unweighted:
        table.source.warn(None, f"rows without a weight weigh 1 ({unweighted:,} of them)")


def _good_cells(
    table: Table, layout: Layout, directed: bool, meter: Meter, rejects: Rejects | None
) -> Iterator[list[pa.Array]]:
    for batch in table.batches(meter, rejects, {}):
        if rejects is not None:
            faults = Faults(table.source, batch.lines)
            _parse(table, layout, directed, faults, list(map(table.values, batch.columns)))
            batch = batch.keep(faults.settle(rejects, batch.row))
        yield batch.columns


def _parse(
    table: Table, layout: Layout, directed: bool, faults: Faults, values: list[pa.Array]
) -> Records:
    """All but the properties."""
    roles, fields = layout.roles, table.fields
    directions = weights = labels = None
    if "direction" in roles:
        directions = parse_directions(faults, values[roles["direction"]], directed)
    columns = [_in_space(values[column], fields[column]) for column in layout.keys]
    are_json = [fields[column].kind is Kind.JSON for column in layout.keys]
    keys: tuple[pa.Array, ...]
    if len(columns) == 1:
        column = json_keys(faults, columns[0]) if are_json[0] else columns[0]
        keys = (parse_keys(faults, column, "key"),)
    elif any(are_json):
        said = np.full(len(faults.lines), directed) if directions is None else directions
        keys, directions = hyperedge_sides(faults, columns, are_json, said)
    else:
        keys = (
            parse_keys(faults, columns[0], "source key"),
            parse_keys(faults, columns[1], "target key"),
        )
    if layout.check_end is not None:
        layout.check_end(faults, keys[0], "source")
        layout.check_end(faults, keys[1], "target")
    if "weight" in roles:
        weights = parse_floats(faults, values[roles["weight"]], decimal=layout.decimal)
    if "key" in roles and "label" in roles:
        column = roles["label"]
        labels = vertex_labels(faults, values[column], fields[column], layout.labels)
    elif layout.labels:
        labels = same_labels(layout.labels, len(faults.lines))
    elif "label" in roles:
        labels = values[roles["label"]]
        if fields[roles["label"]].kind is Kind.JSON:
            labels = json_labels(faults, labels)
        labels = parse_labels(faults, labels)
    return Records(keys, weights, labels, directed=directions)


def _properties(
    layout: Layout, faults: Faults, values: list[pa.Array], kinds: dict[int, Inferred]
) -> Properties | None:
    columns = (
        inferred_columns(field.name, values[column], kinds[column])
        if column in kinds
        else declared_columns(faults, values[column], field, layout.decimal)
        for column, field in layout.properties.items()
    )
    return joined_columns(faults, [column for each in columns for column in each])


def _in_space(keys: pa.Array, field: Field) -> pa.Array:
    if field.id_space is None:
        return keys
    return join(f"{field.id_space}:", keys.cast(pa.large_string()))
