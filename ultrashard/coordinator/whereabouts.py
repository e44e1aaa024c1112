"""Spares a seek by an indexed value the shards that cannot have it.

A shard that goes on being asked with no write between hands over the fingerprints of its values.
It does so only once the seeks have cost about as much as that will, so a shard that is being
written to loses little. Fingerprints hold for one version of a shard, and for no other.
"""

import threading
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ultrashard.bus.fragments import FingerprintsRequest
from ultrashard.coordinator.view import View

_FIRST_SEEKS = 4
_ROWS_PER_SEEK = 1024  # whose fingerprints cost about as much as one call
_MOST_ROWS = 2**19  # of a shard, since a statement waits while they are read
_MOST_FINGERPRINTS = 2**23  # in all, at 4 bytes each
_MOST_ENTRIES = 2**14


@dataclass(slots=True)
class _Entry:
    version: int
    seeks: int = 0
    rows: int = 0  # as far as is known
    fingerprints: NDArray[np.int32] | None = None


class Whereabouts:
    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._entries: dict[tuple[int, int, str, str], _Entry] = {}
        self._taken = 0  # no fewer than the fingerprints that are held

    def shards_with(self, view: View, label: str, name: str, fingerprint: int) -> list[int]:
        """At least one, and all where a vertex of the label has a value with that fingerprint."""
        wanted, shards = np.int32(fingerprint), []
        for shard in view.shards:
            known = self._fingerprints(view, shard, label, name)
            if known is None or (
                (at := known.searchsorted(wanted)) < len(known) and known[at] == wanted
            ):
                shards.append(shard)
        return shards or view.shards[:1]

    def _fingerprints(
        self, view: View, shard: int, label: str, name: str
    ) -> NDArray[np.int32] | None:
        if (version := view.version(shard)) is None:
            return None
        key = view.directory.number, shard, label, name
        with self._lock:
            entry = self._entries.get(key)
            if entry is None or entry.version < version:
                if len(self._entries) >= _MOST_ENTRIES:
                    self._entries.clear()
                entry = self._entries[key] = _Entry(version)
            if entry.version != version:
                return None
            entry.seeks += 1
            most_rows = min(entry.seeks * _ROWS_PER_SEEK, _MOST_ROWS)
            if entry.seeks < _FIRST_SEEKS or entry.rows > most_rows:
                return entry.fingerprints
            entry.rows = _MOST_ROWS + 1  # so that nobody asks again
        labels = view.directory.labels.having(label)
        reply = view.ask(
            shard,
            lambda bus, at: bus.take_fingerprints(FingerprintsRequest(at, labels, name, most_rows)),
        )
        with self._lock:
            if reply.values is None:
                entry.rows = reply.rows
            else:
                entry.fingerprints = reply.values.astype(np.int32)
                self._note(len(reply.values))
            return entry.fingerprints

    def _note(self, count: int) -> None:
        self._taken += count
        if self._taken > _MOST_FINGERPRINTS:
            held = (each.fingerprints for each in self._entries.values())
            self._taken = sum(len(each) for each in held if each is not None)
            if self._taken > _MOST_FINGERPRINTS:
                self._entries.clear()
                self._taken = 0
