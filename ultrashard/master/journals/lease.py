"""Which master leads: the one that last renewed a lease, in a stream that keeps one message.

The lease says when a standby may take over, and until when the leader may answer reads. Writes do
not depend on it, or on any clock: the journal itself refuses a master that has been replaced.
"""

import logging
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress

from ultrashard.errors import Error, NotLeaderError
from ultrashard.master.journals.streams import JetStream

_log = logging.getLogger(__name__)

_RENEWAL_S = 0.4
_TERM_S = 2.5  # from just before a renewal is sent
_SILENCE_S = 3.0  # before a standby steps in; the difference allows for clocks that run apart
_POLL_S = 0.2
_RELEASED = b"released"


class Lease:
    """Give it a connection of its own, so that a renewal never waits behind a large transfer."""

    def __init__(self, jetstream: JetStream, stream: str) -> None:
        self._jetstream = jetstream
        self._stream = stream
        self._holder = uuid.uuid4().bytes
        self._sequence = 0
        self._valid_until = 0.0
        self._renewing = threading.Lock()
        self.lost = threading.Event()

    def acquire(self, stopping: threading.Event, report: Callable[[Error | None], None]) -> bool:
        """Waits until the holder falls silent, takes the lease, and keeps renewing it.

        `report` is told why the lease cannot be read, or None while another master holds it.
        """
        seen, seen_at = -1, 0.0
        while not stopping.is_set():
            try:
                if seen < 0:
                    self._jetstream.create(self._stream, max_messages=1, patience_s=0)
                self._sequence, holder = self._jetstream.last_message(self._stream)
                if self._sequence != seen:
                    seen, seen_at = self._sequence, time.monotonic()
                if holder in (b"", _RELEASED) or time.monotonic() > seen_at + _SILENCE_S:
                    self._renew()
                    threading.Thread(target=self._keep, name="lease", daemon=True).start()
                    return True
                report(None)
            except NotLeaderError as error:
                report(error)
                seen = -1  # the holder could not have renewed either, so its time starts again
            stopping.wait(_POLL_S)
        return False

    def check(self) -> None:
        if self.lost.is_set():
            raise NotLeaderError("this master no longer leads")
        if time.monotonic() > self._valid_until:
            raise NotLeaderError("this master cannot reach a majority of the journal's servers")

    def release(self) -> None:
        """Lets a standby in at once."""
        self.lost.set()
        with self._renewing, suppress(Error):
            self._jetstream.append(self._stream, _RELEASED, self._sequence, patience_s=0)

    def _renew(self) -> None:
        sent_at = time.monotonic()
        # The nonce keeps an earlier attempt, which promised an earlier end, from passing for this.
        payload = self._holder + uuid.uuid4().bytes
        self._sequence = self._jetstream.append(self._stream, payload, self._sequence, patience_s=0)
        self._valid_until = sent_at + _TERM_S

    def _keep(self) -> None:
        while not self.lost.wait(_RENEWAL_S):
            with self._renewing, suppress(Error):
                try:
                    if not self.lost.is_set():
                        self._renew()
                except NotLeaderError:
                    self._find_out_who_holds_it()

    def _find_out_who_holds_it(self) -> None:
        sequence, payload = self._jetstream.last_message(self._stream)
        if payload.startswith(self._holder):
            self._sequence = sequence
        elif sequence > self._sequence:
            _log.warning("another master has taken the lease")
            self.lost.set()
