"""Which authorities a TLS client trusts, and why a handshake failed."""

import functools
import os
import re
import socket
import ssl
from contextlib import suppress
from pathlib import Path

from ultrashard.wire.addresses import split_address
from ultrashard.wire.security import read_pem

# A Python that brings its own OpenSSL does not know where the system keeps its roots.
_SYSTEM_BUNDLES = (
    "/etc/ssl/certs/ca-certificates.crt",
    "/etc/pki/tls/certs/ca-bundle.crt",
    "/etc/ssl/ca-bundle.pem",
    "/etc/ssl/cert.pem",
)
_CERTIFICATE = re.compile(rb"-----BEGIN CERTIFICATE-----[\w\s+/=]+-----END CERTIFICATE-----")
_PROBE_TIMEOUT_S = 1.0

# By what gRPC's account of a failure contains.
_HANDSHAKE_FAILURES = {
    "certificate has expired": "its certificate has expired",
    "certificate is not yet valid": "its certificate is not valid yet; check both clocks",
    "unable to get (local )?issuer|self.signed|unable to verify the first|signature failure": (
        "its certificate is from an unknown authority; name the right one with tls_ca or --tls-ca"
    ),
    "hostname verification|not in peer certificate": "its certificate is not for the host {host}",
    "wrong_version_number": "it does not speak TLS; use grpc://, or give it --tls-cert",
}
_HUNG_UP = "socket closed|connection reset|end of tcp stream|endpoint closing|broken pipe"


def trusted_roots(authority: Path | None) -> bytes | None:
    """The given authority, or else those in gRPC's variable, or else the system's.

    None, on a system that has none, leaves gRPC to use the public roots that it comes with.
    """
    if named := authority or os.environ.get("GRPC_DEFAULT_SSL_ROOTS_FILE_PATH"):
        return read_pem(Path(named))
    return _system_roots(os.environ.get("SSL_CERT_FILE"), os.environ.get("SSL_CERT_DIR")) or None


@functools.cache
def _system_roots(file: str | None, folders: str | None) -> bytes:
    """As in OpenSSL, each variable replaces its own default, and what is unreadable is skipped."""
    defaults = ssl.get_default_verify_paths()
    paths = [
        Path(name) for name in ([file] if file else [defaults.openssl_cafile, *_SYSTEM_BUNDLES])
    ]
    for folder in filter(None, (folders or defaults.openssl_capath).split(os.pathsep)):
        with suppress(OSError):
            paths += sorted(Path(folder).iterdir())
    found: dict[bytes, None] = {}
    for path in paths:
        with suppress(OSError):
            found |= dict.fromkeys(_CERTIFICATE.findall(path.read_bytes()))
    parser, roots = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT), []
    for certificate in found:
        with suppress(ssl.SSLError):  # gRPC would stop reading at a damaged one
            parser.load_verify_locations(cadata=certificate.decode())
            roots.append(certificate + b"\n")
    return b"".join(roots)


def cause_of_failure(details: str, address: str, tls: bool) -> str:
    """What to tell a user, given gRPC's account of a call that got no answer."""
    cause = details.removesuffix(": OK").rsplit(": ", 1)[-1]
    if cause.count(")") > cause.count("("):
        cause = cause.removesuffix(")")
    if tls:
        host, _ = split_address(address, 1)
        for symptom, meaning in _HANDSHAKE_FAILURES.items():
            if re.search(symptom, details, re.IGNORECASE):
                return f"the TLS handshake failed: {meaning.format(host=host)}"
        return f"the TLS handshake failed: {cause}" if "andshake" in details else cause
    refused = "failed to connect" in details and re.search(_HUNG_UP, details, re.IGNORECASE)
    if refused and _speaks_tls(address):
        return "it speaks only TLS; use grpcs://, or give a master --tls-ca"
    return cause


def _speaks_tls(address: str) -> bool:
    """A TLS server hangs up on plain text without a word. This asks it, and sends no secret."""
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
    context.set_alpn_protocols(["h2"])
    host, port = split_address(address, 1)
    try:
        with socket.create_connection((host, port), _PROBE_TIMEOUT_S) as connection:
            context.wrap_socket(connection, server_hostname=host).close()
    except OSError as error:
        return isinstance(error, ssl.SSLCertVerificationError)  # the context trusts nobody
    return True
