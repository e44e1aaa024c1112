"""Pairs files of data with the files that hold their headers, as Neo4j's importer has them."""

import re
from dataclasses import replace
from pathlib import Path

from ultrashard.formats.cells.rows import Row, first_rows
from ultrashard.formats.detection.dialects import detect_vertex_table
from ultrashard.formats.detection.marks import signature
from ultrashard.formats.inputs.options import TEXT_TABLES, Dialect, Options
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import excerpt
from ultrashard.formats.tables.headers import is_usual_header, names_edges, names_vertices

_HEADER_WORDS = {"header", "headers", "head", "hdr"}
_PART_WORDS = re.compile(r"part|data|body|rows|content|chunk|[0-9]+")
_DECLARED = re.compile(r":(?:START_|END_)?ID\b|~(?:id|from)\b")


def headed_files(sources: list[Source], options: Options) -> dict[Source, Dialect | None]:
    """The dialect of each file whose header is elsewhere, and None for each file of a header.

    A header is for the files that share its name, or else for those that follow it.
    """
    if len(sources) < 2 or options.header is False or options.format not in (None, *TEXT_TABLES):
        return {}
    headers = {source: found for source in sources if (found := _header(source, options))}
    if not headers:
        return {}
    bare = [
        source for source in sources if source not in headers and _lacks_header(source, options)
    ]
    owners = {source: owner for source in bare if (owner := _namesake(source, list(headers)))}
    spare, last = set(headers) - set(owners.values()), None
    for source in sources:
        if source in bare and source not in owners and last and _fits(source, headers[last]):
            owners[source] = last
            source.warn(None, f"took its header from {last.name}; if that is wrong, load it apart")
        else:
            last = source if source in spare else None
    orphans = [source for source in bare if source not in owners]
    for source in headers:
        if orphans and source not in owners.values() and _HEADER_WORDS & set(_words(source)):
            advice = "name the two alike, or list the header just before its data"
            cause = f"cannot tell whether this is the header of {orphans[0].name}"
            raise source.error(None, f"{cause}; {advice}")
    return {**dict.fromkeys(owners.values()), **{s: headers[o] for s, o in owners.items()}}


def _header(source: Source, options: Options) -> Dialect | None:
    """Of a file of one row, which is named as a header or declares its columns."""
    text = excerpt(source).strip()
    if not text or "\n" in text or signature(source) is not None:
        return None
    if not (_DECLARED.search(text) or _HEADER_WORDS & set(_words(source))):
        return None
    dialect = detect_vertex_table(source, options)
    if len(rows := first_rows(source, dialect.delimiter, 2)) != 1:
        return None
    if not (names_edges(rows) or names_vertices(rows, False) or not re.search(r"\b[0-9]", text)):
        return None
    of_vertices = names_vertices(rows, marked_only=False)
    return replace(dialect, of_vertices=of_vertices, header=tuple(rows[0].cells))


def _lacks_header(source: Source, options: Options) -> bool:
    if signature(source) is not None:
        return False
    rows: list[Row] = first_rows(source, detect_vertex_table(source, options).delimiter, 1)
    return not any(is_usual_header(row.cells, count) for row in rows for count in (1, 2))


def _namesake(source: Source, headers: list[Source]) -> Source | None:
    """`roads-header.csv` for `roads.csv` and `roads-part2.csv`; the nearest one."""
    words, ranks = _words(source), {}
    for header in headers:
        stem = [word for word in _words(header) if word not in _HEADER_WORDS]
        rest, beside = words[len(stem) :], _folder(header) == _folder(source)
        is_part = all(map(_PART_WORDS.fullmatch, rest)) or rest[0] == "part"
        if words[: len(stem)] == stem and (stem or beside) and is_part:
            ranks[header] = beside, len(stem)
    return max(ranks, key=ranks.__getitem__, default=None)


def _fits(source: Source, dialect: Dialect) -> bool:
    rows = first_rows(source, dialect.delimiter, 1)
    return all(len(row.cells) == len(dialect.header or ()) for row in rows)


def _words(source: Source) -> list[str]:
    name = source.bare_name if source.suffix[1:] in _HEADER_WORDS else Path(source.bare_name).stem
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\dA-Z_]+|[0-9]+", name)
    return [word.lower() for word in words if word.lower() not in ("csv", "tsv")]


def _folder(source: Source) -> Path:
    return (source.path.parent / source.name).parent
