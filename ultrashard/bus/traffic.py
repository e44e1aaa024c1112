"""The IBus messages about the traffic that nodes sample. bus.proto describes each field."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class LabelFlow:
    label: int
    went_on: int
    crossed: int


@dataclass(frozen=True, slots=True)
class Flow:
    graph: int
    starts: int = 0
    reads: int = 0
    steps: int = 0
    labels: tuple[LabelFlow, ...] = ()


@dataclass(frozen=True, slots=True)
class Age:
    graph: int
    halvings: int


@dataclass(frozen=True, slots=True)
class SampleRequest:
    epoch: int
    graph: int
