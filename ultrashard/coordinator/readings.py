"""What a read has looked at. A transaction commits only if none of it has changed."""

from typing import NamedTuple, TypeAlias

import pyarrow as pa

from ultrashard.bus.lookups import Direction
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.collation import Condition
from ultrashard.columns.keys import Keys


class SawKeys(NamedTuple):
    """Which vertex each is, or that there is none."""

    keys: Keys


class SawRows(NamedTuple):
    """All that is stored of some vertices, or of some edges, or that there are none such."""

    of_edges: bool
    ids: IntArray


class SawEdgesAt(NamedTuple):
    vertices: IntArray
    direction: Direction
    label: str | None


class SawEdgesBetween(NamedTuple):
    """For each row, the edges that have both vertices as members, whichever way they lead."""

    firsts: IntArray
    seconds: IntArray
    label: str | None


class SawSelection(NamedTuple):
    """Every row that passes, and that no other does."""

    of_edges: bool
    label: str | None = None
    conditions: tuple[Condition, ...] = ()


class SawValues(NamedTuple):
    """A `SawSelection` for each of many values of some properties, given as sort keys."""

    of_edges: bool
    label: str | None
    names: tuple[str, ...]
    keys: pa.Array


class SawWalks(NamedTuple):
    """A query has followed edges, and the nodes know which."""


Reading: TypeAlias = (
    SawKeys | SawRows | SawEdgesAt | SawEdgesBetween | SawSelection | SawValues | SawWalks
)
