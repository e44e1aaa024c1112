"""Tokens, host names and TLS, on every route of the table."""

import base64
import ssl
from importlib.resources import files

import pytest
import trustme

from ultrashard.dashboard.routes import ROUTES
from ultrashard.errors import BusyError, InvalidArgumentError
from ultrashard.wire.security import Guard

WRITER, READER, WRONG = (f"{name}:0123456789abcdef" for name in ("write", "read", "wrong"))
GUARD = Guard((WRITER,), (READER,))


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


def basic(password, user="anyone"):
    return {"Authorization": "Basic " + base64.b64encode(f"{user}:{password}".encode()).decode()}


@pytest.mark.parametrize("path", ROUTES)
def test_every_route_refuses_a_missing_or_wrong_token_and_accepts_either_kind(serve, square, path):
    site = serve(guard=GUARD)
    garbled = [{"Authorization": text} for text in ("Basic !", "Basic /w==", "Bearer é", READER)]
    for headers in ({}, bearer(WRONG), basic(WRONG), basic("", user=READER), *garbled):
        reply = site.get(path, headers, graph="square")
        assert (reply.status, reply.headers["WWW-Authenticate"].split()[0]) == (401, "Basic")
        assert reply.text in ("a token is needed\n", "the token is wrong\n")
    for headers in (bearer(READER), basic(READER), bearer(WRITER), basic(WRITER, user="")):
        reply = site.get(path, headers, graph="square")
        assert reply.status == 200
        assert reply.headers["Content-Security-Policy"].startswith("default-src 'none'")
        assert "unsafe" not in reply.headers["Content-Security-Policy"]


def test_the_table_serves_each_static_file_and_no_other(serve):
    site = serve(guard=GUARD)
    for file in files("ultrashard.dashboard").joinpath("static").iterdir():
        path = "/" + file.name.removesuffix("index.html")
        assert site.get(path, bearer(READER)).text == file.read_text("utf-8")
    for path in ("/../routes.py", "/%2e%2e/routes.py", "/static/page.js", "//page.js"):
        assert site.get(path, bearer(READER)).status == 404
        assert site.get(path).status == 401


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE", "OPTIONS"])
def test_nothing_but_reading_is_allowed(serve, method):
    assert serve(guard=GUARD).get("/api/overview", bearer(WRITER), method).status == 405


def test_with_no_tokens_the_host_must_be_this_machine(site):
    for host in ("localhost", "LOCALHOST:80", "127.0.0.1:7480", "[::1]:7480"):
        assert site.get("/", {"Host": host}).status == 200
    for host in ("rebound.test", "127.0.0.1.rebound.test:80", "localhost.test", "192.0.2.1", ""):
        assert {site.get(path, {"Host": host}).status for path in ROUTES} == {403}


def test_with_a_token_any_host_name_will_do(serve):
    assert serve(guard=GUARD).get("/", {"Host": "store.test", **bearer(READER)}).status == 200


def test_an_open_door_and_a_taken_port_are_refused(serve, site):
    with pytest.raises(InvalidArgumentError, match="no token"):
        serve(host="0.0.0.0")
    with pytest.raises(BusyError, match="in use"):
        serve(port=site.address[1])


def test_a_certificate_turns_on_https_and_plain_http_gets_nothing(serve, tmp_path):
    authority, pem, client = trustme.CA(), tmp_path / "server.pem", ssl.create_default_context()
    authority.issue_cert("127.0.0.1").private_key_and_cert_chain_pem.write_to_path(pem)
    authority.configure_trust(client)
    site = serve(guard=Guard((WRITER,), (READER,), pem, pem))
    assert site.url.startswith("https://127.0.0.1:")
    with pytest.raises(ConnectionError):
        site.get("/metrics", bearer(READER))
    assert site.get("/metrics", tls=client).status == 401
    assert "ultrashard_leader 1.0" in site.get("/metrics", bearer(READER), tls=client).text
