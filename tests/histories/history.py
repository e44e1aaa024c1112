"""What clients asked of lists and saw in them, and when. It knows nothing of the store.

A list's key is a vertex, or a pair (source, target) for a list on an edge. An edge that is absent
has an empty list. No element is appended twice in one history, so each names its transaction.
"""

import itertools
import math
import time
from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

COMMITTED, FAILED, UNKNOWN = "committed", "failed", "unknown"


class Append(NamedTuple):
    key: object
    element: int

    def __str__(self):
        return f"append {self.element} to {self.key}"


class Read(NamedTuple):
    """`end` is the vertex from which an edge was read."""

    key: object
    elements: tuple
    end: object = None

    def __str__(self):
        where = "" if self.end is None else f" from {self.end}"
        return f"read {self.key}{where} as {list(self.elements)}"


@dataclass(eq=False)
class Transaction:
    """An append is noted before it is sent, and a read once it is answered."""

    number: int
    way: str
    began: float
    ended: float = math.inf
    outcome: str = UNKNOWN
    operations: list = field(default_factory=list)
    error: str = ""

    @property
    def appends(self):
        return [each for each in self.operations if isinstance(each, Append)]

    def __str__(self):
        outcome = f"{self.outcome} with {self.error}" if self.error else self.outcome
        head = f"T{self.number} ({self.way}, {self.began:.4f} to {self.ended:.4f}, {outcome})"
        return f"{head}: {'; '.join(map(str, self.operations))}"


class History(list):
    """Transactions, on one clock that never goes back. Threads may share it."""

    def __init__(self, clock=time.monotonic):
        self._clock, self._numbers = clock, itertools.count()

    def begin(self, way):
        self.append(transaction := Transaction(next(self._numbers), way, self._clock()))
        return transaction

    def end(self, transaction, outcome, error=""):
        transaction.ended, transaction.error, transaction.outcome = self._clock(), error, outcome

    def tally(self):
        """By way and outcome."""
        return Counter((each.way, each.outcome) for each in self[:])

    def so_far(self):
        """A copy to judge while clients go on: what has not ended is in doubt."""
        ended = {each for each in self[:] if each.ended < math.inf}
        return [
            each
            if each in ended
            else Transaction(each.number, each.way, each.began, operations=each.appends)
            for each in self[:]
        ]
