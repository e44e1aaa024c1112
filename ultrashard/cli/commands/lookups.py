"""The commands that look up vertices and edges."""

from typing import Any

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import fields_of, print_result, print_rows, to_json
from ultrashard.cli.terminal.properties import json_and_types, where_option
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.client.calls.lookups import Direction
from ultrashard.client.results.records import Edge, Vertex
from ultrashard.client.results.texts import key_text

_Record = dict[str, Any]

_label = click.option("--label", help="Only those with this label.")


@click.command(cls=options.KeyCommand)
@click.argument("key")
@options.on_graph
def vertex(key: str, db: str, graph_name: str, as_json: bool) -> None:
    """Print a vertex's key, labels and properties."""
    with existing_graph(db, graph_name) as graph:
        record = _record(graph.vertex(key))
    print_result(record, as_json, _vertex_line(record))


@click.command()
@options.on_graph
@_label
@where_option()
def vertices(db: str, graph_name: str, as_json: bool, **wanted: Any) -> None:
    """List every vertex, or find some by label and properties.

    The columns are key, labels, properties and types.
    """
    with existing_graph(db, graph_name) as graph:
        print_rows(map(_record, graph.vertices(**wanted)), as_json, _vertex_line)


@click.command()
@click.argument("edge_id", metavar="ID", type=int)
@options.on_graph
def edge(edge_id: int, db: str, graph_name: str, as_json: bool) -> None:
    """Print the edge with an id."""
    with existing_graph(db, graph_name) as graph:
        record = _record(graph.edge(edge_id))
    print_result(record, as_json, _edge_line(record))


@click.command(cls=options.KeyCommand)
@click.argument("key", required=False)
@options.on_graph
@options.direction("both")
@_label
@where_option()
def edges(db: str, graph_name: str, as_json: bool, **wanted: Any) -> None:
    """List or find edges, in the graph or at one vertex.

    The columns are id, sources, -> or --, targets, weight, label, properties and types.
    """
    with existing_graph(db, graph_name) as graph:
        print_rows(map(_record, graph.edges(**wanted)), as_json, _edge_line)


@click.command(cls=options.KeyCommand)
@click.argument("first")
@click.argument("second")
@options.on_graph
@options.direction("both")
@_label
def edges_between(db: str, graph_name: str, as_json: bool, **wanted: Any) -> None:
    """List the edges that join two vertices. Out is from FIRST to SECOND."""
    with existing_graph(db, graph_name) as graph:
        print_rows(map(_record, graph.edges_between(**wanted)), as_json, _edge_line)


@click.command(cls=options.KeyCommand)
@click.argument("key")
@options.on_graph
@options.direction("both")
@_label
def degree(
    key: str, db: str, graph_name: str, as_json: bool, direction: Direction, label: str | None
) -> None:
    """Count the edges at a vertex."""
    with existing_graph(db, graph_name) as graph:
        count = graph.degree(key, direction, label)
    print_result(count, as_json, str(count))


def _record(row: Vertex | Edge) -> _Record:
    """It has `labels` only if there are several, and `types` only if JSON lacks one."""
    record = fields_of(row)
    if isinstance(row, Vertex) and len(row.labels) > 1:
        record["labels"] = row.labels
    record["properties"], types = json_and_types(row.properties)
    return record | {"types": types} if types else record


def _vertex_line(record: _Record) -> str:
    return _line(record, key_text(record["key"]))


def _edge_line(record: _Record) -> str:
    sources, targets = (",".join(map(key_text, record[side])) for side in ("sources", "targets"))
    arrow = "->" if record["directed"] else "--"
    return _line(record, str(record["id"]), sources, arrow, targets, repr(record["weight"]))


def _line(record: _Record, *cells: str) -> str:
    """Tab-separated cells, then the labels, properties and types as far as there are any."""
    labels = record.get("labels", () if record["label"] is None else [record["label"]])
    objects = [to_json(record[name]) for name in ("properties", "types") if record.get(name)]
    return "\t".join([*cells, ",".join(map(key_text, labels)), *objects]).rstrip("\t")
