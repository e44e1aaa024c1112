"""How hard a multilevel repartition tries. Importing this module does not load Numba."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ultrashard.errors import InvalidArgumentError


@dataclass(frozen=True, slots=True)
class Preset:
    """Effort is counted in edges and never in seconds, so a plan does not depend on the machine."""

    work: int  # a graph gets as many rounds as its size goes into this
    least_rounds: int
    most_rounds: int
    cycles: int  # from the current placement
    split_tries: int  # for each bisection of a fresh split
    slacks: tuple[float, ...]  # each level is refined under capacities raised by these shares
    tolerance: float  # a pass that gains less than this share of the cut ends a phase

    def rounds(self, size: int) -> int:
        """How many fresh plans to make of a topology of this size."""
        return min(max(self.work // max(size, 1), self.least_rounds), self.most_rounds)


PRESETS: Mapping[str, Preset] = MappingProxyType(
    {
        "fast": Preset(0, 0, 0, 1, 2, (0.3,), 0.03),
        "default": Preset(1_000_000, 1, 4, 1, 4, (0.3,), 0.01),
        "strong": Preset(8_000_000, 3, 12, 3, 6, (0.5, 0.1), 0.003),
    }
)


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise InvalidArgumentError(f"preset must be one of {', '.join(PRESETS)}, not {name!r}")
    return PRESETS[name]
