"""A master on a JetStream journal: a standby until it holds the lease, and again if it loses it."""

import logging
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from ultrashard.errors import Error, NotLeaderError
from ultrashard.master.journals.interface import Journal
from ultrashard.master.journals.jetstream import JetStreamJournal
from ultrashard.master.journals.lease import Lease
from ultrashard.master.journals.streams import JetStream
from ultrashard.master.master import Master
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.contract import methods_of
from ultrashard.wire.security import Credentials

_log = logging.getLogger(__name__)
_RETRY_S = 1.0
_POLL_S = 0.1


class Candidate:
    """Has the methods of `Store`. They raise `NotLeaderError` while another master leads."""

    def __init__(
        self,
        servers: Sequence[str],
        stream: str,
        credentials: Credentials,
        open_master: Callable[[Journal], Master],
    ) -> None:
        self.master: Master | None = None
        self.failure: Exception | None = None  # why it could not lead, were it its turn
        self._jetstream = JetStream(servers, credentials)
        self._stream = stream
        self._open_master = open_master
        self._stopping = threading.Event()
        for method in methods_of(Store, SERVICE):
            setattr(self, method.name, partial(self._call, method.name))
        self._thread = threading.Thread(target=self._stand, name="candidate", daemon=True)
        self._thread.start()

    def close(self) -> None:
        self._stopping.set()
        if self.master is not None:
            self._thread.join()
        self._jetstream.close()

    def _call(self, name: str, request: Any) -> Any:
        if (master := self.master) is None:
            raise NotLeaderError(
                f"this master cannot lead: {self.failure}"
                if self.failure
                else "this master is a standby"
            )
        return getattr(master, name)(request)

    def _stand(self) -> None:
        while not self._stopping.is_set():
            lease = Lease(self._jetstream, f"{self._stream}_LEASE")
            try:
                if lease.acquire(self._stopping, partial(setattr, self, "failure")):
                    try:
                        self._lead(lease)
                    finally:
                        lease.release()
            except Exception as error:
                _log.warning("cannot lead: %s", error, exc_info=not isinstance(error, Error))
                self.failure = error
                self._stopping.wait(_RETRY_S)

    def _lead(self, lease: Lease) -> None:
        journal = JetStreamJournal(self._jetstream, self._stream, lease)
        with closing(self._open_master(journal)) as master:
            self.master, self.failure = master, None
            _log.info("leading, in epoch %d", journal.epoch, extra={"epoch": journal.epoch})
            try:
                while not (self._stopping.is_set() or lease.lost.wait(_POLL_S)):
                    pass
            finally:
                self.master = None
                _log.info("no longer leading")
