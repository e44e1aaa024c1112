"""The one place that tells what a file is, from its name and the start of its content."""

import re
from dataclasses import dataclass, replace

from ultrashard.formats.cells.rows import Row, first_rows
from ultrashard.formats.detection.delimiters import detect_delimiter, named_delimiter
from ultrashard.formats.detection.integer_lists import list_format
from ultrashard.formats.inputs.compression import compression_of
from ultrashard.formats.inputs.options import DOCUMENTS, FORMATS, TEXT_TABLES, Dialect, Options
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import excerpt, opening, text_blocks, wide_encoding
from ultrashard.formats.tables.headers import names_edges, names_vertices
from ultrashard.limits import MAX_TITLE_ROWS, SAMPLE_BYTES

# The marks by which a file gives away its format, be it one that is read or not.
# A key that is not one of FORMATS describes a foreign file to the user.
_BYTES = {
    "parquet": rb"PAR1[\x00-\x08\x15]",
    "Arrow": rb"ARROW1\0",
    "a zip archive within another file": rb"PK\x03\x04",
    "a spreadsheet": rb"\xd0\xcf\x11\xe0",
    "a tar archive": rb"(?s:.){257}ustar[\0 ][0 ]",
    "SQLite": rb"SQLite format 3\0",
    "binary data": rb'(?!"?(?:source|id)\b)(?:[^\0-\x08\x0e-\x1a]{0,256}+[\0-\x08\x0e-\x1a]){4}',
}
_TEXT = {
    "graphml": r"(?=<)(?s:.*?)<(?:\w+:)?graphml[\s>/]",
    "XML or HTML": r"(?i)<(?:\?xml|!--|!doctype|html[\s>]|gexf[\s>])",
    "RDF": r"@prefix |<\S+> <\S+> .* \.\n",
    "hif": r'\{\s*["}]',
    "JSON": r'\[\s*(?:[\[\]{"]|-?[0-9]+\s*,)',
    "gml": r"(?:\s*+(?:Creator|Version)\b.*\n)*\s*graph\s*\[",
    "Graphviz DOT": r'(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|".*"))?\s*\{',
    "pajek": r"(?i)\*(?:vertices|network)\s",
    "dimacs": r"(?:(?:c(?:[ \t].*)?)?\n)*+p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+",
    "a networkx edge list with attribute dicts": r"(?:\S+ \S+ \{\}\n)*\S+ \S+ \{'",
}
_MATRIX_MARKET = re.compile(r"(?i)\s*%+MatrixMarket")
_COMMENTS = re.compile(r"(?:\s*+[#%].*+)*+\s*+")
_FORMAT_BY_SUFFIX = {
    **{f".{name}": name for name in ("csv", "tsv", "parquet", "metis", "hmetis", "lad", "mtx")},
    **{f".{name}": name for name in DOCUMENTS},
    ".tab": "tsv",
    ".e": "graphalytics",
    ".v": "graphalytics",
    ".graph": "metis",
    ".hgr": "hmetis",
    ".gr": "dimacs",
    ".adj": "adjacency",
    ".adjlist": "adjacency",
    ".json": "hif",
}
_LEADING_COMMENTS = re.compile(rb"(?:[ \t]*+(?:[#%].*+)?\n)*+")
_SAYS_UNDIRECTED = re.compile(r"(?i)\s*(?:#\s*undirected\s+graph|%\s*(?:sym|bip))\b")
_KONECT = re.compile(r"\s*%\s*(sym|asym|bip)\s+\w+\s*\n")
_NAMED_UNDIRECTED = re.compile(r"(?i)(?<![a-z])undir(?:ected)?(?![a-z])")
_NAMED_VERTICES = re.compile(
    r"(?i)^(?!.*(?:edge|link|relation)).*(?<![a-z])(?:nodes?|vertex|vertices)(?![a-z])"
)
_VERTEX_FILE = re.compile(r"(?i).*\.(?:v|vertices\.\w+)")


@dataclass(frozen=True, slots=True)
class _Sample:
    comments: str  # those above the first row
    text: str  # whole lines from the first row on, without comments
    complete: bool


def detect_graph(source: Source, options: Options, among_others: bool) -> Dialect:
    """A named format overrules guesses, but not a signature.

    A table is one of vertices if it is marked so. Among other files, it need only look so.
    """
    if _VERTEX_FILE.fullmatch(source.bare_name):
        return detect_vertex_table(source, options)
    dialect = _detect(source, options)
    if dialect.format in ("csv", "tsv", "snap", "parquet") and options.header is not False:
        rows = _first_rows(source, dialect)
        ends_named = options.source is not None or options.target is not None
        if ends_named and _has_column(rows, options):
            return dialect
        if names_vertices(rows, marked_only=not among_others) or (
            among_others and _NAMED_VERTICES.search(source.bare_name) and not names_edges(rows)
        ):
            return detect_vertex_table(source, options)
    return dialect


