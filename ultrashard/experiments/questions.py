"""The single queries that an experiment asks."""

import hashlib
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, TypeAlias

from ultrashard.client.calls.graph import Graph
from ultrashard.client.calls.lookups import Direction
from ultrashard.columns.keys import Key
from ultrashard.errors import QueryError
from ultrashard.experiments.partition_files import in_file_order


class Answer(NamedTuple):
    elapsed_s: float
    digest: bytes  # of what neither placement nor stream order may change


@dataclass(frozen=True, slots=True)
class Neighbours:
    source: Key
    hops: int
    direction: Direction = "both"
    label: str | None = None

    def __str__(self) -> str:
        label = "" if self.label is None else f", label={self.label!r}"
        return f"neighbors({self.source!r}, {self.direction!r}, hops={self.hops}{label})"

    @property
    def keys(self) -> tuple[Key, ...]:
        return (self.source,)

    def ask(self, graph: Graph) -> Answer:
        started = time.perf_counter()
        keys = graph.neighbors(self.source, self.direction, self.hops, label=self.label)
        return Answer(time.perf_counter() - started, _digest(in_file_order(keys)))


@dataclass(frozen=True, slots=True)
class ShortestPath:
    source: Key
    target: Key
    direction: Direction = "out"
    label: str | None = None

    def __str__(self) -> str:
        label = "" if self.label is None else f", label={self.label!r}"
        ends = f"{self.source!r}, {self.target!r}"
        return f"shortest_path({ends}, direction={self.direction!r}{label})"

    @property
    def keys(self) -> tuple[Key, ...]:
        return self.source, self.target

    def ask(self, graph: Graph) -> Answer:
        started = time.perf_counter()
        path = graph.shortest_path(
            self.source, self.target, direction=self.direction, label=self.label
        )
        return Answer(time.perf_counter() - started, _digest(path and path.cost))


@dataclass(frozen=True, slots=True, eq=False)
class Statement:
    """Its rows are not compared: ids, ties and a LIMIT may rightly depend on the placement."""

    text: str
    parameters: Mapping[str, Any]
    origin: str  # for an error
    keys: tuple[Key, ...] = ()

    def ask(self, graph: Graph) -> Answer:
        started = time.perf_counter()
        try:
            for _ in graph.query(self.text, self.parameters):
                pass
        except QueryError as error:
            error.args = (f"{self.origin}: {error}", *error.args[1:])
            raise
        return Answer(time.perf_counter() - started, b"")


Question: TypeAlias = Neighbours | ShortestPath | Statement


def _digest(answer: object) -> bytes:
    return hashlib.blake2b(repr(answer).encode(), digest_size=16).digest()
