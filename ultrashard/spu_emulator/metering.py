"""An SPU that counts its instructions and can trace them. A plain `Spu` pays for neither."""

import functools
import threading
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

from ultrashard.spu_emulator.instructions import BATCHES, INSTRUCTIONS, Signature
from ultrashard.spu_emulator.processor import Spu


class Event(NamedTuple):
    """One call. `times` is 1, or the number of rows of a batch, whose operands are its arrays."""

    mnemonic: str
    operands: tuple[Any, ...]
    result: Any
    times: int


class MeteredSpu(Spu):
    """Counts instructions by mnemonic, and hands each call to `trace`, unless that is None.

    A batch counts once for each row, and `slice_many` as SLICE. A refused instruction does not
    count. Counts are exact however many threads read.

    >>> events = []
    >>> metered = MeteredSpu(trace=events.append)
    >>> metered.ins_many(1, [10, 20], [1, 2])
    >>> metered.next(1, 10).key
    20
    >>> metered.counts, events[-1].operands
    (Counter({'INS': 2, 'NEXT': 1}), (1, 10))
    """

    __slots__ = ("_counts", "_lock", "trace")

    def __init__(
        self, start: Spu | None = None, *, trace: Callable[[Event], object] | None = None
    ) -> None:
        """Begins empty, or with a snapshot of `start`."""
        self._structures = (start or Spu())._forked_structures()
        self._counts: Counter[str] = Counter()
        self._lock = threading.Lock()
        self.trace = trace

    @property
    def counts(self) -> Counter[str]:
        """A copy of the counters. Subtract an earlier copy to meter a stretch of work."""
        with self._lock:
            return +self._counts

    def fork(self) -> "MeteredSpu":
        """As `Spu.fork`. The twin counts from zero, and has no trace."""
        return MeteredSpu(self)


def _metered(mnemonic: str, signature: Signature, batch: bool) -> Callable[..., Any]:
    method = getattr(Spu, signature.method)

    @functools.wraps(method, assigned=("__name__",))
    def metered(self: MeteredSpu, *given: Any, **named: Any) -> Any:
        result = method(self, *given, **named)
        operands = (*given, *(named[name] for name in signature.operands[len(given) :]))
        times = len(operands[1]) if batch else 1
        with self._lock:
            self._counts[mnemonic] += times
        if self.trace is not None:
            self.trace(Event(mnemonic, operands, result, times))
        return result

    return metered


for _table in (INSTRUCTIONS, BATCHES):
    for _mnemonic, _signature in _table.items():
        setattr(MeteredSpu, _signature.method, _metered(_mnemonic, _signature, _table is BATCHES))
