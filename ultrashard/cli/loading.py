"""The command that brings a file into a graph."""

from typing import Literal

import click

from ultrashard.cli import options
from ultrashard.cli.opening import open_store
from ultrashard.cli.output import counted, print_result


@click.command()
@click.argument("file", type=click.Path(readable=False))
@options.on_graph
@click.option(
    "--vertices",
    type=click.Path(readable=False),
    metavar="FILE",
    help="A table of vertices, with labels and properties.",
)
@click.option(
    "--directed/--undirected",
    default=None,
    help="For every edge.  [default: directed, unless the file says otherwise]",
)
@click.option("--format", metavar="NAME", help="csv, tsv, snap or metis.  [default: detected]")
@click.option("--weight", metavar="COLUMN", help="The weight column: a name, or an index from 0.")
@click.option(
    "--placement",
    type=click.Choice(["fennel", "ldg", "hash"]),
    help="How a new graph places its vertices.  [default: fennel]",
)
@click.option("--shards", type=int, help="The number of shards of a new store.  [default: 4]")
def load(
    file: str,
    db: str,
    graph_name: str,
    as_json: bool,
    vertices: str | None,
    directed: bool | None,
    format: str | None,
    weight: str | None,
    placement: Literal["fennel", "ldg", "hash"] | None,
    shards: int | None,
) -> None:
    """Add the graph in a file, all or nothing.

    FILE is an edge list or a METIS graph, plain or gzipped. The store and the graph are made if
    they are missing.
    """
    from ultrashard.formats import read_graph

    read_graph(file, vertices=vertices, format=format)  # a mistyped name makes no store
    column = int(weight) if weight and weight.isdecimal() else weight
    with open_store(db, shards) as database:
        graph = database.graph(graph_name, placement)
        report = graph.load(file, vertices, directed, format, column)
    kind = "directed" if report.directed else "undirected"
    edges = counted(report.edges, f"{kind} edge", f"{kind} edges")
    new_vertices = counted(report.vertices, "new vertex", "new vertices")
    print_result(report, as_json, f"loaded {edges} and {new_vertices} ({report.format})")
