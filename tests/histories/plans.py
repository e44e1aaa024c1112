"""Draws what a client is to do next: appends and reads, on a few vertices that all clients share.

Those vertices give way to new ones, so that lists stay short and creations keep racing.
"""

import threading
from typing import NamedTuple

from tests.histories.history import Append

_BUSY_VERTICES = 4
_APPENDS_PER_VERTEX = 24
# An edge leads from a vertex to one that is so much higher. At the last of these distances, a list
# is a bundle of parallel edges, each with an element as its weight, which plain writes add to.
_STRIDES = 1, 2, 3


class Look(NamedTuple):
    """A read of a vertex's list, found by "key" or by "name", or of its edges "out" or "in"."""

    vertex: int
    how: str

    @property
    def of_edges(self):
        return self.how in ("out", "in")

    def keys(self):
        """Of every list that it would find."""
        if self.how == "out":
            return [(self.vertex, self.vertex + stride) for stride in _STRIDES]
        if self.how == "in":
            return [(self.vertex - stride, self.vertex) for stride in _STRIDES]
        return [self.vertex]


class Plans:
    """One for each history. Threads may share it, each with its own `random.Random`."""

    def __init__(self):
        self._drawn, self._lock = 0, threading.Lock()

    def vertices(self):
        """All that may exist by now. The last few are the busy ones."""
        return range(self._drawn // _APPENDS_PER_VERTEX + _BUSY_VERTICES + max(_STRIDES))

    def appends(self, chance):
        return [self._append(chance) for _ in range(chance.randint(1, 2))]

    def additions(self, chance):
        """Appends to bundles."""
        sources = [self._busy(chance) for _ in range(chance.choice([1, 1, 2]))]
        return [self._numbered((source, source + _STRIDES[-1])) for source in sources]

    def looks(self, chance):
        """An edge from both its ends, or else a vertex. Some are long out of use."""
        vertex = self._busy(chance) if chance.random() < 0.9 else chance.choice(self.vertices())
        if chance.random() < 0.5:
            return [Look(vertex, chance.choice(["key", "key", "name"]))]
        return chance.sample([Look(vertex, "out"), Look(vertex + chance.choice(_STRIDES), "in")], 2)

    def mixture(self, chance):
        parts = [self.appends(chance), *(self.looks(chance) for _ in range(chance.randrange(3)))]
        steps = [step for part in parts for step in part]
        return chance.sample(steps, len(steps))

    def survey(self):
        """Plans that read every list, and every edge from both ends."""
        last = self.vertices()[-1]
        return [
            [Look(vertex, "key"), Look(vertex, "out")]
            + [Look(vertex + stride, "in") for stride in _STRIDES]
            for vertex in range(last + 1)
        ]

    def _busy(self, chance):
        return self._drawn // _APPENDS_PER_VERTEX + chance.randrange(_BUSY_VERTICES)

    def _append(self, chance):
        vertex = self._busy(chance)
        edge = vertex, vertex + chance.choice(_STRIDES[:-1])
        return self._numbered(vertex if chance.random() < 0.6 else edge)

    def _numbered(self, key):
        with self._lock:
            self._drawn += 1
            return Append(key, self._drawn)
