"""Keeps a journal within its servers' storage limit, by refusing a write before they would.

A server that is over its limit refuses the lease too, and stands in no election. So a cluster that
gets there is left without a leader, and nothing can be deleted from it.
"""

import logging
import time

from ultrashard.errors import NotLeaderError
from ultrashard.master.journals.streams import FullError, JetStream

_log = logging.getLogger(__name__)

# Shares of the limit. What transactions leave is for the checkpoint that lets them be trimmed.
FOR_TRANSACTIONS = 0.8
FOR_CHECKPOINTS = 0.95

_WRITERS = 4  # stores on the same servers that may be using up the free space at the same time
_OVERHEAD_BYTES = 256  # of a stored message
_LEAST_BYTES, _MOST_BYTES = 2**14, 2**44
_COARSE_STEP, _FINE_STEPS = 8, 8
_SETTLED_S = 5.0  # after a refusal, before it looks whether the limit has been raised


class Quota:
    """No request tells the limit, so it is found by reserving space for the stream `probe`."""

    def __init__(self, jetstream: JetStream, stream: str, probe: str) -> None:
        self._jetstream = jetstream
        self._stream = stream
        self._probe = probe
        self._limit_bytes = 0  # or more
        self._settled_until = 0.0
        self._allowed_bytes = 0  # before it measures again
        self._unmeasured_bytes = 0

    def take(self, size_bytes: int, share: float) -> None:
        """Raises `FullError` if a message would bring the servers above that share of the limit."""
        size_bytes += _OVERHEAD_BYTES
        if size_bytes > self._allowed_bytes:
            try:
                self._allowed_bytes = self._measure(size_bytes, share)
                self._unmeasured_bytes = 0
            except NotLeaderError as error:  # appends need fewer leaders than a measurement does
                _log.warning("cannot tell how much space the journal has left: %s", error)
                self._unmeasured_bytes = 2 * self._unmeasured_bytes + size_bytes + _LEAST_BYTES
                self._allowed_bytes = self._unmeasured_bytes
        self._allowed_bytes -= size_bytes

    def _measure(self, size_bytes: int, share: float) -> int:
        used_bytes = self._jetstream.used_bytes(self._stream)
        needed_bytes = (used_bytes + size_bytes) / share
        if needed_bytes > self._limit_bytes and time.monotonic() >= self._settled_until:
            self._limit_bytes = self._find_limit(needed_bytes)
            if needed_bytes > self._limit_bytes:
                self._settled_until = time.monotonic() + _SETTLED_S
        if needed_bytes > self._limit_bytes:
            raise FullError(
                f"the journal's servers cannot store it: they hold {used_bytes:,} bytes, "
                f"and their limit is about {self._limit_bytes:,}"
            )
        free_bytes = int(self._limit_bytes * FOR_TRANSACTIONS) - used_bytes
        return max(size_bytes, free_bytes // _WRITERS)

    def _find_limit(self, needed_bytes: float) -> int:
        """From below: roughly if that shows enough, and otherwise to within 3%."""
        fits = _MOST_BYTES
        while fits > _LEAST_BYTES and not self._jetstream.could_reserve(self._probe, fits):
            fits //= _COARSE_STEP
        too_much = fits * _COARSE_STEP
        for _ in range(_FINE_STEPS if fits < 2 * needed_bytes else 0):
            middle = (fits + too_much) // 2
            if self._jetstream.could_reserve(self._probe, middle):
                fits = middle
            else:
                too_much = middle
        return fits
