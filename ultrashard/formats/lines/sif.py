"""Reads Cytoscape's SIF, whose lines are `source relation target...` or a lone vertex."""

import re

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.formats.lines.statements import filled_lines, read_lines

_HEADER = re.compile(r"(?i)(?:source|from|participant_a|node_?[1a])\W+(?:interact|relat|type|edge)")


def read_sif(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    """A repeated interaction is one edge, as in Cytoscape."""
    assembly = Assembly(options.directed, None, options.typed)
    delimiter = _delimiter(source, dialect, options)
    seen: set[tuple[str, str, str]] = set()
    relations: set[str] = set()
    first = True

    def take(line: str) -> None:
        nonlocal first
        if line.startswith("#"):
            return
        cells = [cell for cell in map(_bare, line.split(delimiter)) if cell]
        is_header = first and (_HEADER.match(line) if options.header is None else options.header)
        first = False
        if is_header and len(cells) > 3:
            raise InvalidArgumentError(
                "SIF has no columns after the target; for a table, name --source and --target "
                "with --format tsv"
            )
        if is_header or not cells:
            return
        if len(cells) == 2:
            raise InvalidArgumentError(f"expected 'source relation target', not {line!r:.60}")
        if len(cells) == 1:
            if len(words := line.split()) > 2 and words[1] in relations:
                raise InvalidArgumentError(
                    "blanks part these names, and tabs those of other lines; "
                    "if no name has a blank, pass --delimiter space"
                )
            assembly.add_vertex(cells[0], {})
        for target in cells[2:]:
            if (interaction := (cells[0], cells[1], target)) not in seen:
                seen.add(interaction)
                relations.add(cells[1])
                assembly.add_edge(cells[:1], [target], True, {"label": cells[1]})

    read_lines(source, meter, take)
    return assembly.finish(True)


def _delimiter(source: Source, dialect: Dialect, options: Options) -> str | None:
    """In a file with a tab, blanks belong to the names."""
    if options.delimiter is not None:
        return None if options.delimiter == " " else options.delimiter
    lines = (line for _, line in filled_lines(source, unmetered) if not line.startswith("#"))
    return "\t" if any("\t" in line for line in lines) else dialect.delimiter


def _bare(cell: str) -> str:
    """R puts quotes around names."""
    cell = cell.strip()
    return cell[1:-1] if len(cell) > 1 and cell[0] == cell[-1] == '"' else cell
