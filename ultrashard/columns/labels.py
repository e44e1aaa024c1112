"""Labels by number. 0 is none, `n` is the nth label, and `-n` the nth set of several."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeAlias

from ultrashard.columns.arrays import NO_INTS, IntArray, ints

Labels: TypeAlias = tuple[str, ...]  # of one vertex: distinct, in the order given


@dataclass(frozen=True, slots=True)
class LabelSet:
    names: tuple[str, ...]


@dataclass(frozen=True)
class LabelTable:
    """It only grows, so a number keeps its meaning. An edge never has a set."""

    singles: tuple[str, ...] = ()
    sets: tuple[LabelSet, ...] = ()

    def __len__(self) -> int:
        return len(self.singles) + len(self.sets)

    def __getitem__(self, number: int) -> Labels:
        if number < 0:
            return self.sets[-1 - number].names
        return (self.singles[number - 1],) if number else ()

    def entries(self) -> list[Labels]:
        """In such an order that a number, negative too, is an index."""
        singles = ((name,) for name in self.singles)
        return [(), *singles, *(each.names for each in reversed(self.sets))]

    def number(self, labels: Labels) -> int | None:
        return self._numbers.get(labels)

    def having(self, label: str) -> IntArray:
        """The numbers that include the label, in order."""
        return self._numbers_by_name.get(label, NO_INTS)

    def including(self, wanted: Sequence[Labels]) -> tuple["LabelTable", IntArray]:
        """A table that also has these, and their numbers in it."""
        unknown = [labels for labels in dict.fromkeys(wanted) if labels not in self._numbers]
        table = self.extended(
            (labels[0] for labels in unknown if len(labels) == 1),
            (LabelSet(labels) for labels in unknown if len(labels) > 1),
        )
        return table, ints([table._numbers[labels] for labels in wanted])

    def extended(self, singles: Iterable[str], sets: Iterable[LabelSet]) -> "LabelTable":
        more = tuple(singles), tuple(sets)
        return LabelTable(self.singles + more[0], self.sets + more[1]) if any(more) else self

    def beyond(self, earlier: "LabelTable") -> tuple[tuple[str, ...], tuple[LabelSet, ...]]:
        """What it has been extended by."""
        return self.singles[len(earlier.singles) :], self.sets[len(earlier.sets) :]

    @cached_property
    def _numbers(self) -> dict[Labels, int]:
        numbers: dict[Labels, int] = {(name,): n for n, name in enumerate(self.singles, 1)}
        return numbers | {each.names: -n for n, each in enumerate(self.sets, 1)} | {(): 0}

    @cached_property
    def _numbers_by_name(self) -> dict[str, IntArray]:
        by_name: dict[str, list[int]] = {}
        for labels, number in self._numbers.items():
            for name in labels:
                by_name.setdefault(name, []).append(number)
        return {name: ints(sorted(numbers)) for name, numbers in by_name.items()}


NO_LABELS = LabelTable()
