"""The commands that rebalance a graph, and that add and drain shards."""

from collections.abc import Callable
from typing import Any, get_args

import click
from click.decorators import FC

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import counted, print_result
from ultrashard.cli.terminal.stores import existing_graph, existing_store
from ultrashard.client.calls.placement import Objective
from ultrashard.client.calls.rebalancing import Balance, Preset, Strategy
from ultrashard.service.placement import EDGE_IMBALANCE, READ_IMBALANCE, RebalanceOptions

_DEFAULTS = RebalanceOptions()
_rate = click.option("--moves-per-s", type=float, help="The most vertices to move a second.")


def _choice(name: str, choices: object, text: str) -> Callable[[FC], FC]:
    kind = click.Choice(get_args(choices))
    return click.option(f"--{name}", type=kind, default=getattr(_DEFAULTS, name), help=text)


def _tuning(command: Callable[..., None]) -> Callable[..., None]:
    """The options of both a rebalance and the automatic mode, under the SDK's names."""
    for option in (
        click.option("--memory-mib", default=_DEFAULTS.memory_mib, help="What planning may use."),
        _rate,
        click.option("--max-moves", type=int, help="The most vertices to move."),
        _choice("preset", Preset, "How hard to search."),
        _choice("balance", Balance, "What each shard gets an even share of."),
        click.option(
            "--read-imbalance",
            default=READ_IMBALANCE,
            help="How far a shard may exceed its share of reads, for the objective traffic.",
        ),
        click.option(
            "--edge-imbalance",
            default=EDGE_IMBALANCE,
            help="How far a shard may exceed its share of incidences, when balancing both.",
        ),
        click.option(
            "--imbalance", default=_DEFAULTS.imbalance, help="How far a shard may exceed its share."
        ),
        _choice(
            "objective", Objective, "Cut fewer edges, less weight, or less of what queries follow."
        ),
    ):
        command = option(command)
    return command


@click.command()
@options.on_graph
@_tuning
@_choice("strategy", Strategy, "The method.")
@click.option("--seed", default=0, help="Makes the method's random choices repeatable.")
@click.option("--dry-run", is_flag=True, help="Plan and report, but move nothing.")
def rebalance(db: str, graph_name: str, as_json: bool, **settings: Any) -> None:
    """Move vertices so that fewer edges cross shards."""
    with existing_graph(db, graph_name) as graph:
        report = graph.rebalance(**settings)
    moved = counted(report.moved, "vertex", "vertices")
    cuts = f"from {report.cut_before:,.15g} to {report.cut_after:,.15g}"
    line = f"moved {moved}; the cut went {cuts}"
    if settings["dry_run"]:
        line = f"would move {moved}; the cut would go {cuts}"
    loads = f"max load {report.max_load:.3f}, max edge load {report.max_edge_load:.3f}"
    if report.max_read_load:
        loads += f", max read load {report.max_read_load:.3f}"
    lines = f"cancelled: {line}" if report.cancelled else line, loads, report.note
    print_result(report, as_json, *filter(None, lines))


@click.command()
@options.on_graph
def rebalance_status(db: str, graph_name: str, as_json: bool) -> None:
    """Print how far a running rebalance is."""
    with existing_graph(db, graph_name) as graph:
        state = graph.rebalance_status()
    line = state and f"{state.phase}: {state.moved:,} of {state.planned:,} moves made"
    print_result(state, as_json, line or "no rebalance is running")


@click.command()
@options.on_graph
@click.option("--undo/--no-undo", default=True, help="Undo the moves if they made things worse.")
def cancel_rebalance(db: str, graph_name: str, as_json: bool, undo: bool) -> None:
    """Stop a running rebalance."""
    with existing_graph(db, graph_name) as graph:
        cancelled = graph.cancel_rebalance(undo)
    print_result(
        {"cancelled": cancelled}, as_json, "cancelled" if cancelled else "no rebalance is running"
    )


@click.command()
@click.argument("state", type=click.Choice(["on", "off"]))
@options.on_graph
@click.option(
    "--cut-drift",
    default=0.1,
    help="Act when the cut ratio, or the share of rows that cross, has grown by this share.",
)
@click.option("--load-drift", default=0.05, help="Act when a load is this far over its cap.")
@click.option("--interval-s", default=60.0, help="How often to look.")
@_tuning
def auto_rebalance(state: str, db: str, graph_name: str, as_json: bool, **settings: Any) -> None:
    """Turn automatic rebalancing on or off."""
    with existing_graph(db, graph_name) as graph:
        graph.auto_rebalance(state == "on", **settings)
    print_result({"enabled": state == "on"}, as_json, f"automatic rebalancing is {state}")


@click.command()
@click.argument("address", required=False)
@options.db
@options.json
@_rate
def add_shard(address: str | None, db: str, as_json: bool, moves_per_s: float | None) -> None:
    """Add a shard, and give it its share of every graph.

    ADDRESS is the host:port of an empty storage node. A folder and `up` need none.
    """
    with existing_store(db) as database:
        shard = database.add_shard(address, moves_per_s=moves_per_s)
    print_result({"shard": shard}, as_json, f"added shard {shard}")


@click.command()
@click.argument("shard", type=int)
@options.db
@options.json
@_rate
def drain_shard(shard: int, db: str, as_json: bool, moves_per_s: float | None) -> None:
    """Move everything off a shard, and retire it."""
    with existing_store(db) as database:
        moved = database.drain_shard(shard, moves_per_s=moves_per_s)
    line = f"moved {counted(moved, 'vertex', 'vertices')}; shard {shard} is retired"
    print_result({"moved": moved}, as_json, line)
