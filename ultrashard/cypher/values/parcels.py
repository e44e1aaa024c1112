"""Rows on their way from step to step of a fragment."""

from dataclasses import dataclass

from ultrashard.columns.arrays import IntArray
from ultrashard.cypher.values.vectors import Batch


@dataclass(frozen=True, slots=True)
class Parcel:
    """Rows that wait for a step, on a shard."""

    shard: int
    step: int
    rows: Batch


@dataclass(frozen=True, slots=True)
class Progress:
    """What a node made of some parcels. It keeps nothing, so its unfinished work is here too."""

    results: tuple[Batch, ...]
    parcels: tuple[Parcel, ...]
    made: tuple[int, ...]  # rows, by step
    crossed: tuple[int, ...]  # rows that must go to another shard, by the step that needs them
    read: IntArray | None = None  # in a transaction, the vertices whose rows it read
