"""The commands that measure and change how a graph lies on its shards."""

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import fields_of, print_lines, print_result, table, to_json
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.client.results.texts import key_text
from ultrashard.cypher.values.literals import printable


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
def traffic(db: str, graph_name: str, as_json: bool) -> None:
    """Print what a server's queries have followed and read."""
    with existing_graph(db, graph_name) as graph:
        seen = graph.traffic()
    totals = ("rows", "crossed", "crossing_ratio", "max_read_load")
    loads = seen.read_loads
    labels = [
        (_label_text(each.label), f"{each.rows:,}", f"{each.crossed / each.rows:.1%}")
        for each in seen.labels
    ]
    shards = [
        (str(each.shard), f"{each.starts:,}", f"{each.reads:,}", f"{loads[each.shard]:.3f}")
        for each in seen.shards
    ]
    lines = [
        f"{seen.crossed:,} of {seen.rows:,} rows crossed ({seen.crossing_ratio:.1%})",
        *(["", *table([("label", "rows", "crossed"), *labels])] if labels else []),
        "",
        *table([("shard", "starts", "reads", "load"), *shards]),
    ]
    if not seen.max_read_load and not labels:
        lines = ["no query has been seen since the store was started"]
    print_result({name: getattr(seen, name) for name in totals} | fields_of(seen), as_json, *lines)


def _label_text(label: str | None) -> str:
    return "(any)" if label is None else printable(label) or "(none)"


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
