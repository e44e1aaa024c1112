"""A vertex, as many of its edges as a picture holds, and the shard of each vertex on them.

Every key leaves as a string, since JavaScript rounds integers beyond 2⁵³. Nothing is lost: `7`
and `"7"` are one key.
"""

from collections.abc import Iterator
from dataclasses import asdict, dataclass

from ultrashard.columns.arrays import ints
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.keys import Key, Keys, canonical_key
from ultrashard.columns.sides import Side
from ultrashard.errors import NotFoundError
from ultrashard.service.interface import Store
from ultrashard.service.placement import LocateQuery
from ultrashard.service.reads import IncidenceQuery, VertexQuery

MAX_EDGES = 120
MAX_NEIGHBORS = 48
MAX_SIDE_MEMBERS = 8


@dataclass(frozen=True, slots=True)
class _Edge:
    id: int
    sources: list[str]
    targets: list[str]
    omitted_members: int
    directed: bool
    weight: float
    label: str | None


def neighborhood(store: Store, graph: str, key: str | None) -> dict[str, object]:
    """With no key, of the oldest vertex. The oldest edges are shown, and all are counted."""
    center = _oldest_vertex(store, graph) if key is None else canonical_key(key)
    keys = Keys.from_list([center])
    vertex = store.get_vertex(VertexQuery(graph, keys, typed=True))
    labels = vertex.label_table[int(vertex.vertices.labels[0])]
    incident = IncidenceQuery(graph, keys, "both", "all", typed=True)  # so no value is converted
    edges: list[_Edge] = []
    shown, degree = {str(center)}, 0
    for fragment in store.list_incident_edges(incident):
        degree += len(fragment.edges)
        for edge in _first_edges(fragment, center, MAX_EDGES - len(edges)):
            if len(wider := shown.union(edge.sources, edge.targets)) <= 1 + MAX_NEIGHBORS:
                shown = wider
                edges.append(edge)
    return {
        "key": str(center),
        "label": next(iter(labels), None),
        "labels": labels,
        "degree": degree,
        "vertices": _located(store, graph, sorted(shown)),
        "edges": [asdict(edge) for edge in edges],
    }


def _oldest_vertex(store: Store, graph: str) -> Key:
    for page in store.locate(LocateQuery(graph)):
        if len(page.keys):
            return page.keys.take(ints([0])).to_list()[0]
    raise NotFoundError(f"graph {graph!r} has no vertices")


def _first_edges(fragment: Fragment, center: Key, count: int) -> Iterator[_Edge]:
    edges, labels = fragment.edges, (None, *fragment.labels)
    for row in range(min(count, len(edges))):
        edge = edges.take(ints([row]))
        sources = _first_members(fragment.keys, edge.sources, center)
        targets = _first_members(fragment.keys, edge.targets, center)
        yield _Edge(
            int(edge.ids[0]),
            sources,
            targets,
            len(edge.members()) - len(sources) - len(targets),
            bool(edge.directed[0]),
            float(edge.weights[0]),
            labels[edge.labels[0]],
        )


def _first_members(keys: Keys, side: Side, center: Key) -> list[str]:
    """The center is among them if it is on this side at all."""
    members = keys.take(side.vertices[:MAX_SIDE_MEMBERS]).to_list()
    crowded_out = len(members) < len(side.vertices) and center not in members
    if crowded_out and _holds(keys.take(side.vertices), center):
        members[-1] = center
    return [str(member) for member in members]


def _holds(keys: Keys, key: Key) -> bool:
    column = keys.to_arrow().cast("large_string")
    return bool(column.index(str(key)).as_py() >= 0)


def _located(store: Store, graph: str, keys: list[str]) -> list[dict[str, object]]:
    query = LocateQuery(graph, Keys.from_list([canonical_key(key) for key in keys]))
    return [
        {"key": str(key), "shard": shard}
        for page in store.locate(query)
        for key, shard in zip(page.keys.to_list(), page.shards.tolist(), strict=True)
    ]
