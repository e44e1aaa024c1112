"""How a master reaches its nodes."""

from collections.abc import Mapping
from typing import Protocol

from ultrashard.bus.interface import IBus
from ultrashard.bus.metering import Meter


class Transport(Protocol):
    """The way from a master to its nodes."""

    remote: bool  # calls wait on a network, so even small ones are worth overlapping
    meter: Meter

    def link(self, shards: Mapping[int, tuple[str, ...]]) -> dict[int, IBus]:
        """The node of each shard, given the addresses, if any, with which the shard was added."""

    def unlink(self, shard: int) -> None: ...

    def close(self) -> None: ...
