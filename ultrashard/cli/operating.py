"""The commands that report on a whole store, back it up and restore it."""

from pathlib import Path

import click

from ultrashard.cli import options
from ultrashard.cli.opening import existing_store, open_store
from ultrashard.cli.output import counted, key_text, print_result, table
from ultrashard.client.backups import read_backup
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
    rows: list[tuple[str, ...]] = [("address", "shard", "replica", "state", "position", "lag")]
    for node in state.nodes:
        cells = node.shard, node.replica, node.state if node.up else "DOWN", node.position, node.lag
        rows.append((node.address, *map(str, cells)))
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
