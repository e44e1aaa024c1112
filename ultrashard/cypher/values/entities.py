"""Nodes, relationships and paths as values.

While a query runs, an entity is a reference of one word, and its properties stay on its shard. Only
those in the result are read whole.
"""

from dataclasses import dataclass, field
from typing import Any

from ultrashard import limits
from ultrashard.columns.keys import Key

HOME_BITS = (limits.MAX_SHARDS - 1).bit_length()
TYPE_BITS = limits.MAX_LABELS.bit_length()
HOME_MASK, TYPE_MASK = 2**HOME_BITS - 1, 2**TYPE_BITS - 1


@dataclass(frozen=True, slots=True)
class Node:
    reference: int  # the vertex's id, then its shard


@dataclass(frozen=True, slots=True)
class Relationship:
    """Its ends are the references of nodes: for a hyperedge, those by which it was matched."""

    reference: int  # the edge's id, then its label's number
    start: int = field(compare=False)
    end: int = field(compare=False)


@dataclass(frozen=True, slots=True)
class Path:
    """Of `Node`s and `Relationship`s, or in a result, of whole ones."""

    nodes: tuple[Any, ...]
    relationships: tuple[Any, ...]


@dataclass(frozen=True, slots=True)
class WholeNode:
    id: int
    key: Key
    labels: list[str]
    properties: dict[str, Any]


@dataclass(frozen=True, slots=True)
class WholeRelationship:
    id: int
    start_id: int
    end_id: int
    sources: list[Key]
    targets: list[Key]
    weight: float
    directed: bool
    type: str | None
    properties: dict[str, Any]
