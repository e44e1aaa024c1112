"""Reads edge lists and vertex lists: CSV, TSV and SNAP's blank-separated text."""

from collections.abc import Iterator

from ultrashard.columns.fragment import Fragment
from ultrashard.columns.texts import text_sizes
from ultrashard.formats.detection import Dialect
from ultrashard.formats.headers import Layout, edge_layout, vertex_layout
from ultrashard.formats.property_columns import Kind, infer_kinds, json_objects, json_values
from ultrashard.formats.records import Records, edge_fragments, vertex_fragments
from ultrashard.formats.source import Meter, Source, meter_part
from ultrashard.formats.tables import Batch, Table
from ultrashard.formats.values import parse_keys, parse_labels, parse_weights, refuse_long
from ultrashard.limits import MAX_PROPERTIES_BYTES


def read_edge_list(
    source: Source, dialect: Dialect, weight: str | int | None, meter: Meter
) -> Iterator[Fragment]:
    """Settles the columns now, and reads the rows as the result is consumed."""
    table = Table(source, dialect.delimiter)
    if not (sample := table.sample()):
        return iter(())
    layout = edge_layout(source, sample, weight)
    return edge_fragments(_records(table, layout, meter), dialect.directed)


def read_vertex_list(source: Source, dialect: Dialect, meter: Meter) -> Iterator[Fragment]:
    """Settles the columns now, and reads the rows as the result is consumed."""
    table = Table(source, dialect.delimiter)
    if not (sample := table.sample()):
        return iter(())
    return vertex_fragments(_records(table, vertex_layout(source, sample), meter))


def _records(table: Table, layout: Layout, meter: Meter) -> Iterator[Records]:
    """A table with properties is read twice: its last cell can change the type of a column."""
    kinds: dict[int, Kind] = {}
    if layout.properties:
        first_pass = table.batches(layout.shape, meter_part(meter, 0, 0.5))
        kinds = infer_kinds(first_pass, layout.properties)
        meter = meter_part(meter, 0.5, 1)
    for batch in table.batches(layout.shape, meter):
        yield _parse(table.source, batch, layout, kinds)


def _parse(source: Source, batch: Batch, layout: Layout, kinds: dict[int, Kind]) -> Records:
    columns, lines = batch.columns, batch.lines
    roles = ("source key", "target key") if len(layout.keys) == 2 else ("key",)
    keys = tuple(
        parse_keys(source, columns[column], lines, role)
        for column, role in zip(layout.keys, roles, strict=True)
    )
    weights = labels = None
    if layout.weight is not None:
        weights = parse_weights(source, columns[layout.weight], lines)
    if layout.label is not None:
        labels = parse_labels(source, columns[layout.label], lines)
    properties = json_objects(
        {name: json_values(columns[c], kinds[c]) for c, name in layout.properties.items()}
    )
    if properties is not None:
        sizes = text_sizes(properties, len(lines))
        refuse_long(source, sizes, lines, "JSON text of the properties", MAX_PROPERTIES_BYTES)
    return Records(keys, weights, labels, properties)
