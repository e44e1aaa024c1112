"""Tells a coordinator which values of a property this shard may have."""

import numpy as np

from ultrashard.bus.fragments import Fingerprints, FingerprintsRequest
from ultrashard.columns.arrays import NO_INTS, distinct, ints
from ultrashard.columns.fingerprints import fingerprint, number_fingerprints
from ultrashard.cypher.values.vectors import FLOAT, INTEGER
from ultrashard.storage_node.queries.cells import Cells
from ultrashard.storage_node.shard import Shard

_ROWS_AT_ONCE = 2**12


def take_fingerprints(shard: Shard, request: FingerprintsRequest) -> Fingerprints:
    table, labels = shard.vertex_properties, request.labels.tolist()
    rows = sum(len(level.by_label.get(n, ())) for level in table.levels for n in labels)
    if rows > request.most_rows:
        return Fingerprints(rows, None)
    ids, parts = table.select(labels, ()), [NO_INTS]
    for start in range(0, len(ids), _ROWS_AT_ONCE):
        values = Cells(table, ids[start : start + _ROWS_AT_ONCE]).property(request.name)
        if values.kind in (INTEGER, FLOAT):
            parts.append(number_fingerprints(values.data[values.present()]))
        else:
            parts.append(ints([n for n in map(fingerprint, values.to_list()) if n is not None]))
    return Fingerprints(rows, distinct(np.concatenate(parts)))
