"""The vertices and edges in a result, as many as a drawing holds, with each vertex's shard."""

import json
from collections.abc import Iterator
from typing import Any

from ultrashard.columns.keys import Key, Keys
from ultrashard.cypher.values.entities import Path, WholeNode, WholeRelationship
from ultrashard.cypher.values.storage import is_plain
from ultrashard.dashboard.cells import abridged
from ultrashard.dashboard.neighborhood import MAX_SIDE_MEMBERS
from ultrashard.errors import NotFoundError
from ultrashard.service.interface import Store
from ultrashard.service.placement import LocateQuery

MAX_VERTICES = 300
MAX_EDGES = 1000
MAX_BYTES = 2**20
_CAPTIONS = ("name", "title")
_CAPTION_CHARACTERS = 60
_DESCRIPTION_CHARACTERS = 400


class Subgraph:
    """Takes entities until one does not fit. An edge comes with the members that it is drawn to."""

    def __init__(self) -> None:
        self._vertices: dict[Key, dict[str, object]] = {}
        self._edges: dict[int, dict[str, Any]] = {}
        self._size_bytes = 0
        self._cut = False

    def gather(self, row: list[Any]) -> None:
        wide = []
        for entity in () if self._cut else _entities_in(row):
            fits = self._add_node(entity) if type(entity) is WholeNode else self._add_edge(entity)
            if not fits:
                self._cut = True
                break
            if type(entity) is WholeRelationship and self._edges[entity.id]["omitted_members"]:
                wide.append(entity)
        for edge in wide:
            self._widen(edge)

    def document(self, store: Store, graph: str) -> dict[str, object]:
        """Shards are as of now. A vertex that has been removed since the statement has none."""
        shards = _shards_of(store, graph, list(self._vertices))
        return {
            "vertices": [each | {"shard": shards.get(key)} for key, each in self._vertices.items()],
            "edges": list(self._edges.values()),
            "cut": self._cut,
            "most": {"vertices": MAX_VERTICES, "edges": MAX_EDGES},
        }

    def _add_node(self, node: WholeNode) -> bool:
        if "description" in self._vertices.get(node.key, ()):
            return True
        names = (node.properties[name] for name in _CAPTIONS if name in node.properties)
        vertex = _vertex(node.key) | {
            "caption": abridged(next(names, node.key), _CAPTION_CHARACTERS),
            "description": abridged(node, _DESCRIPTION_CHARACTERS),
        }
        return self._admit({node.key: vertex}, {})

    def _add_edge(self, edge: WholeRelationship) -> bool:
        if edge.id in self._edges:
            return True
        sources, targets = self._drawn_of(edge.sources), self._drawn_of(edge.targets)
        shown = {
            "id": str(edge.id),
            "sources": list(map(str, sources)),
            "targets": list(map(str, targets)),
            "omitted_members": len(edge.sources + edge.targets) - len(sources + targets),
            "directed": edge.directed,
            "weight": edge.weight,
            "label": edge.type,
            "description": abridged(edge, _DESCRIPTION_CHARACTERS),
        }
        members = {key: _vertex(key) for key in sources + targets if key not in self._vertices}
        return self._admit(members, {edge.id: shown})

    def _widen(self, edge: WholeRelationship) -> None:
        """Joins a hyperedge to those of its members that have been drawn for their own sake."""
        shown = self._edges[edge.id]
        for name, side in {"sources": edge.sources, "targets": edge.targets}.items():
            joined = set(shown[name])
            more = [str(key) for key in side if key in self._vertices and str(key) not in joined]
            if more and (size_bytes := self._size_bytes + len(json.dumps(more))) <= MAX_BYTES:
                self._size_bytes = size_bytes
                shown[name] += more
                shown["omitted_members"] -= len(more)

    def _drawn_of(self, side: list[Key]) -> list[Key]:
        """Those that are in the drawing already come first."""
        return sorted(side, key=lambda key: key not in self._vertices)[:MAX_SIDE_MEMBERS]

    def _admit(
        self, vertices: dict[Key, dict[str, object]], edges: dict[int, dict[str, object]]
    ) -> bool:
        self._size_bytes += len(json.dumps([*vertices.values(), *edges.values()]))
        if (
            len(self._vertices) + sum(key not in self._vertices for key in vertices) > MAX_VERTICES
            or len(self._edges) + len(edges) > MAX_EDGES
            or self._size_bytes > MAX_BYTES
        ):
            return False
        self._vertices |= vertices
        self._edges |= edges
        return True


def _vertex(key: Key) -> dict[str, object]:
    return {"key": str(key), "numeric": isinstance(key, int)}


def _entities_in(value: Any) -> Iterator[Any]:
    match value:
        case WholeNode() | WholeRelationship():
            yield value
        case Path(nodes, relationships):
            yield nodes[0]
            for hop in zip(nodes[1:], relationships, strict=True):
                yield from hop
        case list() | dict() if not is_plain(value):
            for member in value.values() if isinstance(value, dict) else value:
                yield from _entities_in(member)


def _shards_of(store: Store, graph: str, keys: list[Key]) -> dict[Key, int]:
    if not keys:
        return {}
    try:
        return {
            key: shard
            for page in store.locate(LocateQuery(graph, Keys.from_list(keys)))
            for key, shard in zip(page.keys.to_list(), page.shards.tolist(), strict=True)
        }
    except NotFoundError:
        if not (half := len(keys) // 2):
            return {}
        return _shards_of(store, graph, keys[:half]) | _shards_of(store, graph, keys[half:])
