"""What the planner knows of a graph, and what it expects of a scan or a hop."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

# The share of rows that pass where no index tells.
EQUALITY, RANGE, OTHER = 0.02, 0.3, 0.5


class IndexFacts(NamedTuple):
    of_edges: bool
    label: str
    names: tuple[str, ...]
    rows_per_value: float


@dataclass(frozen=True)
class Statistics:
    """The counts are rough: they take in rows that newer ones hide, and cut edges twice."""

    vertices: int = 0
    edges: int = 0
    labels: Mapping[str, int] = field(default_factory=dict)
    types: Mapping[str, int] = field(default_factory=dict)
    indexes: tuple[IndexFacts, ...] = ()
    names: frozenset[str] | None = None  # of properties; None if they are too many to list

    def outline(self) -> object:
        """A plan is made anew when this changes."""
        sizes = {**self.labels, **{f":{name}": count for name, count in self.types.items()}}
        magnitudes = {name: count.bit_length() // 2 for name, count in sizes.items()}
        indexes = {index[:3] for index in self.indexes}
        return self.vertices.bit_length(), self.edges.bit_length(), magnitudes, indexes, self.names

    def count(self, of_edges: bool, label: str | None) -> float:
        if label is None:
            return max(self.edges if of_edges else self.vertices, 1)
        return max((self.types if of_edges else self.labels).get(label, 0), 1)

    def degree(self, labels: Collection[str], types: Sequence[str], direction: str) -> float:
        """As if all edges of the types were at nodes with these labels."""
        edges = sum(self.count(True, name) for name in types) if types else self.count(True, None)
        nodes = min((self.count(False, label) for label in labels), default=0) if types else 0
        mean = edges / (nodes or self.count(False, None)) * (2 if direction == "both" else 1)
        return mean if nodes else max(mean, 1.0)

    def index(
        self, of_edges: bool, label: str, fixed: Collection[str], ranged: Collection[str]
    ) -> tuple[IndexFacts, float] | None:
        """The index that leaves the fewest rows, and how many."""
        found = []
        for index in self.indexes:
            if index.of_edges == of_edges and index.label == label:
                rows, leading = self.count(of_edges, label), 0
                while leading < len(index.names) and index.names[leading] in fixed:
                    leading += 1
                rows *= (index.rows_per_value / rows) ** (leading / len(index.names))
                if ranges := leading < len(index.names) and index.names[leading] in ranged:
                    rows *= RANGE
                if leading or ranges:
                    found.append((index, rows))
        return min(found, key=lambda pair: pair[1], default=None)
