"""What the writers of all formats have in common."""

import abc
from collections.abc import Sequence
from typing import IO

from ultrashard.formats.writers.snapshot import Snapshot


class Writer(abc.ABC):
    """Knows what it would lose, and how many edges would remain, before it writes anything."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.edge_count = snapshot.edges.count
        self.losses: list[str] = []

    @abc.abstractmethod
    def write(self, files: Sequence[IO[bytes]]) -> None:
        """A second file, if the format has one, is for the vertices."""
