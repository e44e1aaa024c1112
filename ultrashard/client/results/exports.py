"""What the calls that take a graph out return."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from ultrashard.columns.keys import Key


@dataclass(frozen=True, slots=True)
class ExportReport:
    """What `export` wrote."""

    vertices: int
    edges: int
    format: str
    files: list[str]  # the one that was named, then that of the vertices if the format has one
    lost: list[str]  # what `allow_loss` let go


class Tables(NamedTuple):
    """What `to_tables` returns."""

    edges: Any
    vertices: Any


class Adjacency(NamedTuple):
    """Row and column `i` of the matrix are the vertex `keys[i]`."""

    matrix: Any
    keys: list[Key]
