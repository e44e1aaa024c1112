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
    crossing: bool  # whether each fresh plan is crossed with the best so far
    split_tries: int  # for each bisection of a fresh split
    slacks: tuple[float, ...]  # each level is refined under capacities raised by these shares
    tolerance: float  # a pass that gains less than this share of the cut ends a phase

    def rounds(self, size: int) -> int:
        """How many fresh plans to make of a topology of this size."""
        return min(max(self.work // max(size, 1), self.least_rounds), self.most_rounds)


PRESETS: Mapping[str, Preset] = MappingProxyType(
    {
        "fast": Preset(
            work=300_000,
            least_rounds=0,
            most_rounds=1,
            cycles=1,
            crossing=False,
            split_tries=2,
            slacks=(),
            tolerance=0.03,
        ),
        "default": Preset(
            work=1_000_000,
            least_rounds=1,
            most_rounds=3,
            cycles=1,
            crossing=True,
            split_tries=4,
            slacks=(0.3,),
            tolerance=0.01,
        ),
        "strong": Preset(
            work=5_000_000,
            least_rounds=3,
            most_rounds=12,
            cycles=2,
            crossing=True,
            split_tries=6,
            slacks=(0.5, 0.1),
            tolerance=0.003,
        ),
    }
)


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise InvalidArgumentError(f"preset must be one of {', '.join(PRESETS)}, not {name!r}")
    return PRESETS[name]
