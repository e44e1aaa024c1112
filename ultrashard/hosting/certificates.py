"""Finds the name under which a certificate can serve on loopback."""

import ipaddress
import ssl
from contextlib import suppress
from typing import Any

from ultrashard.wire.security import Guard, addresses_of

_FLIGHTS = 3  # a handshake takes two at most


def loopback_name(guard: Guard) -> tuple[str, str] | None:
    """A name that the certificate covers and that leads to loopback, and the address it leads to.

    The resolver is asked about other names only if no loopback address and no `localhost` is there.
    """
    names = _names(guard)
    for name in sorted(names, key=lambda name: (not _is_address(name), name != "localhost")):
        found = [] if "*" in name else addresses_of(name)
        if found and all(address.is_loopback for address in found):
            address = str(min(found, key=lambda address: address.version))
            return address if _is_address(name) else name, address
    return None


def _is_address(name: str) -> bool:
    with suppress(ValueError):
        ipaddress.ip_address(name)
        return True
    return False


def _names(guard: Guard) -> list[str]:
    """`ssl` shows only a peer's certificate, so this shakes hands in memory."""
    if (serving := guard.tls_context()) is None:
        return []
    asking = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    asking.check_hostname = False
    asking.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN
    there, back = ssl.MemoryBIO(), ssl.MemoryBIO()
    server = serving.wrap_bio(there, back, server_side=True)
    try:
        asking.load_verify_locations(guard.certificate)
        client = asking.wrap_bio(back, there)
        for end in (client, server) * _FLIGHTS:
            with suppress(ssl.SSLWantReadError):
                end.do_handshake()
    except ssl.SSLError:
        return []
    fields: Any = client.getpeercert()
    names = [n for kind, n in fields.get("subjectAltName", ()) if kind in ("DNS", "IP Address")]
    return names or [n for part in fields["subject"] for kind, n in part if kind == "commonName"]
