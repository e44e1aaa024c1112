"""The one place that tells what a file is, from its name and the start of its content."""

import re
from dataclasses import replace
from itertools import chain
from weakref import WeakKeyDictionary

from ultrashard.formats.cells.rows import Row, first_rows
from ultrashard.formats.detection.delimiters import detect_delimiter, named_delimiter
from ultrashard.formats.detection.marks import FORMAT_BY_SUFFIX, marked_format, signature
from ultrashard.formats.detection.samples import sample_of
from ultrashard.formats.detection.shapes import untabular_dialect
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import excerpt
from ultrashard.formats.tables.headers import (
    is_usual_header,
    names_edges,
    names_only_vertices,
    names_vertices,
)
from ultrashard.formats.tables.ldbc import is_generated
from ultrashard.limits import MAX_TITLE_ROWS

_SAYS_UNDIRECTED = re.compile(r"(?i)\s*(?:#\s*undirected\s+graph|%\s*(?:sym|bip))\b")
_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\s+\w+\s*\n")
_NAMED_UNDIRECTED = re.compile(r"(?i)(?<![a-z])undir(?:ected)?(?![a-z])")
_NAMED_VERTICES = re.compile(
    r"(?i)^(?!.*(?:edge|link|relation)).*(?<![a-z])(?:nodes?|vertex|vertices)(?![a-z])"
)
_VERTEX_FILE = re.compile(r"(?i).*\.(?:v|vertices\.\w+)")
_NAMED_ONLY_VERTICES = re.compile(r"(?i)(?:.*\.)?(?:nodes|vertices)(?:\.(?:csv|tsv|parquet))?")
_ROWS: WeakKeyDictionary[Source, dict[str | None, list[Row]]] = WeakKeyDictionary()


def detect_graph(source: Source, options: Options, among_others: bool) -> Dialect:
    """A named format overrules guesses, but not a signature.

    A table is one of vertices if it is marked or named so, or has a key and nothing like two ends.
    Among other files, it need only look so.
    """
    options = source.own_options(options)
    if _VERTEX_FILE.fullmatch(source.bare_name):
        return detect_vertex_table(source, options)
    unsaid = options.source is None and options.target is None
    if source.suffix == ".nodes" and unsaid and options.format is None and not signature(source):
        dialect = detect_vertex_table(source, options)
        if not names_edges(_first_rows(source, dialect)):
            return dialect
    dialect = _detect(source, options)
    if dialect.format in ("csv", "tsv", "snap", "parquet") and options.header is not False:
        rows = _first_rows(source, dialect)
        if (not unsaid and _has_column(rows, options)) or not rows or names_edges(rows):
            return dialect
        if names_vertices(rows, marked_only=not among_others) or (
            among_others and _NAMED_VERTICES.search(source.bare_name)
        ):
            return detect_vertex_table(source, options)
        if (
            among_others
            and dialect.delimiter in ("|", None)
            and is_generated(source, rows[0].cells)
        ):
            return detect_vertex_table(source, options)
        if (
            not options.columns()
            and options.format != "triples"
            and (names_only_vertices(rows) or _NAMED_ONLY_VERTICES.fullmatch(source.bare_name))
        ):
            advice = "if they are edges, name --source and --target"
            source.warn(None, f"took the rows as vertices; {advice}")
            return detect_vertex_table(source, options)
    return dialect


def header_of(source: Source, dialect: Dialect) -> list[str]:
    """The cells of what may be a table's header: a usual one, or the first row of several."""
    if dialect.header is not None or not dialect.is_table:
        return list(dialect.header or ())
    rows = [row.cells for row in _first_rows(source, dialect)]
    filled = (cells for cells in rows if sum(map(bool, cells)) > 1)
    usual = (cells for cells in rows if is_usual_header(cells, 2) or is_usual_header(cells, 1))
    return next(chain(usual, filled, rows), [])


def detect_vertex_table(source: Source, options: Options) -> Dialect:
    """The dialect of a vertex file, in which a row may be a single cell with blanks in it."""
    options = source.own_options(options)
    if (kind := signature(source)) == "parquet":
        return Dialect(kind, of_vertices=True)
    if kind is not None:
        raise source.error(None, f"the file looks like {kind}, but a vertex file is a table")
    text, named = sample_of(source).text, FORMAT_BY_SUFFIX.get(source.suffix)
    delimiter = detect_delimiter(text, named)
    if delimiter is None and named in ("csv", "tsv"):
        delimiter = named_delimiter(text, named)
    return replace(_delimited(delimiter, options, named), of_vertices=True)


def _detect(source: Source, options: Options) -> Dialect:
    format, by_suffix = options.format, FORMAT_BY_SUFFIX.get(source.suffix)
    if (marked := marked_format(source, options)) is not None:
        return Dialect(marked)
    sample = sample_of(source)
    konect = _KONECT.match(sample.comments)
    if format is None and konect and options.delimiter is None:
        format = "konect"
    elif (shaped := untabular_dialect(source, sample, options)) is not None:
        return shaped
    if format is None:
        dialect = _delimited(detect_delimiter(sample.text, by_suffix), options, by_suffix)
    else:
        dialect = _delimited(named_delimiter(sample.text, format), options, format)
    if dialect.format == "graphalytics":
        return replace(dialect, directed=_graphalytics_direction(source))
    if konect and dialect.delimiter is None:
        dialect = replace(dialect, format="konect", bipartite=konect[1] == "bip")
    return replace(dialect, directed=not _SAYS_UNDIRECTED.match(sample.comments))


def _delimited(detected: str | None, options: Options, named: str | None) -> Dialect:
    delimiter = options.delimiter or detected
    if delimiter is None or delimiter == " ":
        return Dialect(named if named in ("konect", "graphalytics") else "snap")
    return Dialect("tsv" if delimiter == "\t" else "csv", delimiter)


def _graphalytics_direction(source: Source) -> bool:
    """From the data set's `.properties` file, or else from its name."""
    if notes := source.sibling(f"{source.bare_name.removesuffix(source.suffix)}.properties"):
        said = re.search(r"(?im)^[^#\n]*\.directed\s*=\s*(true|false)", excerpt(notes))
        if said:
            return said[1].lower() == "true"
    return not _NAMED_UNDIRECTED.search(source.bare_name)


def _first_rows(source: Source, dialect: Dialect) -> list[Row]:
    """Read once, though several judgements ask for them."""
    known = _ROWS.setdefault(source, {})
    if dialect.delimiter not in known:
        known[dialect.delimiter] = _read_first_rows(source, dialect)
    return known[dialect.delimiter]


def _read_first_rows(source: Source, dialect: Dialect) -> list[Row]:
    if dialect.format != "parquet":
        return first_rows(source, dialect.delimiter, MAX_TITLE_ROWS + 1)
    from ultrashard.formats.tables.parquet import parquet_table

    return [Row(0, parquet_table(source).shape.header or [""])]


def _has_column(rows: list[Row], options: Options) -> bool:
    """Whether the ends that the caller has named could be in this table."""
    names = {cell.casefold() for row in rows[:1] for cell in row.cells}
    ends = [str(end) for end in (options.source, options.target) if end is not None]
    return all(end.casefold() in names for end in ends)
