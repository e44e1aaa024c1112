"""The messages of queries whose partial results travel between shards: routes and matches.

bus.proto describes each field.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ultrashard.bus.queries import Turn, Walk
from ultrashard.bus.selections import Selection
from ultrashard.columns.arrays import FloatArray, IntArray

ALL_SHARDS = -1


@dataclass(frozen=True, slots=True)
class RowBlock:
    """Rows of equal width, end to end, and a number that goes with each."""

    generation: int
    width: int
    vertices: IntArray
    values: FloatArray

    @staticmethod
    def of(generation: int, rows: IntArray, values: FloatArray) -> "RowBlock":
        return RowBlock(generation, rows.shape[1], rows.ravel(), values)

    @staticmethod
    def concatenate(blocks: Sequence["RowBlock"]) -> "RowBlock":
        if len(blocks) == 1:
            return blocks[0]
        vertices = np.concatenate([block.vertices for block in blocks])
        values = np.concatenate([block.values for block in blocks])
        return RowBlock(blocks[0].generation, blocks[0].width, vertices, values)

    def __len__(self) -> int:
        return len(self.values)

    @property
    def rows(self) -> IntArray:
        return self.vertices.reshape(len(self), self.width)

    @property
    def size_bytes(self) -> int:
        return self.vertices.nbytes + self.values.nbytes


@dataclass(frozen=True, slots=True)
class Handoff:
    shard: int
    block: RowBlock


@dataclass(frozen=True, slots=True)
class RouteRule:
    walk: Walk
    cycles: bool
    min_length: int
    max_length: int
    output: str
    anchored: bool
    target: int | None


@dataclass(frozen=True, slots=True)
class RouteStart:
    turn: Turn
    rule: RouteRule
    starts: IntArray


@dataclass(frozen=True, slots=True)
class RouteOpening:
    closers: RowBlock
    has_negative_weight: bool


@dataclass(frozen=True, slots=True)
class MatchStart:
    turn: Turn
    vertex_tests: tuple[Selection, ...]
    edge_tests: tuple[Selection, ...]
    tests: IntArray
    degrees: IntArray


@dataclass(frozen=True, slots=True)
class Candidates:
    counts: IntArray


@dataclass(frozen=True, slots=True)
class MatchPlan:
    order: IntArray
    offsets: IntArray
    arcs: IntArray
    member_offsets: IntArray
    members: IntArray
    waves: IntArray
    wave_credit: int
    induced: bool
    counting: bool


@dataclass(frozen=True, slots=True)
class RowStep:
    turn: Turn
    blocks: tuple[RowBlock, ...]
    least_generation: int
    budget: int
    ceiling: float
    closers: RowBlock | None
    plan: MatchPlan | None


@dataclass(frozen=True, slots=True)
class RowReply:
    handoffs: tuple[Handoff, ...]
    results: tuple[RowBlock, ...]
    counted_widths: tuple[int, ...]
    counts: tuple[int, ...]
    deepest: int | None
    held_bytes: int
    search_counters: tuple[int, ...]
