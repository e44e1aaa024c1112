"""Listens for Bolt connections."""

from ultrashard.bolt.backend import Backend
from ultrashard.wire.server import Endpoint, Observer

DEFAULT_PORT = 7687


class BoltServer:
    """Listens from construction until `close`, with the TLS of the endpoint's guard."""

    address: str
    port: int

    def __init__(
        self, backend: Backend, endpoint: Endpoint, observer: Observer | None = None
    ) -> None:
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError
