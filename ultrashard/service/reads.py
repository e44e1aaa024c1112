"""The messages that read vertices and edges. store.proto describes each field."""

from dataclasses import dataclass

from ultrashard.columns.collation import Condition
from ultrashard.columns.keys import Keys


@dataclass(frozen=True, slots=True)
class VertexQuery:
    graph: str
    key: Keys
    typed: bool = False


@dataclass(frozen=True, slots=True)
class EdgeQuery:
    graph: str
    edge: int
    typed: bool = False


@dataclass(frozen=True, slots=True)
class IncidenceQuery:
    graph: str
    key: Keys
    direction: str
    edges: str
    typed: bool = False
    label: str | None = None
    conditions: tuple[Condition, ...] = ()


@dataclass(frozen=True, slots=True)
class FindQuery:
    graph: str
    of_edges: bool
    label: str | None
    conditions: tuple[Condition, ...]

    @property
    def likely_few(self) -> bool:
        return any(condition.test == "=" for condition in self.conditions)


@dataclass(frozen=True, slots=True)
class DegreeQuery:
    graph: str
    key: Keys
    direction: str
    label: str | None


@dataclass(frozen=True, slots=True)
class Degree:
    edges: int


@dataclass(frozen=True, slots=True)
class BetweenQuery:
    graph: str
    ends: Keys
    direction: str
    label: str | None


@dataclass(frozen=True, slots=True)
class StructureQuery:
    graph: str
    shard: int
    structure: int
    start: int
    limit: int
