"""The commands that compare placement strategies, and exchange placements with other tools."""

import time
from dataclasses import replace
from pathlib import Path

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import counted, print_lines, print_result, print_rows, table
from ultrashard.cli.terminal.signals import stop_requests
from ultrashard.cli.terminal.stores import existing_graph


@click.command()
@click.argument("file", required=False, type=click.Path(readable=False))
@click.option(
    "--graph",
    "graphs",
    multiple=True,
    metavar="FILE",
    help="A graph file, or a generated graph such as community:vertices=10000,edges=80000.",
)
@click.option(
    "--shards", multiple=True, metavar="N,...", help="Shard counts.  [default: 4, or the cluster's]"
)
@click.option(
    "--seeds", multiple=True, metavar="N,...", help="Of the order and the strategy.  [default: 0]"
)
@click.option(
    "--orders", multiple=True, metavar="NAME,...", help="file, random or bfs.  [default: file]"
)
@click.option(
    "--strategies",
    multiple=True,
    metavar="NAME,...",
    help="hash, ldg, fennel, classic, flat, multilevel, multilevel-fast, multilevel-strong,"
    " traffic, metis, metis-both, MODULE:FUNCTION, FILE.py:FUNCTION or file:PARTITION."
    "  [default: hash,ldg,fennel,flat,multilevel, or with a workload fennel,multilevel,traffic]",
)
@click.option("--imbalance", type=float, help="As for a rebalance.  [default: 0.03]")
@click.option("--edge-imbalance", type=float, help="As for a rebalance.  [default: 0.25]")
@click.option("--read-imbalance", type=float, help="As for a rebalance.  [default: 0.25]")
@click.option(
    "--workload",
    multiple=True,
    metavar="PART",
    help="Queries to place the graph for, such as neighbors:hops=3,label=a,zipf=1, or a log of"
    " statements as JSON Lines.",
)
@click.option(
    "--workload-queries", type=int, help="How many to sample, and to measure.  [default: 1000]"
)
@click.option("--queries", type=int, help="How many of each kind to run.  [default: 20]")
@click.option(
    "--store", metavar="WHERE", help="embedded, processes or grpc://host:port.  [default: embedded]"
)
@click.option(
    "--output", metavar="DIR", help="For the CSV and the report.  [default: experiment-DATE-TIME]"
)
@options.json
def experiment(
    file: str | None,
    graphs: tuple[str, ...],
    shards: tuple[str, ...],
    seeds: tuple[str, ...],
    orders: tuple[str, ...],
    strategies: tuple[str, ...],
    imbalance: float | None,
    edge_imbalance: float | None,
    read_imbalance: float | None,
    workload: tuple[str, ...],
    workload_queries: int | None,
    queries: int | None,
    store: str | None,
    output: str | None,
    as_json: bool,
) -> None:
    """Compare placement strategies, and write a report.

    Runs every combination of graph, shard count, seed, stream order and strategy. FILE holds the
    settings as TOML, and options override it. The options that take lists may be repeated.
    """
    from ultrashard.experiments.plan import make_plan
    from ultrashard.experiments.summary import overview
    from ultrashard.experiments.sweep import REPORT_FILE, RESULTS_FILE, sweep

    settings = {
        "graphs": list(graphs) or None,
        "shards": _numbers("--shards", shards),
        "seeds": _numbers("--seeds", seeds),
        "orders": _words(orders),
        "strategies": _words(strategies),
        "imbalance": imbalance,
        "edge_imbalance": edge_imbalance,
        "read_imbalance": read_imbalance,
        "workload": list(workload) or None,
        "workload_queries": workload_queries,
        "queries": queries,
        "store": store,
        "output": output,
    }
    with stop_requests() as stop, stop.interrupting():
        plan = make_plan(file, settings)
        folder = plan.output or Path(time.strftime("experiment-%Y%m%d-%H%M%S"))
        runs = sweep(replace(plan, output=folder))
    if as_json:
        print_rows((run.columns() for run in runs), as_json, str)
    else:
        written = f"{folder / RESULTS_FILE} and {folder / REPORT_FILE}"
        print_lines(table(overview(runs)))
        print_lines(["", f"wrote {counted(len(runs), 'run', 'runs')} to {written}"])


@click.group()
def partition() -> None:
    """Export or import a METIS-style partition file.

    Line i holds the shard of the i-th vertex: integer keys come first, by value, and then text
    keys, by code point. For a graph loaded from a METIS file, that is METIS's numbering.
    """


@partition.command("export")
@click.argument("file", type=click.Path(readable=False))
@options.on_graph
def export_file(file: str, db: str, graph_name: str, as_json: bool) -> None:
    """Write the shard of every vertex to a file."""
    from ultrashard.experiments import export_partition

    with existing_graph(db, graph_name) as graph:
        vertices = export_partition(graph, file)
    line = f"wrote the shards of {counted(vertices, 'vertex', 'vertices')} to {file}"
    print_result({"vertices": vertices}, as_json, line)


@partition.command("import")
@click.argument("file", type=click.Path(readable=False))
@options.on_graph
def import_file(file: str, db: str, graph_name: str, as_json: bool) -> None:
    """Move every vertex to the shard that a file gives it."""
    from ultrashard.experiments import import_partition

    with existing_graph(db, graph_name) as graph:
        moved = import_partition(graph, file)
    print_result({"moved": moved}, as_json, f"moved {counted(moved, 'vertex', 'vertices')}")


def _words(groups: tuple[str, ...]) -> list[str] | None:
    return [word.strip() for group in groups for word in group.split(",")] or None


def _numbers(option: str, groups: tuple[str, ...]) -> list[int] | None:
    try:
        return [int(word) for word in _words(groups) or ()] or None
    except ValueError:
        wanted = f"{','.join(groups)!r} is not a list of integers, such as 2,4,8"
        raise click.BadParameter(wanted, param_hint=option) from None
