"""What the writers of all formats share: saying what would be lost, and writing text."""

import abc
from collections.abc import Iterable, Iterator, Sequence
from typing import IO, Any

from ultrashard.errors import InvalidArgumentError
from ultrashard.formats.writers.property_kinds import json_text
from ultrashard.formats.writers.snapshot import Snapshot

_BLOCK_CHARACTERS = 2**18


class Writer(abc.ABC):
    """Knows what it would lose, and how many edges would remain, before it writes anything."""

    def __init__(self, snapshot: Snapshot) -> None:
        self._snapshot = snapshot
        self.edge_count = snapshot.edges.count
        self.losses: list[str] = []

    @abc.abstractmethod
    def write(self, files: Sequence[IO[bytes]]) -> None:
        """A second file, if the format has one, is for the vertices."""


class PlainWriter(Writer):
    """That of a format without hyperedges, which it leaves out."""

    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        self.edge_count -= snapshot.hyperedges
        self.losses += loss(snapshot.hyperedges, "{}", "hyperedge")


def loss(count: int, template: str, one: str, many: str | None = None) -> list[str]:
    """A phrase, unless the count is 0.

    >>> loss(1200, "the labels of {}", "vertex", "vertices"), loss(0, "{}", "loop")
    (['the labels of 1,200 vertices'], [])
    """
    noun = one if count == 1 else many or f"{one}s"
    return [template.format(f"{count:,} {noun}")] if count else []


def refuse_losses(holder: str, losses: Sequence[str], allow_loss: bool) -> None:
    """Refuses to go on, unless the caller allows the loss."""
    if losses and not allow_loss:
        raise InvalidArgumentError(
            f"{holder} would lose {'; '.join(losses)}. "
            "To accept that, pass allow_loss=True or --allow-loss"
        )


def json_list(name: str, records: Iterable[dict[str, Any]]) -> Iterator[str]:
    """A further field of an object, with one record on each line."""
    yield f',\n"{name}":['
    for number, record in enumerate(records):
        yield (",\n" if number else "\n") + json_text(record)
    yield "\n]"


def write_text(file: IO[bytes], pieces: Iterable[str]) -> None:
    """Writes many small pieces in few calls, which is what a compressor wants."""
    block: list[str] = []
    size = 0
    for piece in pieces:
        block.append(piece)
        size += len(piece)
        if size >= _BLOCK_CHARACTERS:
            file.write("".join(block).encode())
            block, size = [], 0
    file.write("".join(block).encode())
