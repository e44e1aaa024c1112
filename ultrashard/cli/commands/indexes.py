"""The commands that create, list and drop indexes."""

from typing import Any

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_ok, print_result, print_rows
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.client.results.texts import key_text
from ultrashard.service.indexes import Index


@click.command()
@click.argument("label")
@click.argument("properties", metavar="PROPERTY...", nargs=-1, required=True)
@options.on_graph
@click.option("--unique", is_flag=True, help="Refuse two with the same values.")
@click.option("--of-edges", is_flag=True, help="Index edges, not vertices.")
@click.option("--name", help="Its name.  [default: the label and the properties]")
def create_index(db: str, graph_name: str, as_json: bool, **wanted: Any) -> None:
    """Index the vertices or edges of a label by some properties."""
    with existing_graph(db, graph_name) as graph:
        index = graph.create_index(**wanted)
    print_result(index, as_json, _line(index))


@click.command()
@options.on_graph
def indexes(db: str, graph_name: str, as_json: bool) -> None:
    """List a graph's indexes.

    The columns are name, vertices or edges, label, properties, and unique if it is.
    """
    with existing_graph(db, graph_name) as graph:
        print_rows(graph.indexes(), as_json, _line)


@click.command()
@click.argument("name")
@options.on_graph
def drop_index(name: str, db: str, graph_name: str, as_json: bool) -> None:
    """Remove an index."""
    with existing_graph(db, graph_name) as graph:
        graph.drop_index(name)
    print_ok(as_json)


def _line(index: Index) -> str:
    cells = [key_text(index.name), "edges" if index.of_edges else "vertices", key_text(index.label)]
    cells.append(",".join(map(key_text, index.properties)))
    return "\t".join([*cells, "unique"] if index.unique else cells)
