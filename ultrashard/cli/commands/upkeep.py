"""The commands that report on a store, check it, back it up and restore it."""

from pathlib import Path

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import (
    counted,
    print_lines,
    print_ok,
    print_result,
    print_rows,
    table,
)
from ultrashard.cli.terminal.stores import existing_graph, existing_store, open_store
from ultrashard.client.calls.backups import read_backup
from ultrashard.client.results.texts import key_text
from ultrashard.errors import UnavailableError


@click.command()
@options.db
@options.json
def status(db: str, as_json: bool) -> None:
    """Print the state of the journal and of every node.

    Exits with 1 if some shard has no node up.
    """
    with existing_store(db) as database:
        state = database.status()
    rows: list[tuple[str, ...]] = [
        ("address", "shard", "replica", "state", "position", "lag", "reads")
    ]
    for node in state.nodes:
        cells = node.shard, node.replica, node.state if node.up else "DOWN", node.position, node.lag
        rows.append((node.address, *map(str, cells), f"{node.reads:,}"))
    lines = [
        f"ultrashard {state.version}; {state.journal} journal in epoch {state.epoch}, at position "
        f"{state.position:,}, checkpointed at {state.checkpoint_position:,}",
        *table(rows),
        *(f"{node.address}: {node.error}" for node in state.nodes if not node.up),
        *(
            f"graph {key_text(name)}: {counted(count, 'vertex', 'vertices')}"
            + ", being rebalanced" * (name == state.rebalancing)
            for name, count in state.vertices.items()
        ),
    ]
    if reads := state.master_reads + state.node_reads:
        share = state.master_reads / reads
        lines.append(f"{share:.1%} of {counted(reads, 'read', 'reads')} needed the master")
    print_result(state, as_json, *lines)
    if not state.healthy:
        raise UnavailableError("a shard has no node up")


@click.command()
@click.argument("file", type=Path)
@options.db
@options.json
def backup(file: Path, db: str, as_json: bool) -> None:
    """Write every graph, as of one moment, to a file."""
    with existing_store(db) as database:
        position = database.backup(file)
    print_result({"position": position}, as_json, f"backed up position {position:,} to {file}")


@click.command()
@click.argument("file", type=Path)
@options.db
@options.json
@click.option("--shards", type=int, help="The number of shards of a new store.  [default: 4]")
def restore(file: Path, db: str, as_json: bool, shards: int | None) -> None:
    """Add the graphs of a backup to a store, or make a new one of them."""
    next(read_backup(file))  # before a store is made for it
    with open_store(db, shards) as database:
        graphs = database.restore(file)
    print_result({"graphs": graphs}, as_json, f"restored {counted(len(graphs), 'graph', 'graphs')}")


@click.command()
@options.db
@options.json
def graphs(db: str, as_json: bool) -> None:
    """List the graphs of a store, oldest first."""
    with existing_store(db) as database:
        print_rows(database.graphs(), as_json, key_text)


@click.command()
@options.on_graph
def check(db: str, graph_name: str, as_json: bool) -> None:
    """Verify that the shards and the directory agree."""
    with existing_graph(db, graph_name) as graph:
        graph.check()
    print_ok(as_json, "the shards and the directory agree")


@click.command()
@options.on_graph
def compact(db: str, graph_name: str, as_json: bool) -> None:
    """Reclaim the space of removed and moved data."""
    with existing_graph(db, graph_name) as graph:
        graph.compact()
    print_ok(as_json, "compacted")


@click.command("compile")
def compile_kernels() -> None:
    """Compile and cache the kernels ahead of their first use."""
    from ultrashard.client.calls.warm_up import warm_up

    warm_up(lambda: print_lines(["Compiling kernels. This happens once; they are then cached."]))
    print_lines(["The kernels are ready."])
