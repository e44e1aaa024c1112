"""`host:port` addresses."""

from ultrashard.errors import InvalidArgumentError


def split_address(address: str, default_port: int) -> tuple[str, int]:
    """
    >>> split_address("node0:7401", 7400), split_address("[::1]", 7400)
    (('node0', 7401), ('::1', 7400))
    """
    host, colon, port = address.rpartition(":")
    if not colon or address.endswith("]"):
        host, port = address, str(default_port)
    if not host or "/" in host or not port.isdecimal() or not 0 < int(port) < 2**16:
        raise InvalidArgumentError(f"{address!r} is not an address of the form host:port")
    return host.strip("[]"), int(port)


def join_address(host: str, port: int) -> str:
    return f"[{host}]:{port}" if ":" in host else f"{host}:{port}"
