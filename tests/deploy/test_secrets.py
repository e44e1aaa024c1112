"""The script behind `make secrets`."""

import stat

import pytest

from tests.deploy.compose import make_secrets, run

pytestmark = pytest.mark.long

TOKENS = "token", "read-token", "bus-secret", "journal-token"


@pytest.fixture
def folder(tmp_path):
    make_secrets(tmp_path / "my secrets")
    return tmp_path / "my secrets"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def verify(folder, name, *demands):
    authority, certificate = folder / "ca.pem", folder / f"{name}.pem"
    run("openssl", "verify", "-x509_strict", "-CAfile", authority, *demands, certificate)


def test_no_two_secrets_are_alike(folder, secrets):
    assert not set(contents(folder).values()) & set(contents(secrets).values())
    assert len({contents(folder)[name] for name in TOKENS}) == len(TOKENS)


def test_other_users_cannot_enter_the_folder(folder):
    assert stat.S_IMODE(folder.stat().st_mode) == 0o700
    assert stat.S_IMODE((folder / "ca.key").stat().st_mode) == 0o600


def test_a_second_run_makes_only_what_is_missing(folder):
    before = contents(folder)
    assert make_secrets(folder) == ""
    (folder / "read-token").unlink()
    (folder / "master.pem").unlink()
    make_secrets(folder, MASTER_HOSTS="graphs.example 127.0.0.2")
    changed = {name for name, data in contents(folder).items() if data != before[name]}
    assert changed == {"read-token", "master.pem"}
    verify(folder, "master", "-verify_hostname", "graphs.example", "-verify_ip", "127.0.0.2")


@pytest.mark.parametrize(
    ("missing", "complaint"), [("ca.pem", "from a missing ca.pem"), ("node.key", "has no key")]
)
def test_it_refuses_to_make_what_would_not_match(folder, missing, complaint):
    (folder / missing).unlink()
    before = contents(folder)
    with pytest.raises(AssertionError, match=complaint):
        make_secrets(folder)
    assert contents(folder) == before


def test_only_a_journal_server_can_open_a_route(folder):
    verify(folder, "journal", "-purpose", "sslclient")
    for name in "master", "node":
        verify(folder, name, "-purpose", "sslserver")
        with pytest.raises(AssertionError, match="certificate purpose"):
            verify(folder, name, "-purpose", "sslclient")
