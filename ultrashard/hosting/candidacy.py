"""A master on a JetStream journal: a standby until it holds the lease, and again if it loses it."""

import logging
import threading
import time
from collections.abc import Callable, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from ultrashard.errors import Error, NotLeaderError
from ultrashard.master.journals.addresses import without_secrets
from ultrashard.master.journals.interface import Journal
from ultrashard.master.journals.jetstream import JetStreamJournal
from ultrashard.master.journals.lease import Lease
from ultrashard.master.journals.quota import Quota
from ultrashard.master.journals.streams import JetStream
from ultrashard.master.master import Master
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.contract import methods_of
from ultrashard.wire.security import Credentials

_log = logging.getLogger(__name__)
_RETRY_S = 1.0
_POLL_S = 0.1
_REMINDER_S = 30.0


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
        # Why it could not lead, were it its turn.
        self.failure: Exception | None = NotLeaderError("no journal server has answered yet")
        self._jetstream = JetStream(servers, credentials)
        self._for_lease = JetStream(servers, credentials)
        self._servers = ",".join(map(without_secrets, servers))
        self._logged, self._logged_at = "", 0.0
        self._stream, self._lease_stream = stream, f"{stream}_LEASE"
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
        self._for_lease.close()

    def is_well(self) -> bool:
        """Whether it can serve every shard, or as a standby, could take over."""
        if not (self._jetstream.is_connected and self._for_lease.is_connected):
            return False
        if (master := self.master) is None:
            return self.failure is None
        try:
            master.ledger.journal.check_leadership()
        except NotLeaderError:
            return False
        return not master.ledger.nodes.down_shards()

    def lead(self) -> Master:
        if (master := self.master) is None:
            raise NotLeaderError(
                f"this master cannot lead: {self.failure}"
                if self.failure
                else "this master is a standby"
            )
        return master

    def _call(self, name: str, request: Any) -> Any:
        return getattr(self.lead(), name)(request)

    def _stand(self) -> None:
        self._stopping.wait(_POLL_S)  # a server that is up connects within this, unannounced
        while not self._stopping.is_set():
            lease = Lease(self._for_lease, self._lease_stream)
            try:
                if lease.acquire(self._stopping, self._report):
                    try:
                        self._lead(lease)
                    finally:
                        lease.release()
            except Exception as error:
                self.failure = error
                if self._is_news(str(error)):
                    _log.warning("cannot lead: %s", error, exc_info=not isinstance(error, Error))
                self._stopping.wait(_RETRY_S)

    def _report(self, failure: Error | None) -> None:
        self.failure = failure
        if failure is None:
            if self._logged != "standby" and self._is_news("standby"):
                _log.info("standing by, while another master holds the lease")
        elif self._is_news(str(failure)):
            _log.warning("waiting for the journal at %s: %s", self._servers, failure)

    def _is_news(self, state: str) -> bool:
        """Whether to log a state: when it changes, and now and then while it lasts."""
        if state == self._logged and time.monotonic() < self._logged_at + _REMINDER_S:
            return False
        self._logged, self._logged_at = state, time.monotonic()
        return True

    def _lead(self, lease: Lease) -> None:
        if isinstance(self.failure, NotLeaderError):
            self.failure = None  # the journal has answered
        quota = Quota(self._jetstream, self._stream, probe=self._lease_stream)
        journal = JetStreamJournal(self._jetstream, self._stream, lease, quota)
        with closing(self._open_master(journal)) as master:
            self.master, self.failure, self._logged = master, None, ""
            _log.info("leading, in epoch %d", journal.epoch, extra={"epoch": journal.epoch})
            try:
                while not (self._stopping.is_set() or lease.lost.wait(_POLL_S)):
                    pass
            finally:
                self.master = None
                _log.info("no longer leading")
