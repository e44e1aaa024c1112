"""The first bytes of a connection, which agree on a version."""

from typing import TypeAlias

from ultrashard.bolt.link import Link

Version: TypeAlias = tuple[int, int]

# Newest first. No server was released with 5.5, and drivers do not take it.
VERSIONS: tuple[Version, ...] = (*((5, minor) for minor in (8, 7, 6, 4, 3, 2, 1, 0)), (4, 4))
MAGIC = b"\x60\x60\xb0\x17"
_HTTP_METHODS = b"GET ", b"HEAD", b"POST", b"PUT ", b"OPTI", b"DELE", b"PATC"
_ADVICE = (
    b"This is the Bolt port of ultrashard. It speaks neither HTTP nor WebSocket.\n"
    b"Connect with a Neo4j driver, at a bolt:// or neo4j:// URL.\n"
)
_HTTP_ANSWER = (
    b"HTTP/1.1 400 Bad Request\r\nContent-Type: text/plain\r\nConnection: close\r\n"
    b"Content-Length: %d\r\n\r\n%b" % (len(_ADVICE), _ADVICE)
)


def shake_hands(link: Link) -> Version | None:
    """None if the client speaks something else, or no version of ours."""
    if (start := link.read_exactly(4)) != MAGIC:
        if start in _HTTP_METHODS:
            link.write(_HTTP_ANSWER)
        return None
    version = choose_version(link.read_exactly(16))
    link.write(bytes((0, 0, *reversed(version or (0, 0)))))
    return version


def choose_version(offers: bytes) -> Version | None:
    """Of four offers in the client's order, each a version and how many minor ones before it.

    The offer of a manifest has the major version 255, and so is passed over.

    >>> choose_version(bytes.fromhex("000001ff 00020505 00000404 00000003"))
    (5, 4)
    """
    for at in range(0, len(offers), 4):
        _, span, minor, major = offers[at : at + 4]
        for version in VERSIONS:
            if version[0] == major and minor - span <= version[1] <= minor:
                return version
    return None
