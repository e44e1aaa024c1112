"""The one place that tells what a file is, from its name and the start of its content."""

import re
from collections import Counter
from dataclasses import dataclass

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.formats.source import Source, wide_encoding
from ultrashard.limits import SAMPLE_BYTES, SAMPLE_ROWS

FORMATS = ("csv", "tsv", "snap", "metis")

_FORMAT_BY_SUFFIX = {
    ".csv": "csv",
    ".tsv": "tsv",
    ".tab": "tsv",
    ".graph": "metis",
    ".metis": "metis",
}
_FORMAT_BY_DELIMITER = {",": "csv", ";": "csv", "|": "csv", "\t": "tsv", None: "snap"}

_FOREIGN_BYTES = {
    "Parquet": rb"PAR1[\x00-\x08\x15]",
    "Arrow": rb"ARROW1\0",
    "a zip archive or a spreadsheet": rb"PK\x03\x04",
    "a spreadsheet": rb"\xd0\xcf\x11\xe0",
    "bzip2": rb"BZh[1-9]1AY&SY",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd",
    "gzip within gzip": rb"\x1f\x8b",
    "a tar archive": rb"(?s:.){257}ustar[\0 ][0 ]",
    "SQLite": rb"SQLite format 3\0",
    "UTF-16 without a byte-order mark": rb"(?:[^\0]\0){3}|(?:\0[^\0]){3}",
    "binary data": rb"(?:[^\0-\x08\x0e-\x1a]{0,256}+[\0-\x08\x0e-\x1a]){4}",
}
_FOREIGN_COMMENTS = {"Matrix Market": r"(?i)\s*%+MatrixMarket"}
_FOREIGN_TEXT = {
    "GraphML": r"(?=\s*<)(?s:.*?)<graphml[\s>]",
    "XML or HTML": r"(?i)\s*<(?:\?xml|!--|!doctype|html[\s>]|gexf[\s>])",
    "RDF": r"@prefix |<\S+> <\S+> .* \.\n",
    "JSON": r'\s*(?:\{\s*["}]|\[\s*(?:[\[\]{"]|-?[0-9]+\s*,))',
    "GML": r"(?:\s*(?:Creator|Version)\b.*\n)*\s*graph\s*\[",
    "Graphviz DOT": r'\s*(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|".*"))?\s*\{',
    "Pajek": r"(?i)\s*\*(?:vertices|network)\s",
    "DIMACS": r"(?:(?:c(?:[ \t].*)?)?\n)*p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+",
    "a networkx edge list with attribute dicts": r"(?:\S+ \S+ \{\}\n)*\S+ \S+ \{'",
}
_FOREIGN_SUFFIXES = {
    ".graphml": "GraphML",
    ".gml": "GML",
    ".mtx": "Matrix Market",
    ".gr": "DIMACS",
    ".hgr": "hMETIS",
    ".hmetis": "hMETIS",
    ".json": "JSON",
    ".jsonl": "JSON",
    ".hif": "JSON",
    ".parquet": "Parquet",
}

_LEADING_COMMENTS = re.compile(rb"(?:[ \t]*+(?:[#%].*+)?\n)*+")
_SAYS_UNDIRECTED = re.compile(r"(?i)\s*(?:#\s*undirected\s+graph|%\s*sym)\b")
_SAYS_BIPARTITE = re.compile(r"\s*%\s*bip\s+\w+\s*\n")
_QUOTED = re.compile(r'(?<![^\s,;|])"(?:[^"]|"")*+"')
_COMMA_IN_CELL = re.compile(r"(?<![^;|]) *-?[0-9.]+,[0-9]+ *(?![^;|])|(?<=[^\W\d]), ")
_TAB_AS_PADDING = re.compile(r"[,;]\t|\t[,;]")
_TWO_INTEGERS = re.compile(r"\s*-?[0-9]+[ \t]+-?[0-9]+(?:\s|$)")
_COUNTS = re.compile(r"[ \t]*([0-9]{1,18})[ \t]+([0-9]{1,18})(?:[ \t]+[0-9]+){0,2}[ \t]*\n")
_LISTS = re.compile(r"(?:[ \t\n]*+[0-9]{1,18}+\b)*+[ \t\n]*")


