"""What the master needs of a journal."""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, nullcontext
from typing import Protocol, TypeAlias

from ultrashard.persistence.checkpoints import Tree

Turn: TypeAlias = AbstractContextManager[None]  # keeps out appends, and can be taken again
NO_TURN: Turn = nullcontext()


class Journal(Protocol):
    """One thread at a time may append or trim. Any may read what is committed."""

    kind: str
    name: str
    durable: bool
    epoch: int  # above that of every earlier master that might still be running
    checkpoint_bytes: int  # what the last checkpoint cost to write, if all of it is rewritten
    full: bool  # it has refused a write for want of space since a checkpoint was last tried

    def check_leadership(self) -> None:
        """Raises `NotLeaderError` unless no other master can have taken over by now."""

    def transaction(self) -> AbstractContextManager[Callable[[int, bytes], None]]:
        """Yields `append(position, body)`. On leaving, all the records are durable, or none.

        An error means none, and that their space is free again, unless it is an
        `UnknownOutcomeError`. Even then this journal goes on without them.
        """

    def last_position(self) -> int:
        """May be 0 if no record is left. Only the appending thread may ask."""

    def read(self, after: int, through: int) -> Iterator[tuple[int, bytes]]: ...

    def trim(self, through: int, turn: Turn = NO_TURN) -> None:
        """Drops records that the saved checkpoint covers, in short steps that each take `turn`."""

    def load_checkpoint(self) -> Tree | None: ...

    def save_checkpoint(self, tree: Tree) -> None: ...

    def close(self) -> None: ...
