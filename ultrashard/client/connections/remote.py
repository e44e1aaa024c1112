"""Connects to a master over gRPC, or to whichever of several leads."""

import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import cast

from ultrashard.client.connections.direct import DirectStore, NodeLine
from ultrashard.client.connections.failover import Failover
from ultrashard.client.connections.vetting import VettedLine
from ultrashard.errors import InvalidArgumentError
from ultrashard.service.direct import READER_SERVICE, Reader
from ultrashard.service.interface import DEFAULT_PORT, SERVICE, Store
from ultrashard.wire.addresses import join_address, split_address
from ultrashard.wire.channel import Channel
from ultrashard.wire.security import Credentials, checked_token, read_secrets

_FAILOVER_S = 30.0


def credentials_for(
    tls: bool, token: str | None, tls_ca: str | os.PathLike[str] | None
) -> Credentials:
    """What is not given comes from ULTRASHARD_TOKEN (or its _FILE) and ULTRASHARD_TLS_CA."""
    if tls_ca is not None and not tls:
        raise InvalidArgumentError(
            "a certificate authority is for addresses that start with grpcs://"
        )
    token = (
        checked_token(token)
        if token is not None
        else next(iter(read_secrets("ULTRASHARD_TOKEN")), None)
    )
    authority = tls_ca or os.environ.get("ULTRASHARD_TLS_CA")
    return Credentials(token, tls, Path(authority) if tls and authority else None)


def parse_targets(targets: Sequence[str]) -> tuple[bool, list[str]]:
    """Whether they use TLS, and each one's `host:port`. Only the first needs a scheme."""
    parts = [part.strip().rpartition("://") for target in targets for part in target.split(",")]
    schemes = {scheme for scheme, _, _ in parts[1:] if scheme} | {parts[0][0]}
    if schemes not in ({"grpc"}, {"grpcs"}):
        raise InvalidArgumentError(
            f"{','.join(targets)!r} is no address of the form grpc://host:port or grpcs://host:port"
        )
    addresses = [join_address(*split_address(rest.rstrip("/"), DEFAULT_PORT)) for *_, rest in parts]
    return schemes == {"grpcs"}, addresses


def open_remote(
    targets: Sequence[str],
    token: str | None,
    tls_ca: str | os.PathLike[str] | None,
    failover_s: float | None,
) -> tuple[Store, Callable[[], None]]:
    tls, addresses = parse_targets(targets)
    credentials = credentials_for(tls, token, tls_ca)
    channels = [
        Channel(Store, SERVICE, at, f"the master at {at}", credentials, repeatable=False)
        for at in addresses
    ]
    master: Channel | Failover = channels[0]
    if len(channels) > 1 or failover_s:
        master = Failover(channels, _FAILOVER_S if failover_s is None else failover_s)

    def dial(address: str) -> NodeLine:
        """Neither connects nor resolves. A node gets the master's token under the same checks."""
        channel = Channel(Reader, READER_SERVICE, address, f"the node at {address}", credentials)
        return VettedLine(cast(NodeLine, channel), address, addresses)

    store = DirectStore(cast(Store, master), dial)

    def close() -> None:
        store.close_nodes()
        master.close()

    return cast(Store, store), close
