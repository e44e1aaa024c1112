"""The commands that traverse a graph."""

from typing import Any

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_rows
from ultrashard.cli.terminal.queries import (
    label,
    print_by_key,
    print_path,
    query_options,
    running,
    walk_options,
)
from ultrashard.client.calls.graph import Graph
from ultrashard.client.results.texts import key_text

_weighted = click.option("--weighted", is_flag=True, help="Sum weights, rather than count edges.")


@click.command(cls=options.KeyCommand)
@click.argument("key")
@walk_options
@click.option("--hops", default=1, help="How many edges away to look.")
def neighbors(as_json: bool, **settings: Any) -> None:
    """List the vertices within some hops of one."""
    with running(Graph.neighbors, settings) as keys:
        print_rows(keys, as_json, key_text)


@click.command(cls=options.KeyCommand)
@click.argument("source")
@click.argument("target")
@walk_options
@_weighted
def path(as_json: bool, **settings: Any) -> None:
    """Find a shortest path between two vertices."""
    source, target = key_text(settings["source"]), key_text(settings["target"])
    with running(Graph.shortest_path, settings) as found:
        print_path(found, as_json, f"no path from {source} to {target}")


@click.command(cls=options.KeyCommand)
@click.argument("source")
@walk_options
@_weighted
@click.option("--max-cost", type=float, help="Leave out vertices that are further away.")
def distances(as_json: bool, **settings: Any) -> None:
    """List the cost of reaching each vertex from one."""
    with running(Graph.distances, settings) as costs:
        print_by_key(costs, as_json)


@click.command()
@query_options
@label
def components(as_json: bool, **settings: Any) -> None:
    """List each vertex with the oldest of its connected component."""
    with running(Graph.components, settings) as roots:
        print_by_key(roots, as_json)


@click.command()
@walk_options
@click.option("--damping", default=0.85, help="The chance of following an edge.")
@click.option("--iterations", type=int, help="How many to run.  [default: until the ranks settle]")
@click.option("--tolerance", default=1e-8, help="The total change at which they have settled.")
def pagerank(as_json: bool, **settings: Any) -> None:
    """List the vertices by PageRank, highest first."""
    with running(Graph.pagerank, settings) as ranks:
        print_by_key(ranks, as_json)
