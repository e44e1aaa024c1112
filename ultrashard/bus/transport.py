"""How a master reaches its nodes."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

from ultrashard.bus.interface import IBus
from ultrashard.bus.metering import Meter


class End(NamedTuple):
    address: str
    bus: IBus


class Transport(Protocol):
    """The way from a master to its nodes."""

    remote: bool  # calls wait on a network, so even small ones are worth overlapping
    shares_machine: bool  # the nodes draw on the master's own cores and memory
    meter: Meter

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, list[End]]:
        """The replicas of each shard, given any addresses that it was added with."""

    def unlink(self, shard: int) -> None: ...

    def close(self) -> None: ...
