"""Readers of the formats that number their vertices, from rows of cells to records."""

from collections.abc import Callable

from ultrashard.formats.fragments import Part
from ultrashard.formats.inputs.sources import Meter, Source
from ultrashard.formats.numbered.adjacency import read_adjacency, read_lad
from ultrashard.formats.numbered.dimacs import read_dimacs
from ultrashard.formats.numbered.hmetis import read_hmetis
from ultrashard.formats.numbered.matrix_market import read_matrix_market
from ultrashard.formats.numbered.metis import read_metis

# Each takes the file, a direction for every edge and a meter.
NUMBERED_READERS: dict[str, Callable[[Source, bool | None, Meter], Part]] = {
    "metis": read_metis,
    "hmetis": read_hmetis,
    "dimacs": read_dimacs,
    "mtx": read_matrix_market,
    "adjacency": read_adjacency,
    "lad": read_lad,
}
