"""Lets the masters of one journal learn each other's Bolt addresses, and which of them leads.

It is only advice for drivers: a master that does not lead refuses work, whatever was said of it.
"""

import json
import logging
import threading
import time
from collections.abc import Callable, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

from ultrashard.hosting.bolt_routes import Place
from ultrashard.master.journals.connection import Connection

_log = logging.getLogger(__name__)

_INTERVAL_S = 0.25
_LEADS_FOR_S = 2.0  # after it last said so
_REMEMBERED_S = 600.0  # so that drivers still know of a master when it returns


class _Heard(NamedTuple):
    at: float
    nodes: list[Place] | None  # None from a standby


class Roster:
    """Takes over the connection. `nodes` gives the readers while this master leads, or None."""

    def __init__(
        self,
        connection: Connection,
        subject: str,
        own: Place,
        nodes: Callable[[], Sequence[Place] | None],
    ) -> None:
        self._connection = connection
        self._subject = subject
        self._own = own
        self._nodes = nodes
        self._heard: dict[Place, _Heard] = {}  # replaced, never changed
        self._stopping = threading.Event()
        threading.Thread(target=self._announce, name="roster", daemon=True).start()

    def close(self) -> None:
        self._stopping.set()
        self._connection.close()

    def others(self) -> list[Place]:
        return list(self._heard)

    def leader(self) -> tuple[Place | None, list[Place]]:
        """The other master that last claimed to lead, if it still does, and its nodes."""
        claims = [(h.at, place, h.nodes) for place, h in self._heard.items() if h.nodes is not None]
        at, place, nodes = max(claims, key=lambda claim: claim[0], default=(0.0, None, []))
        return place if time.monotonic() < at + _LEADS_FOR_S else None, nodes

    def _announce(self) -> None:
        while not self._stopping.wait(_INTERVAL_S):
            nodes = self._nodes()
            card = astuple(self._own), None if nodes is None else [astuple(n) for n in nodes]
            self._connection.broadcast(self._subject, json.dumps(card).encode(), self._hear)

    def _hear(self, data: bytes) -> None:
        try:
            master, nodes = json.loads(data)
            place, readers = _place(master), None if nodes is None else [*map(_place, nodes)]
        except (ValueError, TypeError):
            _log.debug("a message on %s is not a master's", self._subject)
            return
        if place != self._own:
            now = time.monotonic()
            recent = {
                p: heard for p, heard in self._heard.items() if now < heard.at + _REMEMBERED_S
            }
            self._heard = recent | {place: _Heard(now, readers)}


def _place(fields: Any) -> Place:
    advertised, presumed = fields
    return Place(tuple(map(str, advertised)), str(presumed))
