"""The reader of each format, which is imported only when a file needs it."""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.cells.rejects import Rejects
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import COLUMN_ROLES, TEXT_TABLES, Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source


@dataclass(frozen=True, slots=True)
class _Reader:
    """A function of a source, its dialect, the options and a meter."""

    function: str  # as `module:name`, within this package's parent
    roles: tuple[str, ...] = ()  # the columns that a caller may name
    skips_rows: bool = False  # it takes the rejects too


_TABLE = _Reader("tables.records:read_table", COLUMN_ROLES, skips_rows=True)
_READERS = {
    **dict.fromkeys((*TEXT_TABLES, "parquet"), _TABLE),
    "npy": _Reader("numbered.npy:read_npy"),
    "metis": _Reader("numbered.metis:read_metis"),
    "hmetis": _Reader("numbered.hmetis:read_hmetis"),
    "dimacs": _Reader("numbered.dimacs:read_dimacs"),
    "mtx": _Reader("numbered.matrix_market:read_matrix_market"),
    "lad": _Reader("numbered.adjacency:read_lad"),
    "adjacency": _Reader("numbered.adjacency:read_adjacency"),
    "matrix": _Reader("lines.matrix:read_matrix"),
    "edge-index": _Reader("lines.edge_index:read_edge_index"),
    "networkx": _Reader("lines.attribute_dicts:read_attribute_dicts", ("weight",)),
    "lgl": _Reader("lines.lgl:read_lgl"),
    "sif": _Reader("lines.sif:read_sif"),
    "tgf": _Reader("lines.tgf:read_tgf"),
    "dl": _Reader("lines.ucinet:read_dl"),
    "ntriples": _Reader("lines.ntriples:read_ntriples"),
    "graphml": _Reader("documents.graphml:read_graphml", ("weight",)),
    "gml": _Reader("documents.gml:read_gml", ("weight",)),
    "pajek": _Reader("documents.pajek:read_pajek", ("weight",)),
    "hif": _Reader("documents.hif:read_hif", ("weight",)),
    "gexf": _Reader("documents.gexf:read_gexf", ("weight",)),
    "node-link": _Reader("documents.node_link:read_node_link", ("weight",)),
    "cytoscape": _Reader("documents.cytoscape:read_cytoscape", ("weight",)),
    "dot": _Reader("documents.dot:read_dot", ("weight",)),
}


def read_file(
    source: Source, dialect: Dialect, options: Options, meter: Meter, rejects: Rejects | None
) -> Part:
    reader, options = _READERS[dialect.format], source.own_options(options)
    needless = [role for role in options.columns() if role not in reader.roles]
    if dialect.format in ("graphml", "gexf") and options.encoding is not None:
        needless.append("encoding")
    has_parts = dialect.format in ("pajek", "xlsx")
    if options.part is not None and not (has_parts or dialect.of_vertices):
        needless.append("part")
    if needless:
        raise InvalidArgumentError(
            f"{source.name} is read as {dialect.format}, which takes no `{needless[0]}`"
        )
    module, _, name = reader.function.partition(":")
    read: Callable[..., Part] = getattr(import_module(f"ultrashard.formats.{module}"), name)
    return read(source, dialect, options, meter, *[rejects] * reader.skips_rows)
