"""The procedures that a statement can call. docs/reference/language.md describes them."""

from collections.abc import Iterator
from typing import Any

from ultrashard.coordinator.procedures import algorithms, placement, schema, surveys, system
from ultrashard.cypher.operators.context import Execution
from ultrashard.cypher.semantics.signatures import REQUIRED, Field, Procedure
from ultrashard.cypher.values.literals import value_text


def _listed(execution: Execution) -> Iterator[tuple[Any, ...]]:
    for _, each in sorted(execution.procedures.items()):
        outputs = f" :: ({_fields(each.outputs)})" if each.outputs else ""
        signature = f"{each.name}({_fields(each.arguments)}){outputs}"
        yield each.name, each.description, "WRITE" if each.writes else "READ", signature


def _fields(fields: tuple[Field, ...]) -> str:
    return ", ".join(
        f"{name}{'' if default is REQUIRED else f' = {value_text(default)}'} :: {kind}"
        for name, kind, default in fields
    )


_LISTING = Procedure(
    "dbms.procedures",
    (),
    tuple(Field(name, "STRING") for name in ("name", "description", "mode", "signature")),
    _listed,
    "Every procedure.",
)
PROCEDURES: dict[str, Procedure] = {
    each.name.lower(): each
    for module in (algorithms, placement, schema, surveys, system)
    for each in module.PROCEDURES
} | {_LISTING.name: _LISTING}
