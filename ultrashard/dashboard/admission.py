"""Decides whether a request may see anything at all."""

import base64
import ipaddress
from http import HTTPStatus
from typing import Protocol

from ultrashard.dashboard.listener import Request, Response, refusal
from ultrashard.errors import AccessError
from ultrashard.wire.addresses import split_address
from ultrashard.wire.security import AUTHORIZATION, is_loopback
from ultrashard.wire.server import Endpoint

_CHALLENGE = {"WWW-Authenticate": 'Basic realm="ultrashard", charset="UTF-8"'}


class Tokens(Protocol):
    @property
    def open(self) -> bool: ...

    def admit(self, token: str | None, writes: bool) -> None: ...


class Door:
    """With no tokens on loopback, only a request that names this machine gets in.

    Otherwise any web page could point its own name at 127.0.0.1, and read the store.
    """

    def __init__(self, endpoint: Endpoint, tokens: Tokens | None = None) -> None:
        self._guard = tokens or endpoint.guard
        self._local_names = {"localhost", endpoint.host.lower()}
        self._on_loopback = is_loopback(endpoint.host)

    def objection(self, request: Request) -> Response | None:
        local_only = self._on_loopback and self._guard.open
        if local_only and not self._is_local(request.headers.get("host", "")):
            return refusal(HTTPStatus.FORBIDDEN, "with no token, the host must be this machine")
        try:
            self._guard.admit(_token_in(request.headers.get(AUTHORIZATION, "")), writes=False)
        except AccessError as error:
            return refusal(HTTPStatus.UNAUTHORIZED, str(error), _CHALLENGE)
        return None

    def _is_local(self, address: str) -> bool:
        """Never asks DNS, since a foreign name's owner chooses the answer."""
        try:
            host, _ = split_address(address.lower(), 80)
            return host in self._local_names or ipaddress.ip_address(host).is_loopback
        except ValueError:
            return False


def objection_to_post(request: Request) -> Response | None:
    """A browser adds the password to another site's request too, which must not start any work.

    Browsers say where a request comes from. And none sends JSON to another origin without a leave
    that this server never gives.
    """
    headers = request.headers
    if (site := headers.get("sec-fetch-site")) is not None:
        foreign = site != "same-origin"
    else:
        origin = headers.get("origin")
        foreign = origin is not None and origin.partition("://")[2] != headers.get("host")
    if foreign:
        return refusal(HTTPStatus.FORBIDDEN, "the request comes from another site's page")
    if headers.get("content-type", "").partition(";")[0].strip().lower() != "application/json":
        return refusal(HTTPStatus.UNSUPPORTED_MEDIA_TYPE, "the body must be application/json")
    return None


def _token_in(authorization: str) -> str | None:
    """A bearer token, or the password of HTTP Basic under any user name."""
    match authorization.split():
        case [scheme, token] if scheme.lower() == "bearer":
            return token
        case [scheme, encoded] if scheme.lower() == "basic":
            try:
                return base64.b64decode(encoded, validate=True).decode().partition(":")[2]
            except ValueError:
                return None
    return None
