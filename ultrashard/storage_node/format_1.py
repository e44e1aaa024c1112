"""Reads a shard from a checkpoint of format 1, which had JSON text for properties."""

import numpy as np

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.properties import Properties
from ultrashard.limits import PAGE_ROWS
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.levels import Rows
from ultrashard.persistence.property_map import PropertyMap
from ultrashard.persistence.text_map import TextMap
from ultrashard.spu_emulator import Spu
from ultrashard.storage_node import hubs
from ultrashard.storage_node.shard import Shard
from ultrashard.storage_node.vertex_table import VertexTable


def is_format_1(tree: Tree) -> bool:
    return "keys" not in tree


def restore(number: int, tree: Tree) -> Shard:
    """It still lacks its keys, which the master then sends."""
    shard = Shard(number, Spu.restore(tree["spu"]), VertexTable.of(**tree["table"]))
    shard.next_edge = tree["next_edge"]
    shard.undirected_edges, shard.negative_edges = tree["undirected_edges"], tree["negative_edges"]
    shard.incidences = shard.count_incidences()
    owned, edges = shard.owned(), shard.all_edges()
    ids, labels = shard.table.ids[owned], shard.graph.vertex_data(owned)
    shard.vertex_properties = _typed(ids, labels, tree["vertex_properties"])
    shard.edge_properties = _typed(edges.ids, edges.labels, tree["edge_properties"])
    hubs.promote(shard, shard.graph.vertices())
    return shard


def _typed(ids: IntArray, labels: IntArray, tree: Tree) -> PropertyMap:
    texts, table, order = TextMap.restore(tree), PropertyMap(), np.argsort(ids)
    for start in range(0, len(ids), PAGE_ROWS):
        rows = order[start : start + PAGE_ROWS]
        documents = texts.get(ids[rows])
        table = table.put(
            Rows(ids[rows], labels[rows], documents and Properties(len(rows), documents))
        )
    return table
