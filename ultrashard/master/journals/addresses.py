"""The URLs of a journal's servers."""

import re
from collections.abc import Sequence

from ultrashard.errors import InvalidArgumentError

_URL = re.compile(
    r"(?:(?P<scheme>nats|tls|ws|wss)://)?(?:[^\s/]*@)?(?:[\w.-]+|\[[0-9a-f:.]+(?:%\w+)?\])"
    r"(?::(?P<port>[0-9]{1,5})?)?(?P<path>/\S*)?",
    re.IGNORECASE,
)


def check_urls(servers: Sequence[str]) -> None:
    """Refuses a list that no amount of waiting would connect to."""
    websockets = set()
    for url in servers or [""]:
        match = _URL.fullmatch(url)
        is_websocket = bool(match and (match["scheme"] or "").lower().startswith("ws"))
        if (
            match is None
            or not 0 < int(match["port"] or 1) < 2**16
            or (match["path"] not in (None, "/") and not is_websocket)
        ):
            raise InvalidArgumentError(
                f"{without_secrets(url)!r} is not a journal server's URL, such as nats://host:4222"
            )
        websockets.add(is_websocket)
    if len(websockets) > 1:
        raise InvalidArgumentError("the journal's URLs must all be websockets, or none")


def without_secrets(url: str) -> str:
    """
    >>> without_secrets("tls://user:password@host:4222")
    'tls://host:4222'
    """
    return re.sub(r"^(\w+://)?.*@", r"\1", url)
