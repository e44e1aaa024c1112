"""Edges as HIF and XGI have them: a name, attributes, and members marked head or tail."""

from collections.abc import Mapping, Sequence
from typing import Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.documents.assembly import Assembly


def add_hyperedge(
    assembly: Assembly,
    name: object,
    members: Sequence[tuple[object, str | None]],
    attributes: Mapping[Any, Any],
) -> None:
    """The attribute `undirected`, "edge" or "hyperedge", says what members alone cannot."""
    attributes = dict(attributes)
    if isinstance(name, str):
        attributes.setdefault("id", name)
    sides = {side for _, side in members}
    keys = list(dict.fromkeys(key for key, _ in members))
    if None in sides and len(sides) > 1:
        raise InvalidArgumentError(
            f"some incidences of the edge {name!r:.60} have a direction, and others have none"
        )
    sources, targets = keys, []
    if attributes.get("undirected") in ("edge", "hyperedge"):
        if attributes.pop("undirected") == "edge" and len(keys) <= 2:
            sources, targets = keys[:1], keys[-1:]
        assembly.add_edge(sources, targets, False, attributes)
        return
    if len(sides) == 2:
        sources = [key for key, side in members if side == "tail"]
        targets = [key for key, side in members if side == "head"]
    elif sides != {None}:
        attributes.setdefault("direction", sides.pop())  # a directed edge needs both its sides
    assembly.add_edge(sources, targets, True, attributes)
