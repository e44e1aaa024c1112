"""What a planner wants to know of one shard. It takes time by the labels, and not by the rows."""

from collections import Counter

from ultrashard.bus.fragments import IndexSize, LabelCounts, ShardStatistics
from ultrashard.bus.mutations import ShardIndex
from ultrashard.columns.arrays import ints
from ultrashard.persistence.levels import Indexed
from ultrashard.persistence.property_map import PropertyMap
from ultrashard.storage_node.shard import Shard


def take_statistics(shard: Shard) -> ShardStatistics:
    tables = shard.vertex_properties, shard.edge_properties
    names = [level.names for table in tables for level in table.levels]
    sizes = (
        IndexSize(
            ShardIndex(of_edges, (indexed.label,), indexed.names), _rows_per_value(table, indexed)
        )
        for of_edges, table in zip((False, True), tables, strict=True)
        for indexed in table.indexes
    )
    return ShardStatistics(
        _counts(len(shard.keys), tables[0]),
        _counts(shard.graph.edge_count(), tables[1]),
        tuple(sizes),
        tuple(sorted(set().union(*filter(None, names)))),
        all(each is not None for each in names),
    )


def _counts(total: int, table: PropertyMap) -> LabelCounts:
    counts = Counter[int]()
    for level in table.levels:
        counts.update({label: len(rows) for label, rows in level.by_label.items() if label})
    return LabelCounts(total, ints(list(counts)), ints(list(counts.values())))


def _rows_per_value(table: PropertyMap, indexed: Indexed) -> float:
    """In the largest level that has the label, or 0."""
    level = next((level for level in table.levels if indexed.label in level.by_label), None)
    return 0.0 if level is None else level.ordering(indexed).rows_per_key
