"""A view as the graph of a statement: it sends the plan's fragments to the nodes."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any, NoReturn

import numpy as np

from ultrashard.bus.fragments import FragmentWork, Parcel, Progress
from ultrashard.columns.arrays import IntArray
from ultrashard.columns.fingerprints import fingerprint
from ultrashard.columns.keys import Keys
from ultrashard.columns.labels import LabelTable
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.readings import SawKeys, SawRows, SawSelection, SawValues
from ultrashard.coordinator.view import Administration, View
from ultrashard.coordinator.whereabouts import Whereabouts
from ultrashard.cypher.operators.context import Demand
from ultrashard.cypher.planning.shipping import Shipment
from ultrashard.cypher.values.entities import HOME_BITS
from ultrashard.cypher.values.vectors import Batch

_HEAVY_ROWS = 2**14  # from here up, a thread for each shard pays


@lru_cache(maxsize=4096)
def _labels_text(labels: tuple[tuple[str, bytes], ...]) -> str:
    return json.dumps({label: np.frombuffer(data, np.int64).tolist() for label, data in labels})


class ViewGraph:
    """Implements `Graph`, for a statement that only reads."""

    def __init__(self, query: Query, master: Administration | None) -> None:
        self.query, self.master = query, master
        self.check_time, self.check_memory = query.check_time, query.check_memory
        self.whereabouts: Whereabouts | None = None

    def view(self) -> View:
        return self.query.view

    @property
    def shards(self) -> Sequence[int]:
        return self.query.view.shards

    @property
    def labels(self) -> LabelTable:
        return self.view().directory.labels

    def shards_with(self, label: str, name: str, value: object) -> Sequence[int]:
        """A statement that is being profiled asks them all, so that its counts are repeatable."""
        view, mark = self.query.view, fingerprint(value)
        if self.whereabouts is None or mark is None or len(view.shards) < 2 or view.meter.running:
            return view.shards
        return self.whereabouts.shards_with(view, label, name, mark)

    def run(
        self, steps: Shipment, parameters: Batch, parcels: Mapping[int, list[Parcel]]
    ) -> list[Progress]:
        view, query = self.view(), self.query
        labels = _labels_text(
            tuple((n, view.directory.labels.having(n).tobytes()) for n in steps.labels)
        )
        sent = (parcel for each in parcels.values() for parcel in each)
        expected_rows = sum(parcel.rows.count * steps.growth[parcel.step] for parcel in sent)
        limit_and_number = query.memory_bytes, view.query
        query.check_time()
        replies = view.ask_each(
            parcels,
            lambda shard, bus, at: bus.run_fragment(
                FragmentWork(
                    at, steps.text, parameters, labels, tuple(parcels[shard]), *limit_and_number
                )
            ),
            heavy=expected_rows >= _HEAVY_ROWS,
        )
        query.count_round(sum(sum(reply.crossed) for reply in replies))
        for reply in replies:
            if reply.read is not None:
                view.note(SawRows(False, reply.read))
        return replies

    def find(self, keys: Keys) -> IntArray:
        (view := self.view()).note(SawKeys(keys))
        ids = view.directory.find(keys)
        if ids.all():
            return ids << HOME_BITS | view.directory.shards_of(ids)
        (found,), nodes = ids.nonzero(), np.zeros_like(ids)
        nodes[found] = ids[found] << HOME_BITS | view.directory.shards_of(ids[found])
        return nodes

    def note_seek(
        self, of_edges: bool, label: str | None, demand: Callable[[], Demand | None]
    ) -> None:
        if (view := self.query.view).takes_notes and (wanted := demand()) is not None:
            if wanted.ids is not None:
                view.note(SawRows(of_edges, wanted.ids))
            elif wanted.keys is not None:
                view.note(SawValues(of_edges, label, wanted.names, wanted.keys))
            else:
                view.note(SawSelection(of_edges, label, wanted.conditions))

    def keys(self, nodes: IntArray) -> Keys:
        return self.query.view.directory.keys_of(nodes >> HOME_BITS)

    def _refuse(self, *_: Any, **__: Any) -> NoReturn:
        raise AssertionError("a statement that writes runs in a transaction")

    add: Any = _refuse
    update_nodes: Any = _refuse
    update_edges: Any = _refuse
    set_weights: Any = _refuse
    remove: Any = _refuse
