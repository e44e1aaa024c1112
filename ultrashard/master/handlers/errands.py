"""Fetches the reads that nodes could not run for their Bolt clients, and answers them."""

import logging
import threading
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

from ultrashard.bus.errands import ERRANDS, Errand, ErrandCall, ErrandReply, Failure
from ultrashard.errors import Error, NotLeaderError, UnavailableError
from ultrashard.master.cluster.links import Link
from ultrashard.master.cluster.nodes import Nodes
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.callers import caller_is_waiting
from ultrashard.wire.contract import methods_of
from ultrashard.wire.reachability import in_background

_log = logging.getLogger(__name__)
_PAUSE_S = 0.5


class Couriers:
    """One thread for each node that serves Bolt, even while that node counts as down."""

    def __init__(self, nodes: Nodes, store: Store, stopping: threading.Event) -> None:
        self._nodes = nodes
        self._store = store
        self._stopping = stopping
        self._attended: set[Link] = set()

    def attend_nodes(self) -> None:
        for link in self._nodes.links():
            if link not in self._attended and self._needs_one(link):
                self._attended.add(link)
                in_background(partial(self._attend, link), "courier")

    def _needs_one(self, link: Link) -> bool:
        serves = link.report is not None and link.report.bolt_port > 0
        return serves and not self._stopping.is_set() and link in self._nodes.watched()

    def _attend(self, link: Link) -> None:
        running: set[int] = set()
        try:
            while self._needs_one(link):
                try:
                    listed = link.bus.take_errands(ErrandCall(self._nodes.epoch, tuple(running)))
                except Error:
                    self._stopping.wait(_PAUSE_S)
                    continue
                running.difference_update(listed.abandoned)
                for errand in listed.new:
                    running.add(errand.number)
                    in_background(partial(self._run, link, errand, running), "errand")
        finally:
            running.clear()
            self._attended.discard(link)

    def _run(self, link: Link, errand: Errand, running: set[int]) -> None:
        def send(reply: bytes, last: bool, failure: Failure | None = None) -> None:
            link.bus.answer_errand(
                ErrandReply(self._nodes.epoch, errand.number, reply, last, failure)
            )

        caller_is_waiting.set(lambda: errand.number in running)
        try:
            self._answer(errand, send)
        except NotLeaderError:
            self._stopping.wait(_PAUSE_S)  # and then the node keeps it for whoever leads
        except Exception as error:
            if not isinstance(error, Error):
                _log.exception("a read for a node failed")
                error = Error(f"internal error in {errand.method}: {error!r}")
            if not self._stopping.is_set():
                with suppress(Error):
                    send(b"", True, Failure.of(error))
        finally:
            running.discard(errand.number)

    def _answer(self, errand: Errand, send: Callable[[bytes, bool], None]) -> None:
        if errand.method not in ERRANDS:
            raise UnavailableError(f"the master does not run {errand.method!r:.60} for a node")
        method = next(m for m in methods_of(Store, SERVICE) if m.name == errand.method)
        reply = getattr(self._store, method.name)(method.request.decode(errand.request))
        if not method.streams_replies:
            send(method.reply.encode(reply), True)
            return
        with closing(reply):
            for page in reply:
                send(method.reply.encode(page), page.last)
