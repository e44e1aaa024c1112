"""A master and a node as the hosts of a Bolt listener."""

from collections.abc import Callable
from contextlib import suppress
from typing import TYPE_CHECKING, cast

from ultrashard.bolt.backend import RoutingTable, Statements
from ultrashard.errors import InvalidArgumentError, NotLeaderError, UnavailableError
from ultrashard.hosting.admission import Clients
from ultrashard.hosting.bolt_routes import Place, routing_table
from ultrashard.master.master import Master
from ultrashard.storage_node.direct.relay import Relay
from ultrashard.wire.security import is_loopback
from ultrashard.wire.server import Endpoint

if TYPE_CHECKING:
    from ultrashard.hosting.roster import Roster


class MasterBackend:
    """Implements `Backend`. `lead` gives the master, or on a standby raises `NotLeaderError`."""

    takes_writes = True

    def __init__(self, lead: Callable[[], Master], endpoint: Endpoint) -> None:
        self.place = Place()
        self.roster: Roster | None = None  # unless it is the only master
        self.admit = endpoint.guard.admit
        self._on_loopback = is_loopback(endpoint.host)
        self._lead = lead

    def store(self) -> Statements:
        return self._lead()

    def nodes(self) -> list[Place] | None:
        """Those that are up and serve Bolt, if this master leads."""
        with suppress(NotLeaderError):
            return [Place(*addresses) for addresses in self._lead().bolt_readers()]
        return None

    def routing_table(self, address: str) -> RoutingTable:
        masters, nodes = [self.place], self.nodes()
        leader = None if nodes is None else self.place
        if self.roster is not None:
            masters += self.roster.others()
            if nodes is None:
                leader, nodes = self.roster.leader()
        return routing_table(address, masters, leader, nodes or (), self._on_loopback)


class NodeBackend:
    """Implements `Backend`."""

    takes_writes = False

    def __init__(self, relay: Relay, clients: Clients) -> None:
        self._relay = relay
        self._clients = clients

    def admit(self, token: str | None, writes: bool) -> None:
        if not self._clients.known:  # a driver would take a refusal for a wrong password
            raise UnavailableError("the master has not yet told this node whom to admit")
        self._clients.admit(token, writes)

    def store(self) -> Statements:
        return cast(Statements, self._relay)

    def routing_table(self, address: str) -> RoutingTable:
        raise InvalidArgumentError(
            "this is a storage node: give neo4j:// the address of a master, or use bolt://"
        )
