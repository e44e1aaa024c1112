"""What a statement says of itself, beside its rows."""

from dataclasses import dataclass


@dataclass(frozen=True, slots=True)
class Notification:
    """A warning about a statement that runs, but perhaps not as its writer meant."""

    code: str  # such as UnknownLabelWarning
    message: str
    line: int
    column: int


@dataclass(frozen=True, slots=True)
class PlanLine:
    """Lines are in the order in which rows pass them. A deeper one belongs to the one above it."""

    depth: int
    operator: str
    details: str
    estimate: float  # of its rows
    rows: int | None = None
    crossed: int | None = None  # rows that went to another shard to take this step
