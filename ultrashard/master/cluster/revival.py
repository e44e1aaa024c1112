"""Attempts to bring nodes back: one at a time for each node, shared by all who wait for it."""

import logging
import threading
import time
from collections.abc import Sequence
from functools import partial

from ultrashard.bus.membership import NodeStatus
from ultrashard.errors import Error
from ultrashard.master.cluster.feeder import Feeder
from ultrashard.master.cluster.links import Link, is_overdue

_log = logging.getLogger(__name__)

_GRACE_S = 0.25  # for a silent node to answer, in case it has only just woken


class Reviver:
    """A remote node's attempt has its own thread, so that a caller can stop waiting for it."""

    def __init__(self, feeder: Feeder, remote: bool) -> None:
        self._feeder = feeder
        self._remote = remote
        self._changed = threading.Condition()
        self._attempts: dict[Link, object] = {}
        self._closed = False

    def close(self) -> None:
        self._closed = True

    def start(self, link: Link, peer: Link | None) -> object:
        """Names the attempt that is under way, which may be an earlier one."""
        with self._changed:
            if link in self._attempts or link.failure is None or self._closed:
                return self._attempts.get(link, object())
            attempt = self._attempts[link] = object()
        if not self._remote:
            self._attempt(link, peer)
            return attempt
        thread = threading.Thread(target=self._run, args=(link, peer), name="revive", daemon=True)
        try:
            thread.start()
        except RuntimeError:  # no more threads can be started
            self._attempt(link, peer)
        return attempt

    def revive(self, shards: Sequence[Sequence[Link]]) -> None:
        """Returns once each shard has a replica up, or all of its replicas fail or stay silent."""
        attempts = {link: self.start(link, None) for replicas in shards for link in replicas}

        def decided(hoping: bool) -> bool:
            return all(
                any(link.failure is None for link in replicas)
                or not any(
                    self._attempts.get(link) is attempts[link] and (hoping or not link.silent)
                    for link in replicas
                )
                for replicas in shards
            )

        with self._changed:
            self._changed.wait_for(partial(decided, hoping=True), _GRACE_S)
            self._changed.wait_for(partial(decided, hoping=False))

    def wait(self) -> None:
        """Until the attempts that are under way have ended."""
        with self._changed:
            begun = set(self._attempts.values())
            self._changed.wait_for(lambda: begun.isdisjoint(self._attempts.values()))

    def _run(self, link: Link, peer: Link | None) -> None:
        try:
            self._attempt(link, peer)
        except Exception:
            if not self._closed:
                _log.exception("reviving shard %d failed", link.shard, extra=link.fields)

    def _attempt(self, link: Link, peer: Link | None) -> None:
        try:
            self._feeder.catch_up(link, self._dial(link), peer)
            _log.info("shard %d, replica %d is up", link.shard, link.replica, extra=link.fields)
        except Error as error:
            link.mark_down(error)
        finally:
            with self._changed:
                del self._attempts[link]
                self._changed.notify_all()

    def _dial(self, link: Link) -> NodeStatus:
        asked_at = time.monotonic()
        try:
            status = self._feeder.attach(link)
        except Error:
            link.silent = is_overdue(asked_at)
            raise
        link.silent = False
        return status
