"""The commands that bring files into a graph, and take a graph out to a file."""

import logging
from collections.abc import Iterator
from typing import Any, Literal

import click

from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import counted, fields_of, print_result
from ultrashard.cli.terminal.records import json_value
from ultrashard.cli.terminal.stores import existing_graph, open_store
from ultrashard.client.results.loads import FileReport, LoadPreview, LoadReport
from ultrashard.client.results.texts import key_text, literal_text, table_lines
from ultrashard.columns.keys import Key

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
    help="Such as csv, triples, matrix, edge-index or graphml; an unknown name lists them all.  "
    "[default: detected]",
)
@click.option(
    "--part",
    metavar="NAME",
    help="A workbook's sheet or a Pajek network: a name, or a number from 1.",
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
@click.option("--strict", is_flag=True, help="Refuse an edge whose end is in no table of vertices.")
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
    "--dry-run",
    is_flag=True,
    is_eager=True,
    help="Show what is understood, with the first rows. Stores nothing, and needs no --db.",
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
    strict: bool,
    skip_bad_rows: bool,
    rejected: str | None,
    dry_run: bool,
    placement: Literal["fennel", "ldg", "hash"] | None,
    shards: int | None,
    **reading: Any,
) -> None:
    """Add the graph in some files, all or nothing.

    Each of FILES is a graph file, plain or compressed, a folder or an archive of them, or - for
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
    reading.update(
        vertices=vertices or None, strict=strict, skip_bad_rows=skip_bad_rows, rejected=rejected
    )
    if dry_run:
        _print_preview(files, reading, as_json)
        return
    with open_store(db, shards) as database:
        report = database.graph(graph_name, placement).load(files, **reading)
    print_result(report, as_json, *_lines(report))


def _print_preview(files: tuple[str, ...], reading: dict[str, Any], as_json: bool) -> None:
    """No store is opened, so none is made, and one that is in use is no obstacle."""
    from ultrashard.client.calls.dry_runs import preview_of
    from ultrashard.client.requests import arguments
    from ultrashard.formats.reader import read_graph

    logging.basicConfig(format="warning: %(message)s")
    labels = arguments.labels("labels", reading.pop("labels")) or None
    preview = preview_of(read_graph(files, labels=labels, **reading))
    rows = {"first_edges": preview.first_edges, "first_vertices": preview.first_vertices}
    result = fields_of(preview) | json_value(rows)
    print_result(result, as_json, *_lines(preview), *_first_rows(preview))


def _first_rows(preview: LoadPreview) -> Iterator[str]:
    def ends(keys: tuple[Key, ...]) -> str:
        return ", ".join(map(literal_text, keys))

    edges = [
        [
            ends(edge.sources),
            ends(edge.targets),
            literal_text(edge.weight),
            "" if edge.label is None else key_text(edge.label),
            literal_text(edge.properties),
        ]
        for edge in preview.first_edges
    ]
    vertices = [
        [
            ends((vertex.key,)),
            ", ".join(map(key_text, vertex.labels)),
            literal_text(vertex.properties),
        ]
        for vertex in preview.first_vertices
    ]
    for titles, rows in (
        (("source", "target", "weight", "label", "properties"), edges),
        (("key", "labels", "properties"), vertices),
    ):
        if rows:
            yield ""
            yield from table_lines(titles, rows)


def _lines(report: LoadReport) -> Iterator[str]:
    kind = "directed and undirected" if report.directed is None else _DIRECTIONS[report.directed]
    edges = counted(report.edges, f"{kind} edge", f"{kind} edges")
    dry = isinstance(report, LoadPreview)
    verb, new = ("would load", "") if dry else ("loaded", "new ")
    vertices = counted(report.vertices, f"{new}vertex", f"{new}vertices")
    yield f"{verb} {edges} and {vertices} ({report.format})"
    for file in report.files:
        if file.columns or len(report.files) > 1:
            yield f"  {key_text(file.name)}: {_understood(file)}"
    if report.rejected_rows:
        rows = counted(report.rejected_rows, "bad row", "bad rows")
        yield f"would skip {rows}" if dry else f"skipped {rows}; see {report.rejected_file}"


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
    help="csv, parquet, graphml, gexf, node-link, dot, hif, metis or hmetis.  "
    "[default: from the file's name]",
)
@click.option("--allow-loss", is_flag=True, help="Leave out what the format cannot hold.")
def export(
    file: str, db: str, graph_name: str, as_json: bool, format: str | None, allow_loss: bool
) -> None:
    """Write one snapshot of a graph to a file.

    FILE ends in .csv, .parquet, .graphml, .gexf, .dot, .hif, .graph (METIS) or .hgr (hMETIS), and
    then perhaps in .gz, .bz2, .xz, .zst or .zip. CSV and Parquet put the vertices in a second file
    beside it.
    """
    with existing_graph(db, graph_name) as graph:
        report = graph.export(file, format, allow_loss=allow_loss)
    edges = counted(report.edges, "edge", "edges")
    vertices = counted(report.vertices, "vertex", "vertices")
    summary = f"wrote {edges} and {vertices} to {' and '.join(report.files)} ({report.format})"
    print_result(report, as_json, summary, *(f"lost {loss}" for loss in report.lost))