@dataclass(frozen=True, slots=True)
class Dialect:
    """How a file is written. A delimiter of None is any run of blanks and tabs."""

    format: str
    delimiter: str | None = None
    directed: bool = True


@dataclass(frozen=True, slots=True)
class _Sample:
    comments: str  # those above the first row
    text: str  # whole lines from the first row on, without comments
    complete: bool


def detect_graph(source: Source, format: str | None) -> Dialect:
    """The dialect of a graph file. A named format overrules guesses, but not a signature."""
    if format is not None and format not in FORMATS:
        raise InvalidArgumentError(
            f"unknown format {format!r}; the formats are {', '.join(FORMATS)}"
        )
    sample = _sample(source)
    if format is None:
        _refuse_by_suffix(source)
        if _SAYS_BIPARTITE.match(sample.comments):
            raise _foreign(source, "a bipartite KONECT network, whose two sides share numbers")
        format = _adjacency_format(source, sample)
    if format == "metis":
        return Dialect("metis", directed=False)
    rows = _rows(sample)
    delimiter = _named_delimiter(rows, format) if format else _delimiter(source, rows)
    directed = not _SAYS_UNDIRECTED.match(sample.comments)
    return Dialect(_FORMAT_BY_DELIMITER[delimiter], delimiter, directed)


def detect_vertex_list(source: Source) -> Dialect:
    """The dialect of a vertex file, in which a row may be a single cell with blanks in it."""
    rows = _rows(_sample(source))
    _refuse_by_suffix(source)
    delimiter = _delimiter(source, rows)
    named = _FORMAT_BY_SUFFIX.get(source.suffix)
    if delimiter is None and named in ("csv", "tsv"):
        delimiter = _named_delimiter(rows, named)
    return Dialect(_FORMAT_BY_DELIMITER[delimiter], delimiter)


def _foreign(source: Source, kind: str) -> FormatError:
    return source.error(
        None,
        f"the file looks like {kind}; ultrashard reads edge lists (CSV, TSV, SNAP) "
        "and METIS graphs, as plain or gzipped text",
    )


def _refuse_by_suffix(source: Source) -> None:
    if source.suffix in _FOREIGN_SUFFIXES:
        raise _foreign(source, _FOREIGN_SUFFIXES[source.suffix])


