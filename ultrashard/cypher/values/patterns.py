"""Writes nodes, relationships and paths as patterns, for the SDK's entities and for whole ones.

The text comes in pieces, so that a huge value costs only what is shown of it. `spell` gives the
pieces of whatever is inside.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from ultrashard.cypher.values.literals import name_text

_Spell = Callable[[Any], Iterable[str]]


def node_pieces(node: Any, spell: _Spell) -> Iterator[str]:
    return _entity("()", node.labels, {"_key": node.key} | node.properties, spell)


def relationship_pieces(edge: Any, label: str | None, spell: _Spell) -> Iterator[str]:
    weight = {} if edge.weight == 1 else {"_weight": edge.weight}
    return _entity("[]", filter(None, [label]), weight | edge.properties, spell)


def path_pieces(nodes: Sequence[Any], edges: Sequence[Any], spell: _Spell) -> Iterator[str]:
    yield from spell(nodes[0])
    for near, edge, far in zip(nodes, edges, nodes[1:], strict=False):
        forward = near.key in edge.sources and far.key in edge.targets
        yield "<-" if edge.directed and not forward else "-"
        yield from spell(edge)
        yield "->" if edge.directed and forward else "-"
        yield from spell(far)


def _entity(
    brackets: str, labels: Iterable[str], properties: dict[str, Any], spell: _Spell
) -> Iterator[str]:
    names = "".join(f":{name_text(label)}" for label in labels)
    yield brackets[0] + names + (" " if names and properties else "")
    if properties:
        yield from spell(properties)
    yield brackets[1]
