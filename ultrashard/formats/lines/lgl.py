"""Reads LGL, in which `# vertex` is followed by a line for each neighbour."""

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly
from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.options import Dialect, Options
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.lines.statements import read_lines


def read_lgl(source: Source, dialect: Dialect, options: Options, meter: Meter) -> Part:
    assembly = Assembly(options.directed, None, options.typed)
    vertex: list[str] = []

    def take(line: str) -> None:
        if line.startswith("#"):
            vertex[:] = line[1:].split()
            if len(vertex) != 1:
                raise InvalidArgumentError(f"expected '# vertex', not {line!r:.60}")
            assembly.add_vertex(vertex[0], {})
            return
        if not vertex:
            raise InvalidArgumentError(f"an LGL file starts with '# vertex', not {line!r:.60}")
        neighbour, *weight = line.split()
        if len(weight) > 1:
            raise InvalidArgumentError(f"expected 'neighbour [weight]', not {line!r:.60}")
        assembly.add_edge(vertex, [neighbour], False, {"weight": weight[0]} if weight else {})

    read_lines(source, meter, take)
    return assembly.finish(False)
