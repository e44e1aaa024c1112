"""Tokens and TLS: what a server demands, and what a client presents."""

import hashlib
import hmac
import ipaddress
import os
import socket
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING

from ultrashard.errors import AccessError, InvalidArgumentError
from ultrashard.limits import MIN_TOKEN_CHARACTERS

if TYPE_CHECKING:
    import ssl

AUTHORIZATION = "authorization"
_BEARER = "Bearer "


@dataclass(frozen=True, slots=True)
class Credentials:
    token: str | None = field(default=None, repr=False)
    tls: bool = False
    authority: Path | None = None  # without one, TLS trusts the system's roots
    roots: str = ""  # or these, in PEM

    def metadata(self) -> tuple[tuple[str, str], ...] | None:
        return None if self.token is None else ((AUTHORIZATION, _BEARER + self.token),)

    def authority_text(self) -> str | None:
        return None if self.authority is None else read_pem(self.authority).decode()


@dataclass(frozen=True, slots=True)
class Guard:
    """With no tokens at all, everyone may do everything."""

    tokens: tuple[str, ...] = field(default=(), repr=False)
    read_tokens: tuple[str, ...] = field(default=(), repr=False)
    certificate: Path | None = None
    key: Path | None = None
    insecure: bool = False  # may listen beyond loopback with no token

    def __post_init__(self) -> None:
        if (self.certificate is None) != (self.key is None):
            raise InvalidArgumentError("TLS needs both a certificate and its key")
        if any(len(token) < MIN_TOKEN_CHARACTERS for token in self.tokens + self.read_tokens):
            raise InvalidArgumentError(f"a token needs at least {MIN_TOKEN_CHARACTERS} characters")
        if set(self.tokens) & set(self.read_tokens):
            raise InvalidArgumentError("a token cannot be both read-only and read-write")

    @property
    def open(self) -> bool:
        return not self.tokens and not self.read_tokens

    def check_host(self, host: str) -> None:
        if self.open and not self.insecure and not is_loopback(host):
            raise InvalidArgumentError(
                f"refusing to listen on {host} with no token; give one, or pass --insecure"
            )

    def tls_context(self) -> "ssl.SSLContext | None":
        """For an HTTP server. Making it also checks that the key is the certificate's."""
        if self.certificate is None:
            return None
        import ssl

        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        try:
            context.load_cert_chain(self.certificate, self.key)
        except OSError as error:
            raise InvalidArgumentError(
                f"cannot use the certificate {self.certificate} with the key {self.key}: {error}"
            ) from None
        return context

    def admit(self, token: str | None, writes: bool) -> None:
        if self.open or _is_among(token, self.tokens):
            return
        if not _is_among(token, self.read_tokens):
            raise AccessError("the token is wrong" if token else "a token is needed")
        if writes:
            raise ReadOnlyError("the token is read-only")


class ReadOnlyError(AccessError):
    """The token is right, but not for this."""


def token_digest(token: str) -> bytes:
    return hashlib.sha256(token.encode(errors="replace")).digest()


def bearer_token(header: str | bytes | None) -> str | None:
    return header.removeprefix(_BEARER) if isinstance(header, str) else None


def is_loopback(host: str) -> bool:
    try:
        found = socket.getaddrinfo(host or None, None, flags=socket.AI_PASSIVE)
    except (OSError, UnicodeError):
        return False
    return all(ipaddress.ip_address(address[0]).is_loopback for *_, address in found)


def addresses_of(host: str) -> list[ipaddress.IPv4Address | ipaddress.IPv6Address]:
    """Empty if it is unknown. It waits for the resolver. IPv4 written as IPv6 is given as IPv4."""
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, UnicodeError):
        return []
    addresses = (ipaddress.ip_address(address[0]) for *_, address in found)
    return [getattr(address, "ipv4_mapped", None) or address for address in addresses]


def read_secrets(variable: str, path: Path | None = None) -> tuple[str, ...]:
    """The lines of the given file, of the one that `VARIABLE_FILE` names, or of `VARIABLE`."""
    source = path or os.environ.get(f"{variable}_FILE")
    if not source:
        return tuple(map(checked_token, os.environ.get(variable, "").split()))
    secrets = _read(Path(source)).decode("utf-8-sig", "replace").split()
    if not secrets:
        raise InvalidArgumentError(f"{source} holds no token")
    return tuple(map(checked_token, secrets))


def checked_token(token: str) -> str:
    if not (token and token.isascii() and token.isprintable()) or " " in token:
        raise InvalidArgumentError("a token is printable ASCII, with no spaces")
    return token


def read_pem(path: Path) -> bytes:
    if b"-----BEGIN " not in (data := _read(path)) or not data.isascii():
        raise InvalidArgumentError(f"{path} is not a PEM file")
    return data


def _read(path: Path) -> bytes:
    try:
        return path.read_bytes()
    except OSError as error:
        raise InvalidArgumentError(f"cannot read {path}: {error.strerror}") from None


def _is_among(token: str | None, tokens: tuple[str, ...]) -> bool:
    """Takes the same time wherever a guess goes wrong."""
    given = (token or "").encode(errors="replace")
    return sum(hmac.compare_digest(given, known.encode()) for known in tokens) > 0
