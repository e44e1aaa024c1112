"""The properties of vertices that METIS and hMETIS can hold, as their readers name them."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ultrashard.columns.arrays import ints
from ultrashard.columns.properties import decode_properties
from ultrashard.columns.texts import text_list
from ultrashard.formats.writers.numbering import Numbering
from ultrashard.formats.writers.snapshot import Snapshot

MAX_WEIGHT = 2**31 - 1  # the partitioners' integers have 32 bits


class VertexWeights:
    """Of `size`, `weight` and the list `weights`, those that every vertex has in whole numbers.

    `rows` has each vertex's size, if any, and then its weights. `with_others` counts the vertices
    that have a property besides.
    """

    def __init__(self, snapshot: Snapshot, numbering: Numbering, names: Sequence[str]) -> None:
        count, kinds = snapshot.vertices.count, snapshot.vertices.kinds
        found: dict[str, list[list[int]]] = {name: [[]] * count for name in names if name in kinds}
        property_counts = np.zeros(count, np.int64)
        for fragment in snapshot.vertex_fragments() if kinds else ():
            vertices = fragment.vertices
            numbers = numbering.numbers_of(fragment.keys.take(vertices.ids)).tolist()
            texts = text_list(vertices.properties, len(vertices))
            for number, properties in zip(numbers, map(decode_properties, texts), strict=True):
                property_counts[number] = len(properties)
                for name, rows in found.items():
                    rows[number] = _whole_numbers(name, properties.get(name))
        kept = {name: ints(rows) for name, rows in found.items() if _is_rectangle(rows)}
        if "weight" in kept:
            kept.pop("weights", None)
        self.rows = np.hstack([np.empty((count, 0), np.int64), *kept.values()])
        self.has_size = "size" in kept
        self.weight_count: int = self.rows.shape[1] - self.has_size
        self.with_others = int((property_counts > len(kept)).sum())


def _whole_numbers(name: str, value: Any) -> list[int]:
    """Empty for a value that would not read back as it is."""
    if name != "weights":
        value = [value]
    elif not isinstance(value, list) or len(value) < 2:
        return []
    return value if all(type(item) is int and 0 <= item <= MAX_WEIGHT for item in value) else []


def _is_rectangle(rows: list[list[int]]) -> bool:
    return all(rows) and len(set(map(len, rows))) == 1