def _sample(source: Source) -> _Sample:
    """The start of a file, unless it has the signature of a format that is not read."""
    opening = source.opening()
    for kind, magic in _FOREIGN_BYTES.items():
        if re.match(magic, opening) and not wide_encoding(opening):
            raise _foreign(source, kind)
    comments, data, complete = b"", b"", True
    for block in source.blocks():
        leading = None if data else _LEADING_COMMENTS.match(block.data)
        start = leading.end() if leading else 0
        if len(comments) < SAMPLE_BYTES:
            comments += block.data[:start]
        data += block.data[start:]
        if len(data) > SAMPLE_BYTES // 2:
            data, complete = data[: data.index(b"\n", SAMPLE_BYTES // 2) + 1], False
            break
    text = re.sub(r"\n[ \t]*[#%].*", "", data.decode())
    sample = _Sample(comments.decode(), text, complete)
    for signatures, part in (_FOREIGN_COMMENTS, sample.comments), (_FOREIGN_TEXT, sample.text):
        for kind, signature in signatures.items():
            if re.match(signature, part):
                raise _foreign(source, kind)
    return sample


def _rows(sample: _Sample) -> list[str]:
    """The first rows, with a letter in place of each quoted cell."""
    lines = _QUOTED.sub("q", sample.text).split("\n", SAMPLE_ROWS)[:SAMPLE_ROWS]
    return [line for line in lines if line.strip()]


def _usual_width(rows: list[str], delimiter: str | None) -> int:
    """How many cells most rows have; in a tie, the first of them."""
    widths = Counter(len(row.split(delimiter)) for row in rows)
    return widths.most_common(1)[0][0] if rows else 0


def _splits(rows: list[str], delimiter: str) -> bool:
    return _usual_width(rows, delimiter) > 1


def _punctuation(rows: list[str]) -> str | None:
    """The comma, semicolon or bar between cells. Commas as in `0,5` and `Doe, J` yield."""
    for rival in ";|":
        if _splits(rows, rival):
            rest = [_COMMA_IN_CELL.sub("", row) for row in rows]
            commas_win = _splits(rest, ",") or (rival not in rows[0] and "," in rows[0])
            return "," if commas_win else rival
    return "," if _splits(rows, ",") else None


def _named_delimiter(rows: list[str], format: str) -> str | None:
    if format == "csv":
        return _punctuation(rows) or ","
    return "\t" if format == "tsv" else None


def _delimiter(source: Source, rows: list[str]) -> str | None:
    named = _FORMAT_BY_SUFFIX.get(source.suffix)
    tabbed = _splits([_TAB_AS_PADDING.sub("", row) for row in rows], "\t")
    punctuation = _punctuation(rows)
    if named == "tsv" and tabbed:
        return "\t"
    if named == "csv" and (punctuation or tabbed):
        return punctuation or "\t"
    even = len({len(row.split()) for row in rows}) == 1
    if even and all(map(_TWO_INTEGERS.match, rows)):
        return None
    if tabbed:
        cells = [cell.strip() for row in rows for cell in row.split("\t")]
        return "\t" if any(" " in cell for cell in cells) or ("" in cells and not even) else None
    if punctuation is None and named in ("csv", "tsv") and _usual_width(rows, None) < 2:
        return _named_delimiter(rows, named)
    return punctuation


def _adjacency_format(source: Source, sample: _Sample) -> str | None:
    """Tells a METIS file from an edge list, which gives None, and refuses an hMETIS file."""
    snap_comments = sample.comments.lstrip().startswith("#")
    if _FORMAT_BY_SUFFIX.get(source.suffix) == "metis" and not snap_comments:
        return "metis"
    counts = _COUNTS.match(sample.text)
    lines = sample.text.split("\n")[:-1]
    if not counts or sum(bool(line.strip()) for line in lines[1:]) > int(counts[1]) + int(
        counts[2]
    ):
        return None
    if not _LISTS.fullmatch(sample.text):
        return None
    header, *lists = [list(map(int, line.split())) for line in lines]
    widths = Counter(len(row) for row in lists if row)
    tabular = 10 * widths[len(header)] >= 9 * widths.total()  # allows for a few bad rows
    mirrored = _mirrored_arcs(header, lists, sample.complete)
    if mirrored is not None and (mirrored > 2 or not tabular):
        return "metis"
    if len(widths) > 1 and _is_hmetis(header, lists, sample.complete):
        raise _foreign(source, "hMETIS")
    return None


def _mirrored_arcs(header: list[int], lists: list[list[int]], complete: bool) -> int | None:
    """Read as METIS, how many arcs have their reverse in the sample. None if it is not METIS."""
    vertices, edges, flags, constraints = [*header, 0, 0][:4]
    if flags not in (0, 1, 10, 11, 100, 101, 110, 111) or any(lists[vertices:]):
        return None
    skipped = flags // 100 + flags // 10 % 10 * max(constraints, 1)
    arcs = [(u, v) for u, row in enumerate(lists, 1) for v in row[skipped :: 1 + flags % 10]]
    if complete and (len(lists) < vertices or len(arcs) != 2 * edges):
        return None
    seen = {(u, v) for u, v in arcs if v <= len(lists)}
    in_range = all(u != v <= vertices for u, v in arcs)
    return len(seen) if in_range and all((v, u) in seen for u, v in seen) else None


def _is_hmetis(header: list[int], lists: list[list[int]], complete: bool) -> bool:
    edges, vertices, flags = [*header, 0][:3]
    lists = [row for row in lists if row]
    expected = edges + (vertices if flags >= 10 else 0)
    if flags not in (0, 1, 10, 11) or len(lists) > expected or (complete and len(lists) < expected):
        return False
    pins = [row[flags % 10 :] for row in lists[:edges]]
    return len(pins) > 1 and all(row and 1 <= min(row) <= max(row) <= vertices for row in pins)
