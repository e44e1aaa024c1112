"""Whom a node admits to its read port, its Bolt port and its metrics."""

import hmac

from ultrashard.errors import AccessError
from ultrashard.storage_node.desk import Desk
from ultrashard.wire.security import is_loopback, token_digest


class Clients:
    """Those whom the master would admit. The bus secret is not among its tokens."""

    def __init__(self, desk: Desk, host: str) -> None:
        self._desk = desk
        self._on_loopback = is_loopback(host)

    @property
    def known(self) -> bool:
        return self._desk.access is not None

    @property
    def open(self) -> bool:
        return (access := self._desk.access) is None or not access.token_digests

    def admit(self, token: str | None, writes: bool) -> None:
        if (access := self._desk.access) is None:
            raise AccessError("the master has not yet told this node whom to admit")
        if not access.token_digests:
            if not (self._on_loopback or access.beyond_loopback):
                raise AccessError("the master has no tokens, and serves only its own machine")
            return
        given = token_digest(token or "")
        if not sum(hmac.compare_digest(given, known) for known in access.token_digests):
            raise AccessError("the token is wrong" if token else "a token is needed")
