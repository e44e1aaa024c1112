"""Reads the Trivial Graph Format: lines of vertices, a `#`, and lines of edges."""

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.lines.statements import read_lines


def read_tgf(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    assembly = Assembly(options.directed, None, options.typed)
    declared: set[str] = set()
    among_edges = False

    def take(line: str) -> None:
        nonlocal among_edges
        if line.startswith("#"):
            among_edges |= line == "#" or bool(declared)
        elif among_edges:
            cells = line.split(None, 2)
            if len(cells) < 2:
                raise InvalidArgumentError(f"expected 'source target [label]', not {line!r:.60}")
            for end in cells[:2]:
                if declared and end not in declared:
                    raise InvalidArgumentError(f"the vertex {end!r:.60} is not listed above '#'")
            assembly.add_edge(cells[:1], cells[1:2], True, {"label": cells[2]} if cells[2:] else {})
        else:
            key, *name = line.split(None, 1)
            if key in declared:
                raise InvalidArgumentError(
                    f"the vertex {key!r:.60} is listed twice; a line '#' comes before the edges"
                )
            declared.add(key)
            assembly.add_vertex(key, {"name": name[0]} if name else {})

    read_lines(source, meter, take)
    if declared and not among_edges:
        source.warn(None, "there is no line '#', so every line is a vertex; see --format")
    return assembly.finish(True)
