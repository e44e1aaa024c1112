"""The commands that look up vertices and edges."""

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import key_text, print_result, print_rows, to_json
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.client.calls.lookups import Direction
from ultrashard.client.results.records import Edge, Vertex


@click.command(cls=options.KeyCommand)
@click.argument("key")
@options.on_graph
def vertex(key: str, db: str, graph_name: str, as_json: bool) -> None:
    """Print a vertex's key, label and properties."""
    with existing_graph(db, graph_name) as graph:
        found = graph.vertex(key)
    print_result(found, as_json, _line(found, key_text(found.key)))


@click.command(cls=options.KeyCommand)
@click.argument("key", required=False)
@options.on_graph
@options.direction("both")
def edges(key: str | None, db: str, graph_name: str, as_json: bool, direction: Direction) -> None:
    """List every edge, or those at one vertex.

    The columns are id, sources, -> or --, targets, weight, label and properties.
    """
    with existing_graph(db, graph_name) as graph:
        print_rows(graph.edges(key, direction), as_json, _edge_line)


def _edge_line(edge: Edge) -> str:
    sources, targets = (",".join(map(key_text, side)) for side in (edge.sources, edge.targets))
    arrow = "->" if edge.directed else "--"
    return _line(edge, str(edge.id), sources, arrow, targets, repr(edge.weight))


def _line(row: Vertex | Edge, *cells: str) -> str:
    """Tab-separated cells, then the label and the properties as far as there are any."""
    label = "" if row.label is None else key_text(row.label)
    properties = to_json(row.properties) if row.properties else ""
    return "\t".join([*cells, label, properties]).rstrip("\t")
