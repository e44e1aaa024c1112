"""The steps of a fragment as text, which a node reads once and remembers."""

import dataclasses
import json
from functools import lru_cache
from typing import Any, NamedTuple

from ultrashard.cypher.planning import plan
from ultrashard.cypher.syntax import tree

_CLASSES: dict[str, Any] = {
    f"{module.__name__.rpartition('.')[2]}.{name}": kind
    for module in (tree, plan)
    for name, kind in vars(module).items()
    if isinstance(kind, type) and kind.__module__ == module.__name__
} | {"tuple": tuple, "list": list, "frozenset": frozenset}
_NAMES = {kind: name for name, kind in _CLASSES.items()}


class Shipment(NamedTuple):
    text: str
    parameters: tuple[str, ...]  # that the steps read
    labels: tuple[str, ...]  # whose numbers they need
    growth: tuple[float, ...]  # for each step, the most rows that one row there should become


def shipment(steps: list[plan.Operator]) -> Shipment:
    parameters, labels = set[str](), set[str]()
    for part in plan.everything_in(steps):
        match part:
            case tree.Parameter(name):
                parameters.add(name)
            case plan.Seek(label=str(label)) | plan.LabelTest(label=label):
                labels.add(label)
            case plan.Expand(types=types):
                labels.update(types)
    return Shipment(json.dumps(_flattened(steps)), tuple(parameters), tuple(labels), _growth(steps))


def _growth(steps: list[plan.Operator]) -> tuple[float, ...]:
    after = [max(step.estimate, 1.0) for step in steps]
    before = [1.0 if isinstance(steps[0], plan.Seek) else after[0], *after[:-1]]
    return tuple(max(rows, *after[place:]) / rows for place, rows in enumerate(before))


@lru_cache(maxsize=4096)
def steps_in(text: str) -> list[plan.Operator]:
    steps: list[plan.Operator] = _revived(json.loads(text))
    return steps


def _flattened(value: Any) -> Any:
    if dataclasses.is_dataclass(value):
        names = (each.name for each in dataclasses.fields(value))
        kept = (name for name in names if name not in ("at", "estimate"))
        return [_NAMES[type(value)], {name: _flattened(getattr(value, name)) for name in kept}]
    if isinstance(value, tuple | list | frozenset):
        items = sorted(value) if isinstance(value, frozenset) else value
        return [_NAMES[type(value)], list(map(_flattened, items))]
    return value


def _revived(value: Any) -> Any:
    if not isinstance(value, list):
        return value
    kind, parts = _CLASSES[value[0]], value[1]
    if isinstance(parts, dict):
        return kind(**{name: _revived(part) for name, part in parts.items()})
    return getattr(kind, "_make", kind)(map(_revived, parts))
