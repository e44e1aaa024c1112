"""The commands that add, update and remove one vertex or edge."""

from typing import Any

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_ok, print_result
from ultrashard.cli.terminal.properties import set_option
from ultrashard.cli.terminal.stores import existing_graph, open_store

_edge_id = click.argument("edge", metavar="ID", type=int)
_remove = click.option(
    "--remove", multiple=True, metavar="NAME", help="A property to remove. Repeatable."
)


@click.command(cls=options.KeyCommand)
@click.argument("key")
@options.on_graph
@click.option("--label", "labels", multiple=True, metavar="LABEL", help="A label. Repeatable.")
@set_option()
@click.option("--replace", is_flag=True, help="Keep none of its present labels and properties.")
def add_vertex(db: str, graph_name: str, as_json: bool, **vertex: Any) -> None:
    """Add a vertex, or write over part of one that exists."""
    with open_store(db) as database:
        database.graph(graph_name).add_vertex(**vertex)
    print_ok(as_json)


@click.command(cls=options.KeyCommand)
@click.argument("key")
@options.on_graph
@set_option()
@_remove
@click.option(
    "--add-label", "add_labels", multiple=True, metavar="LABEL", help="A label to add. Repeatable."
)
@click.option(
    "--remove-label",
    "remove_labels",
    multiple=True,
    metavar="LABEL",
    help="A label to remove. Repeatable.",
)
def update_vertex(key: str, db: str, graph_name: str, as_json: bool, **changes: Any) -> None:
    """Change a vertex's properties and labels."""
    if not any(changes.values()):
        raise click.UsageError("give --set, --remove, --add-label or --remove-label")
    with existing_graph(db, graph_name) as graph:
        graph.update_vertex(key, **changes)
    print_ok(as_json)


@click.command(cls=options.KeyCommand)
@click.argument("key")
@options.on_graph
def remove_vertex(key: str, db: str, graph_name: str, as_json: bool) -> None:
    """Remove a vertex and its edges."""
    with existing_graph(db, graph_name) as graph:
        graph.remove_vertex(key)
    print_ok(as_json)


@click.command(cls=options.KeyCommand)
@click.argument("source")
@click.argument("target")
@options.on_graph
@click.option("--weight", default=1.0, help="Its weight.")
@click.option("--directed/--undirected", default=True, help="Whether it leads one way only.")
@click.option("--label", help="Its label.")
@set_option()
def add_edge(db: str, graph_name: str, as_json: bool, **edge: Any) -> None:
    """Add an edge and any missing end, and print its id."""
    with open_store(db) as database:
        added = database.graph(graph_name).add_edge(**edge)
    print_result({"id": added}, as_json, str(added))


@click.command()
@_edge_id
@options.on_graph
@set_option()
@_remove
@click.option("--weight", type=float, help="Its new weight.")
def update_edge(
    edge: int, db: str, graph_name: str, as_json: bool, weight: float | None, **changes: Any
) -> None:
    """Change an edge's properties and weight."""
    if weight is None and not any(changes.values()):
        raise click.UsageError("give --set, --remove or --weight")
    with existing_graph(db, graph_name) as graph, graph.batch() as batch:
        if any(changes.values()):
            batch.update_edge(edge, **changes)
        if weight is not None:
            batch.set_weight(edge, weight)
    print_ok(as_json)


@click.command()
@_edge_id
@options.on_graph
def remove_edge(edge: int, db: str, graph_name: str, as_json: bool) -> None:
    """Remove the edge with an id."""
    with existing_graph(db, graph_name) as graph:
        graph.remove_edge(edge)
    print_ok(as_json)
