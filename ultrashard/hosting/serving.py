"""Where a server listens. Masters and nodes share this, so that a node need not import a master."""

from collections.abc import Sequence
from dataclasses import dataclass

from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.server import Endpoint


@dataclass(frozen=True, slots=True)
class Bolt:
    """A server's Bolt port, and where drivers are told to find it."""

    port: int
    advertised: Sequence[str] = ()

    def __post_init__(self) -> None:
        self.addresses(1)

    def addresses(self, port: int) -> tuple[str, ...]:
        return tuple(join_address(*split_address(each, port)) for each in self.advertised)


@dataclass(frozen=True, slots=True)
class Serving:
    address: str
    dashboard_url: str | None = None
    metrics_url: str | None = None  # of a node
    bolt_url: str | None = None


def bolt_url(scheme: str, endpoint: Endpoint, address: str) -> str:
    return f"{scheme}{'+s' if endpoint.guard.certificate else ''}://{address}"
