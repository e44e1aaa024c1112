"""The commands that measure and change how a graph lies on its shards."""

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_lines, print_result, to_json
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.client.results.texts import key_text


@click.command()
@options.on_graph
def stats(db: str, graph_name: str, as_json: bool) -> None:
    """Print a graph's size, cut and load."""
    with existing_graph(db, graph_name) as graph:
        measured = graph.stats()
    print_result(
        measured,
        as_json,
        f"vertices      {measured.vertices:,}",
        f"edges         {measured.edges:,}",
        f"cut edges     {measured.cut_edges:,} ({measured.cut_ratio:.1%})",
        f"connectivity  {measured.connectivity:,}",
        f"cut weight    {measured.cut_weight:,.15g}",
        f"max load      {measured.max_load:.3f}",
        f"max edge load {measured.max_edge_load:.3f}",
        f"shard sizes   {'  '.join(f'{size:,}' for size in measured.shard_sizes)}",
    )


@click.command()
@options.on_graph
def placement(db: str, graph_name: str, as_json: bool) -> None:
    """List the shard of every vertex."""
    with existing_graph(db, graph_name) as graph:
        shards = graph.placement()
    if as_json:
        print_lines([to_json(shards)])
    else:
        print_lines(f"{key_text(key)}\t{shard}" for key, shard in shards.items())


@click.command(cls=options.KeyCommand)
@click.argument("key")
@click.argument("shard", type=int)
@options.on_graph
def move(key: str, shard: int, db: str, graph_name: str, as_json: bool) -> None:
    """Put a vertex on a shard. Shards count from 0."""
    with existing_graph(db, graph_name) as graph:
        moved = graph.move({key: shard})
    line = f"{key_text(key)} is {'now' if moved else 'already'} on shard {shard}"
    print_result({"moved": moved}, as_json, line)
