"""How hard a multilevel repartition tries."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import MappingProxyType

from ultrashard.errors import InvalidArgumentError

_BISECTION_WORK = 10_000  # a bisection takes about as long as a round over a topology of this size
_SIZE_FOR_A_ROUND = 128  # a tiny graph has few plans to find, and runs as Python


@dataclass(frozen=True, slots=True)
class Preset:
    """Effort follows `Topology.size` and never the clock, so no plan depends on the machine."""

    cycles: int  # from the current placement; with none, one fresh plan is all
    work: int  # a graph gets as many rounds as its size goes into this
    least_rounds: int
    most_rounds: int
    split_tries: int  # shared among the bisections of one fresh split
    crossing_size: int  # plans are crossed only on a graph up to this size
    slack_size: int  # a level up to this size is also refined under raised capacities
    slacks: tuple[float, ...]  # the shares by which they are raised, in turn
    sweeps: int  # of annealing, where shards are full of a burden
    stamina: int  # a climb that finds nothing better ends after visiting this many edges
    tolerance: float  # a pass that gains less than this share of the cut ends a phase

    def rounds(self, size: int, shard_count: int) -> int:
        """How many fresh plans to make."""
        affordable = self.work // (size + _BISECTION_WORK * shard_count)
        affordable = min(affordable, max(size // _SIZE_FOR_A_ROUND, 2))
        return min(max(affordable, self.least_rounds), self.most_rounds)


PRESETS: Mapping[str, Preset] = MappingProxyType(
    {
        "fast": Preset(
            cycles=0,
            work=0,
            least_rounds=1,
            most_rounds=1,
            split_tries=16,
            crossing_size=0,
            slack_size=0,
            slacks=(),
            sweeps=0,
            stamina=1_000,
            tolerance=0.15,
        ),
        "default": Preset(
            cycles=1,
            work=1_200_000,
            least_rounds=1,
            most_rounds=4,
            split_tries=32,
            crossing_size=1_200_000,
            slack_size=400_000,
            slacks=(0.3,),
            sweeps=16,
            stamina=20_000,
            tolerance=0.01,
        ),
        "strong": Preset(
            cycles=2,
            work=6_000_000,
            least_rounds=3,
            most_rounds=12,
            split_tries=48,
            crossing_size=60_000_000,
            slack_size=60_000_000,
            slacks=(0.5, 0.1),
            sweeps=128,
            stamina=40_000,
            tolerance=0.003,
        ),
    }
)


def preset_named(name: str) -> Preset:
    if name not in PRESETS:
        raise InvalidArgumentError(f"preset must be one of {', '.join(PRESETS)}, not {name!r}")
    return PRESETS[name]
