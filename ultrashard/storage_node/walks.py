"""The vertices of a shard whose edges a transaction's queries have followed."""

import threading

import numpy as np

from ultrashard.bus.drafts import Walked
from ultrashard.bus.lookups import Direction
from ultrashard.columns.arrays import IntArray, distinct

_SPARE_IDS = 2**16
_PART_IDS = 16  # as many as would fill an empty array's memory


class Walks:
    """It takes memory by the distinct vertices, however often a query returns to them."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._parts: dict[tuple[Direction, int | None], list[IntArray]] = {}
        self._room = _SPARE_IDS

    def note(self, ids: IntArray, direction: Direction, label: int | None) -> None:
        with self._lock:
            self._parts.setdefault((direction, label), []).append(ids)
            self._room -= len(ids) + _PART_IDS
            if self._room < 0:
                self._merge()

    def recall(self) -> tuple[Walked, ...]:
        with self._lock:
            self._merge()
            return tuple(Walked(ids, *way) for way, (ids,) in self._parts.items())

    def _merge(self) -> None:
        for parts in self._parts.values():
            parts[:] = [distinct(np.concatenate(parts))]
        self._room = _SPARE_IDS + sum(len(ids) for (ids,) in self._parts.values())
