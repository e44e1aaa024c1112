"""Makes a routing table of addresses that the driver which asks can reach."""

import ipaddress
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

from ultrashard.bolt.backend import RoutingTable
from ultrashard.wire.addresses import split_address


@dataclass(frozen=True, slots=True)
class Place:
    """Where a server takes Bolt. Clients may have no way to `presumed`, a node's bus name."""

    advertised: tuple[str, ...] = ()
    presumed: str = ""

    def address_for(self, local: bool) -> str | None:
        """A client that dialled loopback may have come through a tunnel or a published port."""
        known = [*self.advertised, *filter(None, [self.presumed])]
        fitting = [address for address in known if is_local(address) == local]
        return next(iter(fitting or (self.advertised if local else ())), None)


def routing_table(
    dialled: str,
    masters: Sequence[Place],
    leader: Place | None,
    nodes: Sequence[Place],
    on_loopback: bool,
) -> RoutingTable:
    """The leader reads too, unless some node is sure to be within reach.

    One is if it advertises, or if the master listens only `on_loopback`, and so shares the machine.
    With no leader the masters stand in as readers, since a driver forgets a router that names none.
    """
    local = is_local(dialled)

    def address_of(master: Place) -> str:
        return master.address_for(local) or (master.advertised[0] if len(masters) > 1 else dialled)

    routers = tuple(dict.fromkeys(map(address_of, masters)))
    writers = () if leader is None else (address_of(leader),)
    found = {address: node for node in nodes if (address := node.address_for(local))}
    sure = any(on_loopback or address in node.advertised for address, node in found.items())
    return RoutingTable(routers, (*found, *(() if sure else writers or routers)), writers)


def is_local(address: str) -> bool:
    """By its spelling alone: a name that a client has sent is never given to the resolver."""
    host = split_address(address, 1)[0].lower()
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_loopback or is_wildcard(host)
    return host == "localhost" or host.endswith(".localhost")


def is_wildcard(host: str) -> bool:
    with suppress(ValueError):
        return ipaddress.ip_address(host).is_unspecified
    return not host
