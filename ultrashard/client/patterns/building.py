"""Collects a pattern's vertices and edges into a fragment."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

from ultrashard.client.requests import steps
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.values import Values, encode_properties
from ultrashard.errors import LimitError
from ultrashard.limits import MAX_PATTERN_VERTICES


class Pattern(NamedTuple):
    fragment: Fragment
    names: Sequence[Hashable | None]  # for each of its keys; None for an anonymous vertex


def check_size(vertices: int) -> None:
    if vertices > MAX_PATTERN_VERTICES:
        raise LimitError(f"a pattern can have {MAX_PATTERN_VERTICES:,} vertices, and this has more")


class PatternBuilder:
    """Vertices are numbered as they first appear, and their demands may grow until the end."""

    def __init__(self) -> None:
        self.labels: list[str | None] = []
        self.properties: list[Values] = []
        self._names: list[Hashable | None] = []
        self._numbers: dict[Hashable, int] = {}
        self._edges: list[steps.NewEdge] = []

    def vertex(self, name: Hashable | None) -> int:
        if name is not None and name in self._numbers:
            return self._numbers[name]
        number = self._numbers[name] = len(self._names)
        check_size(number + 1)
        self._names.append(name)
        self.labels.append(None)
        self.properties.append({})
        return number

    def edge(
        self,
        sources: list[int],
        targets: list[int],
        directed: bool,
        label: str | None,
        properties: Values | None,
    ) -> None:
        self._edges.append(
            steps.NewEdge(0, sources, targets, 1.0, directed, label, encode_properties(properties))
        )

    def finish(self) -> Pattern:
        vertices = [
            steps.NewVertex(
                number,
                () if label is None else (label,),
                encode_properties(properties or None),
                False,
            )
            for number, (label, properties) in enumerate(
                zip(self.labels, self.properties, strict=True)
            )
        ]
        return Pattern(steps.fragment_of([*vertices, *self._edges]), self._names)
