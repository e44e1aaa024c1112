"""Which authorities a client trusts, and what it says when a handshake fails."""

import datetime
from contextlib import ExitStack, closing

import pytest
import trustme

import ultrashard
from ultrashard import UnavailableError
from ultrashard.service.interface import SERVICE, Store
from ultrashard.wire.security import Guard
from ultrashard.wire.server import Endpoint, Server

VARIABLES = "SSL_CERT_FILE", "SSL_CERT_DIR", "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH", "ULTRASHARD_TLS_CA"
AUTHORITY = trustme.CA()
DAMAGED = b"-----BEGIN CERTIFICATE-----\nAAAA\n-----END CERTIFICATE-----\n"


@pytest.fixture
def serve(tmp_path, monkeypatch):
    """Serves a store with a certificate for the host, or with no host, in plain text."""
    for variable in VARIABLES:
        monkeypatch.delenv(variable, raising=False)

    def serve(host="127.0.0.1", **validity):
        guard, pem = Guard(), tmp_path / "server.pem"
        if host is not None:
            AUTHORITY.issue_cert(host, **validity).private_key_and_cert_chain_pem.write_to_path(pem)
            guard = Guard(certificate=pem, key=pem)
        server = Server(db._store, Store, SERVICE, Endpoint(guard=guard))
        return running.enter_context(closing(server)).address

    with ultrashard.connect(":memory:") as db, ExitStack() as running:
        yield serve


@pytest.fixture
def ca(tmp_path):
    (tmp_path / "roots").mkdir()
    AUTHORITY.cert_pem.write_to_path(tmp_path / "roots/ca.pem")
    return tmp_path / "roots/ca.pem"


@pytest.fixture
def other_ca(tmp_path):
    trustme.CA().cert_pem.write_to_path(tmp_path / "other.pem")
    return tmp_path / "other.pem"


@pytest.mark.parametrize("variable", VARIABLES)
def test_a_variable_names_the_roots(serve, ca, monkeypatch, variable):
    (ca.parent / "a-damaged.pem").write_bytes(DAMAGED)
    folders = f"{ca.parent / 'missing'}:{ca.parent}"
    monkeypatch.setenv(variable, folders if variable == "SSL_CERT_DIR" else str(ca))
    with ultrashard.connect(f"grpcs://{serve()}") as db:
        assert db.graphs() == []


def test_the_systems_roots_are_trusted(serve, ca, monkeypatch, tmp_path):
    monkeypatch.setattr("ultrashard.wire.trust._SYSTEM_BUNDLES", (tmp_path / "missing", ca))
    monkeypatch.setenv("SSL_CERT_DIR", str(tmp_path / "missing"))  # roots are cached by variables
    with ultrashard.connect(f"grpcs://{serve()}") as db:
        assert db.graphs() == []


@pytest.mark.parametrize("variable", ["ULTRASHARD_TLS_CA", "GRPC_DEFAULT_SSL_ROOTS_FILE_PATH"])
def test_a_named_authority_is_the_only_one(serve, ca, other_ca, monkeypatch, variable):
    monkeypatch.setenv("SSL_CERT_FILE", str(ca))
    monkeypatch.setenv(variable, str(other_ca))
    with pytest.raises(UnavailableError, match="unknown authority"):
        ultrashard.connect(f"grpcs://{serve()}")


def year(number):
    return datetime.datetime(number, 1, 1, tzinfo=datetime.UTC)


@pytest.mark.parametrize(
    ("certificate", "cause"),
    [
        ({"host": "elsewhere.test"}, "is not for the host 127.0.0.1"),
        ({"not_before": year(2001), "not_after": year(2002)}, "has expired"),
        ({"not_before": year(2200), "not_after": year(2201)}, "not valid yet"),
        ({"host": None}, "does not speak TLS"),
    ],
)
def test_a_failed_handshake_names_its_cause(serve, ca, certificate, cause):
    address = serve(**certificate)
    for _ in range(10):  # a server that hangs up is noticed in more than one way
        with pytest.raises(UnavailableError, match=f"TLS handshake failed: .*{cause}"):
            ultrashard.connect(f"grpcs://{address}", tls_ca=ca)


def test_a_client_without_tls_is_told_to_use_it(serve):
    address = serve()
    for _ in range(10):
        with pytest.raises(UnavailableError, match="speaks only TLS; use grpcs://"):
            ultrashard.connect(f"grpc://{address}")
