"""The command that takes a graph out to a file."""

import click

from ultrashard.cli import options
from ultrashard.cli.opening import existing_graph
from ultrashard.cli.output import counted, print_result


@click.command()
@click.argument("file", type=click.Path(readable=False))
@options.on_graph
@click.option(
    "--format",
    metavar="NAME",
    help="csv, parquet, graphml, hif, metis or hmetis.  [default: from the file's name]",
)
@click.option("--allow-loss", is_flag=True, help="Leave out what the format cannot hold.")
def export(
    file: str, db: str, graph_name: str, as_json: bool, format: str | None, allow_loss: bool
) -> None:
    """Write one snapshot of a graph to a file.

    FILE ends in .csv, .parquet, .graphml, .hif, .graph (METIS) or .hgr (hMETIS), and then perhaps
    in .gz, .bz2, .xz, .zst or .zip. CSV and Parquet put the vertices in a second file beside it.
    """
    with existing_graph(db, graph_name) as graph:
        report = graph.export(file, format, allow_loss=allow_loss)
    edges = counted(report.edges, "edge", "edges")
    vertices = counted(report.vertices, "vertex", "vertices")
    summary = f"wrote {edges} and {vertices} to {' and '.join(report.files)} ({report.format})"
    print_result(report, as_json, summary, *(f"lost {loss}" for loss in report.lost))
