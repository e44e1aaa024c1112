"""What an experiment will run, from a TOML file and the settings that override it."""

import math
import os
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

from ultrashard.errors import Error, FormatError, InvalidArgumentError
from ultrashard.experiments.graphs import GraphSource, graph_source
from ultrashard.experiments.orders import ORDERS
from ultrashard.experiments.settings import at_least_zero, one_of, path_from, several, whole_number
from ultrashard.experiments.stores import LOCAL_STORES
from ultrashard.experiments.strategies import (
    BUILT_IN,
    DEFAULT_STRATEGIES,
    WORKLOAD_STRATEGIES,
    Strategy,
    strategy_of,
)
from ultrashard.experiments.workloads import Part, workload_part
from ultrashard.limits import MAX_SHARDS
from ultrashard.service.placement import EDGE_IMBALANCE, READ_IMBALANCE

_name = attrgetter("name")


@dataclass(frozen=True, slots=True)
class Plan:
    """The fields are the keys of an experiment file."""

    graphs: tuple[GraphSource, ...]
    shards: tuple[int, ...] = ()  # none stands for the store's own count
    seeds: tuple[int, ...] = (0,)
    orders: tuple[str, ...] = ("file",)
    strategies: tuple[Strategy, ...] = DEFAULT_STRATEGIES
    imbalance: float = 0.03
    queries: int = 20
    store: str = "embedded"
    output: Path | None = None
    edge_imbalance: float = EDGE_IMBALANCE
    read_imbalance: float = READ_IMBALANCE
    workload: tuple[Part, ...] = ()
    workload_queries: int = 1000

    @property
    def run_count(self) -> int:
        axes = self.graphs, self.shards, self.seeds, self.orders, self.strategies
        return math.prod(map(len, axes))


_KEYS = [key.name for key in fields(Plan)]


def make_plan(file: str | os.PathLike[str] | None, overrides: Mapping[str, object]) -> Plan:
    """An override of None leaves the file's value, or else the default."""
    values = {
        key: _parse(key, value, Path()) for key, value in overrides.items() if value is not None
    }
    if file is not None:
        path = path_from(Path(), "the experiment file", file)
        for key, value in _read_toml(path).items():
            try:
                if one_of("key", key, _KEYS) not in values:
                    values[key] = _parse(key, value, path.parent)
            except Error as error:
                raise type(error)(f"{path.name}: {error}") from error.__cause__
    if "graphs" not in values:
        raise InvalidArgumentError("an experiment needs a graph: give --graph, or set `graphs`")
    if "workload" in values:
        values.setdefault("strategies", WORKLOAD_STRATEGIES)
    elif BUILT_IN["traffic"] in values.get("strategies", ()):
        raise InvalidArgumentError(
            "the strategy 'traffic' needs queries to follow: give --workload, or set `workload`"
        )
    return Plan(**values)


def _read_toml(path: Path) -> dict[str, Any]:
    try:
        return tomllib.loads(path.read_text("utf-8-sig"))
    except OSError as error:
        raise FormatError(f"{path}: cannot be read ({error.strerror})") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        hint = "" if path.suffix == ".toml" else "; name a graph file with --graph"
        raise FormatError(f"{path.name} is not TOML: {error}{hint}") from None


def _parse(key: str, value: object, folder: Path) -> Any:
    match key:
        case "graphs":
            return several(key, value, partial(graph_source, folder), _name)
        case "shards":
            return several(key, value, lambda n: whole_number("a shard count", n, 1, MAX_SHARDS))
        case "seeds":
            return several(key, value, lambda seed: whole_number("a seed", seed, 0))
        case "orders":
            return several(key, value, lambda order: one_of("order", order, ORDERS))
        case "strategies":
            return several(key, value, partial(strategy_of, folder), _name)
        case "imbalance" | "edge_imbalance" | "read_imbalance":
            return at_least_zero(key, value)
        case "workload":
            return several(key, value, partial(workload_part, folder), _name)
        case "workload_queries":
            return whole_number(key, value, 1)
        case "queries":
            return whole_number(key, value, 0)
        case "store":
            if isinstance(value, str) and value.startswith(("grpc://", "grpcs://")):
                return value
            return one_of("store", value, (*LOCAL_STORES, "grpc://host:port"))
        case _:
            return path_from(folder, key, value)
