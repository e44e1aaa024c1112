"""Keeps a client's token from its own machine's ports, when a master elsewhere names them.

That master means its own loopback, and here anyone may be listening on those ports.
"""

from collections.abc import Iterator, Sequence

from ultrashard.client.connections.direct import NodeLine
from ultrashard.errors import UnavailableError
from ultrashard.service.direct import Answer, Read
from ultrashard.wire.addresses import split_address
from ultrashard.wire.security import addresses_of


class VettedLine:
    """Sends nothing before a probe has found the address fit. Only probes ask the resolver."""

    def __init__(self, line: NodeLine, address: str, masters: Sequence[str]) -> None:
        self._line = line
        self._address = address
        self._masters = masters
        self._fit = False

    def fetch(self, request: Read) -> Answer:
        if not request.rpc:
            self._fit = is_fit(self._address, self._masters)
        return self._vetted().fetch(request)

    def stream(self, request: Read) -> Iterator[Answer]:
        return self._vetted().stream(request)

    def close(self) -> None:
        self._line.close()

    def _vetted(self) -> NodeLine:
        if not self._fit:
            raise UnavailableError(f"{self._address} is not known to lead to a node")
        return self._line


def is_fit(address: str, masters: Sequence[str]) -> bool:
    """A name that does not resolve is unfit, since gRPC's own resolver might know it."""
    if not (local := _locality(address)):
        return False
    return True not in local or all(_locality(master) == {True} for master in masters)


def _locality(address: str) -> set[bool]:
    """For each address of the host, whether it is this machine. 0.0.0.0 and :: lead here too."""
    host, _ = split_address(address, 1)
    return {found.is_loopback or found.is_unspecified for found in addresses_of(host)}
