"""The IBus messages of open transactions. bus.proto describes each field."""

from dataclasses import dataclass

from ultrashard.bus.lookups import Direction, Snapshot
from ultrashard.bus.mutations import Mutation
from ultrashard.columns.arrays import IntArray


@dataclass(frozen=True, slots=True)
class Amendment:
    snapshot: Snapshot
    version: int
    mutations: tuple[Mutation, ...]
    kept: tuple[int, ...]


@dataclass(frozen=True, slots=True)
class Walked:
    vertices: IntArray
    direction: Direction
    label: int | None


@dataclass(frozen=True, slots=True)
class Recollection:
    walks: tuple[Walked, ...]
