"""Whom a node admits to its read port and its metrics."""

import hmac

from ultrashard.errors import AccessError
from ultrashard.storage_node.lease import Headers
from ultrashard.wire.security import is_loopback, token_digest


class Clients:
    """Those whom the master would admit. The bus secret is not among its tokens."""

    def __init__(self, headers: Headers, host: str) -> None:
        self._headers = headers
        self._on_loopback = is_loopback(host)

    @property
    def open(self) -> bool:
        published = self._headers.latest
        return published is None or not published.layout.access.token_digests

    def admit(self, token: str | None, writes: bool) -> None:
        if (published := self._headers.latest) is None:
            raise AccessError("the master has not yet told this node whom to admit")
        access = published.layout.access
        if not access.token_digests:
            if not (self._on_loopback or access.beyond_loopback):
                raise AccessError("the master has no tokens, and serves only its own machine")
            return
        given = token_digest(token or "")
        if not sum(hmac.compare_digest(given, known) for known in access.token_digests):
            raise AccessError("the token is wrong" if token else "a token is needed")