def detect_vertex_table(source: Source, options: Options) -> Dialect:
    """The dialect of a vertex file, in which a row may be a single cell with blanks in it."""
    if (kind := _signature(source)) == "parquet":
        return Dialect(kind, of_vertices=True)
    if kind is not None:
        raise source.error(None, f"the file looks like {kind}, but a vertex file is a table")
    text, named = _sample(source).text, _FORMAT_BY_SUFFIX.get(source.suffix)
    delimiter = detect_delimiter(text, named)
    if delimiter is None and named in ("csv", "tsv"):
        delimiter = named_delimiter(text, named)
    return replace(_delimited(delimiter, options, named), of_vertices=True)


def _detect(source: Source, options: Options) -> Dialect:
    format, by_suffix = options.format, _FORMAT_BY_SUFFIX.get(source.suffix)
    if format in DOCUMENTS:
        return Dialect(format)
    kind = _signature(source)
    if kind == "XML or HTML" and by_suffix == "graphml":  # its root may follow a long comment
        kind = by_suffix
    if kind is not None:
        if kind not in FORMATS:
            known = f"the formats that are read are {', '.join(FORMATS)}"
            raise source.error(None, f"the file looks like {kind}; {known}")
        if format not in (None, kind):
            raise source.error(None, f"the file's format is {kind}, not {format}")
        return Dialect(kind)
    if format is None and by_suffix in DOCUMENTS:
        return Dialect(by_suffix)
    sample = _sample(source)
    konect = _KONECT.match(sample.comments)
    if format is None and options.delimiter is None:
        format = "konect" if konect else _untabular_format(source, sample, options)
    if format is not None and format not in TEXT_TABLES:
        return Dialect(format)
    if format is None:
        dialect = _delimited(detect_delimiter(sample.text, by_suffix), options, by_suffix)
    else:
        dialect = _delimited(named_delimiter(sample.text, format), options, format)
    if dialect.format == "graphalytics":
        return replace(dialect, directed=_graphalytics_direction(source))
    if konect and dialect.delimiter is None:
        dialect = replace(dialect, format="konect", bipartite=konect[1] == "bip")
    return replace(dialect, directed=not _SAYS_UNDIRECTED.match(sample.comments))


def _signature(source: Source) -> str | None:
    """One of FORMATS, a description of a foreign file, or None for text without a signature."""
    start = opening(source)
    if compression_of(start):
        return "a file that was compressed twice"
    if not wide_encoding(start):
        for kind, magic in _BYTES.items():
            if re.match(magic, start):
                return kind
    text = excerpt(source)
    if _MATRIX_MARKET.match(text):
        return "mtx"
    text = _COMMENTS.sub("", text, count=1)
    return next((kind for kind, mark in _TEXT.items() if re.match(mark, text)), None)


def _untabular_format(source: Source, sample: _Sample, options: Options) -> str | None:
    named = _FORMAT_BY_SUFFIX.get(source.suffix)
    snap_comments = sample.comments.lstrip().startswith("#")
    if named not in (None, *TEXT_TABLES) and not (named == "metis" and snap_comments):
        return named
    if named == "graphalytics" or options.columns() or options.header is not None:
        return None
    return list_format(source, sample.text, sample.complete)


def _delimited(detected: str | None, options: Options, named: str | None) -> Dialect:
    delimiter = options.delimiter or detected
    if delimiter is None or delimiter == " ":
        return Dialect(named if named in ("konect", "graphalytics") else "snap")
    return Dialect("tsv" if delimiter == "\t" else "csv", delimiter)


def _graphalytics_direction(source: Source) -> bool:
    """From the data set's `.properties` file, or else from its name."""
    path = source.path.with_name(source.bare_name).with_suffix(".properties")
    if path.is_file():
        said = re.search(r"(?im)^[^#\n]*\.directed\s*=\s*(true|false)", excerpt(Source(path)))
        if said:
            return said[1].lower() == "true"
    return not _NAMED_UNDIRECTED.search(source.bare_name)


def _first_rows(source: Source, dialect: Dialect) -> list[Row]:
    if dialect.format != "parquet":
        return first_rows(source, dialect.delimiter, MAX_TITLE_ROWS + 1)
    from ultrashard.formats.tables.parquet import parquet_table

    return [Row(0, parquet_table(source).shape.header or [""])]


def _has_column(rows: list[Row], options: Options) -> bool:
    """Whether the ends that the caller has named could be in this table."""
    names = {cell.casefold() for row in rows[:1] for cell in row.cells}
    ends = [str(end) for end in (options.source, options.target) if end is not None]
    return all(end.casefold() in names for end in ends)


def _sample(source: Source) -> _Sample:
    comments, data, complete = b"", b"", True
    for block in text_blocks(source):
        leading = None if data else _LEADING_COMMENTS.match(block.data)
        start = leading.end() if leading else 0
        if len(comments) < SAMPLE_BYTES:
            comments += block.data[:start]
        data += block.data[start:]
        if len(data) > SAMPLE_BYTES // 2:
            data, complete = data[: data.index(b"\n", SAMPLE_BYTES // 2) + 1], False
            break
    return _Sample(comments.decode(), re.sub(r"\n[ \t]*[#%].*", "", data.decode()), complete)
