"""The commands that bring files into a graph, and take a graph out to a file."""

from collections.abc import Iterator
from typing import Any, Literal

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import counted, print_result
from ultrashard.cli.terminal.stores import existing_graph, open_store
from ultrashard.client.results.loads import FileReport, LoadReport
from ultrashard.client.results.texts import key_text

_FILE = click.Path(readable=False, allow_dash=True)
_DELIMITER_NAMES = {"tab": "\t", "\\t": "\t", "space": " "}
_DIRECTIONS = {True: "directed", False: "undirected"}


@click.command()
@click.argument("files", nargs=-1, type=_FILE)
@options.on_graph
@click.option(
    "--vertices",
    type=_FILE,
    multiple=True,
    metavar="FILE",
    help="A table of vertices, with labels and properties. May be repeated.",
)
@click.option(
    "--directed/--undirected",
    default=None,
    help="For every edge.  [default: directed, unless the file says otherwise]",
)
@click.option(
    "--format",
    metavar="NAME",
    help="csv, tsv, snap, konect, graphalytics, parquet, metis, hmetis, dimacs, mtx, adjacency, "
    "lad, graphml, gml, pajek or hif.  [default: detected]",
)
@click.option("--source", metavar="COLUMN", help="The source column: a name, or an index from 0.")
@click.option("--target", metavar="COLUMN", help="The target column.")
@click.option("--weight", metavar="COLUMN", help="The weight column.")
@click.option("--label", metavar="COLUMN", help="The column of the edges' labels.")
@click.option("--key", metavar="COLUMN", help="The column of the vertices' keys.")
@click.option(
    "--vertex-label",
    "labels",
    multiple=True,
    metavar="NAME",
    help="A label for every row of the tables of vertices. May be repeated.",
)
@click.option(
    "--typed", is_flag=True, help="Keep dates, times, durations, bytes, NaN and infinities as such."
)
@click.option(
    "--header/--no-header",
    default=None,
    help="Whether a table starts with the names of its columns.  [default: detected]",
)
@click.option(
    "--delimiter", metavar="MARK", help="Between cells: a mark, tab or space.  [default: detected]"
)
@click.option("--decimal", metavar="MARK", help="A point or a comma.  [default: detected]")
@click.option("--encoding", metavar="NAME", help="Such as cp1251.  [default: detected]")
@click.option(
    "--skip-bad-rows", is_flag=True, help="Load the good rows of tables, and set the others aside."
)
@click.option(
    "--rejected",
    type=click.Path(readable=False),
    metavar="FILE",
    help="Where the bad rows go.  [default: NAME.rejected.csv]",
)
@click.option(
    "--placement",
    type=click.Choice(["fennel", "ldg", "hash"]),
    help="How a new graph places its vertices.  [default: fennel]",
)
@click.option("--shards", type=int, help="The number of shards of a new store.  [default: 4]")
def load(
    files: tuple[str, ...],
    db: str,
    graph_name: str,
    as_json: bool,
    vertices: tuple[str, ...],
    skip_bad_rows: bool,
    rejected: str | None,
    placement: Literal["fennel", "ldg", "hash"] | None,
    shards: int | None,
    **reading: Any,
) -> None:
    """Add the graph in some files, all or nothing.

    Each of FILES is a graph file, plain or compressed, a folder or a zip archive of them, or - for
    standard input. With --vertices, there need be none. The store and the graph are made if they
    are missing.
    """
    from ultrashard.formats.inputs.options import Options
    from ultrashard.formats.inputs.paths import checked_paths

    if not files and not vertices:
        raise click.UsageError("Missing argument 'FILES...'.")
    reading["delimiter"] = _DELIMITER_NAMES.get(reading["delimiter"], reading["delimiter"])
    checked_paths(files + vertices)  # a mistyped name or option makes no store
    Options(**reading)
    with open_store(db, shards) as database:
        report = database.graph(graph_name, placement).load(
            files, vertices or None, skip_bad_rows=skip_bad_rows, rejected=rejected, **reading
        )
    print_result(report, as_json, *_lines(report))


def _lines(report: LoadReport) -> Iterator[str]:
    kind = "directed and undirected" if report.directed is None else _DIRECTIONS[report.directed]
    edges = counted(report.edges, f"{kind} edge", f"{kind} edges")
    new_vertices = counted(report.vertices, "new vertex", "new vertices")
    yield f"loaded {edges} and {new_vertices} ({report.format})"
    for file in report.files:
        if file.columns or len(report.files) > 1:
            yield f"  {key_text(file.name)}: {_understood(file)}"
    if report.rejected_rows:
        rows = counted(report.rejected_rows, "bad row", "bad rows")
        yield f"skipped {rows}; see {report.rejected_file}"


def _understood(file: FileReport) -> str:
    dialect = [
        file.format,
        file.encoding,
        file.delimiter not in (None, ",", "\t") and f"cells between {file.delimiter!r}",
        file.decimal == "," and "decimal commas",
    ]
    columns = [f"{role} = {key_text(name)}" for role, name in file.columns.items()]
    properties = ", ".join(map(key_text, file.properties))
    parts = ", ".join(map(str, filter(None, dialect))), ", ".join(columns)
    return "; ".join(filter(None, [*parts, properties and f"properties {properties}"]))


@click.command()
@click.argument("file", type=_FILE)
@options.on_graph
@click.option("--edges", is_flag=True, help="The rows are of edges, by id, not of vertices.")
@click.option("--key", metavar="COLUMN", help="The column of the keys, or of the edges' ids.")
@click.option("--remove", multiple=True, metavar="NAME", help="A property to take from each.")
@click.option("--add-label", multiple=True, metavar="NAME", help="A label to give each vertex.")
@click.option("--remove-label", multiple=True, metavar="NAME", help="A label to take from each.")
def update(
    file: str,
    db: str,
    graph_name: str,
    as_json: bool,
    edges: bool,
    key: str | None,
    remove: tuple[str, ...],
    add_label: tuple[str, ...],
    remove_label: tuple[str, ...],
) -> None:
    """Change the vertices or edges that a table lists, all or none.

    Each other column of FILE sets a property, and keeps its type. An empty cell changes nothing.
    """
    if edges and (add_label or remove_label):
        raise click.UsageError("An edge's label cannot be changed.")
    with existing_graph(db, graph_name) as graph:
        if edges:
            graph.update_edges(file, id=key or "id", remove=remove)
        else:
            graph.update_vertices(
                file, key=key, remove=remove, add_labels=add_label, remove_labels=remove_label
            )
    rows = "edges" if edges else "vertices"
    print_result({"updated": rows, "file": file}, as_json, f"updated the {rows} in {file}")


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
