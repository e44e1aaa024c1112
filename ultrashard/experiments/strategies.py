"""The strategies that an experiment compares, and how each is named."""

import importlib.util
from dataclasses import dataclass
from pathlib import Path
from typing import Literal, TypeAlias

from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments.metis import find_gpmetis, metis, metis_both
from ultrashard.experiments.plug_ins import load_function
from ultrashard.experiments.problem import StrategyFunction
from ultrashard.experiments.settings import one_of, path_from

Rule: TypeAlias = Literal["fennel", "ldg", "hash"]


@dataclass(frozen=True, slots=True)
class Streaming:
    """Leaves each vertex where a rule put it on arrival. The others all start from Fennel."""

    name: Rule


@dataclass(frozen=True, slots=True)
class Rebalancing:
    name: str
    method: Literal["multilevel", "flat", "classic"]
    preset: Literal["fast", "default", "strong"] = "default"
    objective: Literal["edges", "traffic"] = "edges"


@dataclass(frozen=True, slots=True)
class Computed:
    name: str
    function: StrategyFunction


@dataclass(frozen=True, slots=True)
class Imported:
    name: str
    folder: Path
    pattern: str

    def path(self, graph: str, shards: int) -> Path:
        named = self.pattern.replace("{shards}", str(shards)).replace("{graph}", graph)
        return path_from(self.folder, "a partition file", named)


Strategy: TypeAlias = Streaming | Rebalancing | Computed | Imported

_STRATEGIES: tuple[Strategy, ...] = (
    Streaming("hash"),
    Streaming("ldg"),
    Streaming("fennel"),
    Rebalancing("classic", "classic"),
    Rebalancing("flat", "flat"),
    Rebalancing("multilevel-fast", "multilevel", "fast"),
    Rebalancing("multilevel", "multilevel"),
    Rebalancing("multilevel-strong", "multilevel", "strong"),
    Rebalancing("traffic", "multilevel", objective="traffic"),
    Computed("metis", metis),
    Computed("metis-both", metis_both),
)
BUILT_IN = {strategy.name: strategy for strategy in _STRATEGIES}
DEFAULT_STRATEGIES = tuple(BUILT_IN[n] for n in ("hash", "ldg", "fennel", "flat", "multilevel"))
WORKLOAD_STRATEGIES = tuple(BUILT_IN[name] for name in ("fennel", "multilevel", "traffic"))


def strategy_of(folder: Path, value: object) -> Strategy:
    """From a function, a built-in name, `file:PATH`, `module:function` or `file.py:function`."""
    if callable(value):
        return Computed(getattr(value, "__name__", type(value).__name__), value)
    if isinstance(value, str) and value.startswith("file:"):
        return Imported(value, folder, value.removeprefix("file:"))
    if isinstance(value, str) and (":" in value or value.endswith(".py")):
        return Computed(Path(value).name, load_function(folder, value))
    name = one_of("strategy", value, BUILT_IN)
    if name == "metis" and importlib.util.find_spec("pymetis") is None:
        raise InvalidArgumentError(
            "the strategy 'metis' needs the optional package pymetis: run `pip install pymetis`"
        )
    if name == "metis-both":
        find_gpmetis()
    return BUILT_IN[name]
