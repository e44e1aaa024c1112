"""Finds one shard's vertices and edges by their labels and values."""

import numpy as np

from ultrashard.bus import selections
from ultrashard.bus.lookups import NodeData
from ultrashard.bus.selections import Selection
from ultrashard.columns.arrays import IntArray
from ultrashard.limits import CHUNK_BYTES
from ultrashard.storage_node.shard import Shard

_FEW_ROWS = 1024


def select(shard: Shard, request: selections.SelectRequest) -> selections.Selected:
    ids = selected_ids(shard, request.of_edges, request.selection, request.among)
    table = shard.properties(request.of_edges)
    few = len(ids) <= _FEW_ROWS and (len(ids) < 2 or len(ids) * table.widest <= CHUNK_BYTES)
    if not request.with_rows or not len(ids) or not few:
        return selections.Selected(ids)
    if request.of_edges:
        located = shard.locate(shard.read_edges(shard.local_edges(ids)), with_properties=True)
        return selections.Selected(ids, NodeData(edges=located))
    vertices = shard.local_vertices(ids)
    return selections.Selected(
        ids, NodeData(shard.read_vertices(vertices)), shard.keys_of(vertices)
    )


def selected_ids(
    shard: Shard, of_edges: bool, selection: Selection, among: IntArray | None = None
) -> IntArray:
    """In order. The selection must ask for something, unless it is of vertices."""
    table, conditions = shard.properties(of_edges), selection.conditions
    labels = None if selection.labels is None else selection.labels.tolist()
    if labels is None and not conditions:
        return np.sort(shard.table.ids[shard.owned()])
    if among is None:
        return table.select(labels, conditions)
    return table.select_among(among, labels, conditions)


def probe(shard: Shard, request: selections.ProbeRequest) -> selections.Hits:
    index = request.index
    table = shard.properties(index.of_edges)
    return selections.Hits(*table.probe(index.labels, index.names, request.keys.values))
