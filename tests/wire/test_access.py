"""Without a token, nothing answers. Ports, RPCs, routes and messages are listed, not named."""

import os
import sys

import grpc
import pytest

import ultrashard
from tests.support import bolt
from tests.wire.doors import listening_ports, password
from tests.wire.secured import READ_TOKEN, SECRET, TOKEN
from ultrashard import AccessError, InvalidArgumentError, UnavailableError
from ultrashard.bolt import session
from ultrashard.bolt.handshake import VERSIONS
from ultrashard.dashboard.admission import Door
from ultrashard.dashboard.routes import POSTED_ROUTES, ROUTES
from ultrashard.hosting.node_server import node_server
from ultrashard.hosting.servers import master_server
from ultrashard.v1 import bus_pb2, store_pb2
from ultrashard.wire import server
from ultrashard.wire.security import Credentials, Guard
from ultrashard.wire.server import Endpoint

STRANGERS = [None, "wrong", TOKEN[:-1], TOKEN + "0", SECRET]
METHODS = ["GET", "HEAD", "POST", "PUT", "PATCH", "DELETE", "OPTIONS"]
PATHS = [*ROUTES, *POSTED_ROUTES, "/missing"]
# Each would be served, in the state that it belongs to. A new message needs its own here.
FIELDS = {
    "HELLO": ({},),
    "LOGON": ({"scheme": "none"},),
    "LOGOFF": (),
    "TELEMETRY": (0,),
    "RESET": (),
    "ROUTE": ({}, [], {}),
    "BEGIN": ({"db": "ring"},),
    "RUN": ("RETURN 1", {}, {"db": "ring"}),
    "PULL": ({"n": -1},),
    "DISCARD": ({"n": -1},),
    "COMMIT": (),
    "ROLLBACK": (),
}


def rpcs_that_answer(doors, door, token):
    statuses = doors.statuses(door, token)
    return {path for path, code in statuses.items() if code != grpc.StatusCode.UNAUTHENTICATED}


def routes_that_answer(doors, door, token, methods=METHODS):
    asked = ((method, path) for path in PATHS for method in methods)
    return {each for each in asked if doors.request(door, token, *each)[0] != 401}


def openings(version, token):
    """By name, the ways to be connected but not logged in, each with how many steps succeed."""
    if version < (5, 1):
        return {"new": ([], 0), "refused": ([(bolt.HELLO, password(token))], 0)}
    hello = (bolt.HELLO, {})
    return {
        "new": ([], 0),
        "greeted": ([hello], 1),
        "refused": ([hello, (bolt.LOGON, password(token))], 1),
        "logged off": ([hello, (bolt.LOGON, password(TOKEN)), (bolt.LOGOFF,)], 3),
    }


def messages_that_answer(doors, door, token, versions=VERSIONS):
    """From 5.1 on, a first HELLO comes before the login, and tells only the server's version."""
    found = set()
    for version in versions:
        for state, (opening, successes) in openings(version, token).items():
            for tag, request in session._REQUESTS.items():
                replies = doors.converse(door, version, *opening, (tag, *FIELDS[request.name]))
                greets = (request.name, state) == ("HELLO", "new") and version >= (5, 1)
                served = sum(kind in (bolt.SUCCESS, bolt.RECORD) for kind, _ in replies)
                if served > successes + greets:
                    found.add((request.name, state))
    return found


@pytest.mark.long
@pytest.mark.skipif(sys.platform != "linux", reason="lists a process's sockets in /proc")
def test_the_servers_listen_on_no_port_but_those_tried_here(doors):
    known = [*doors.grpc.values(), *doors.http.values(), *doors.bolt.values()]
    ports = set().union(*map(listening_ports, doors.processes))
    assert ports == {int(address.rpartition(":")[2]) for address in known}


@pytest.mark.long
def test_the_servers_list_every_rpc_that_is_declared(doors):
    files = store_pb2.DESCRIPTOR, bus_pb2.DESCRIPTOR
    services = [service for file in files for service in file.services_by_name.values()]
    declared = {f"/{each.full_name}/{rpc.name}" for each in services for rpc in each.methods}
    listed = {path for door in doors.grpc for path in doors.rpcs(door)}
    assert {path for path in listed if not path.startswith("/grpc.")} == declared


@pytest.mark.long
@pytest.mark.parametrize("door", ["master", "read port", "bus"])
def test_every_rpc_refuses_all_but_its_own_tokens(doors, door):
    own, rpcs = [SECRET] if door == "bus" else [TOKEN, READ_TOKEN], set(doors.rpcs(door))
    for token in [*STRANGERS, TOKEN, READ_TOKEN]:
        assert rpcs_that_answer(doors, door, token) == (rpcs if token in own else set())
    print(f"\n{door}: {len(rpcs)} RPCs refused")


@pytest.mark.long
@pytest.mark.parametrize("door", ["master", "node"])
def test_every_route_refuses_all_but_a_clients_token(doors, door):
    assert routes_that_answer(doors, door, None) == set()
    for token in STRANGERS[1:]:
        assert routes_that_answer(doors, door, token, ["GET"]) == set()
    assert len(routes_that_answer(doors, door, READ_TOKEN, ["GET"])) == len(PATHS)
    print(f"\n{door}: {len(PATHS)} paths refused, by each of {len(METHODS)} methods")


@pytest.mark.long
@pytest.mark.parametrize("door", ["master", "node"])
def test_every_bolt_message_is_refused_before_a_login(doors, door):
    assert messages_that_answer(doors, door, None) == set()
    assert messages_that_answer(doors, door, SECRET, [VERSIONS[0], VERSIONS[-1]]) == set()
    admitted = messages_that_answer(doors, door, READ_TOKEN, [VERSIONS[0]])
    assert {("RUN", "refused"), ("BEGIN", "refused")} <= admitted
    print(f"\n{door}: {len(FIELDS)} Bolt messages refused, in each of {len(VERSIONS)} versions")


@pytest.mark.long
def test_a_planted_gap_in_each_protocol_is_found(doors_here, monkeypatch):
    intercept, objection = server._Doorkeeper.intercept_service, Door.objection

    def lets_one_rpc_in(self, continuation, details):
        if details.method.endswith("/Fetch"):
            return continuation(details)
        return intercept(self, continuation, details)

    monkeypatch.setattr(server._Doorkeeper, "intercept_service", lets_one_rpc_in)
    assert rpcs_that_answer(doors_here, "read port", None) == {"/ultrashard.v1.Reader/Fetch"}

    monkeypatch.setattr(
        Door, "objection", lambda door, r: None if r.path == "/metrics" else objection(door, r)
    )
    assert routes_that_answer(doors_here, "node", None, ["GET"]) == {("GET", "/metrics")}

    forgetful = session._REQUESTS[bolt.LOGOFF]._replace(answer=lambda _: {})
    monkeypatch.setitem(session._REQUESTS, bolt.LOGOFF, forgetful)
    assert ("RUN", "logged off") in messages_that_answer(doors_here, "master", None, VERSIONS[:1])


@pytest.mark.long
def test_the_sdk_presents_its_token_over_tls(doors, monkeypatch):
    with doors.connect(TOKEN) as db:
        db.graph("../../runaway").add_edge(1, 2)
    monkeypatch.setenv("ULTRASHARD_TOKEN", READ_TOKEN)
    with doors.connect(None) as db:
        assert db.graph("../../runaway").neighbors(1) == [2]
        with db.graph("../../runaway").snapshot() as snapshot:
            assert snapshot.neighbors(1) == [2]
        for write in (lambda: db.graph("new"), lambda: db.graph("../../runaway").add_vertex(3)):
            with pytest.raises(AccessError, match="read-only"):
                write()
    with pytest.raises(AccessError, match="token is wrong"):
        doors.connect("wrong")
    assert not any(
        "runaway" in name
        for _, folders, files in os.walk(doors.ca.parents[1])
        for name in folders + files
    )


@pytest.mark.long
def test_plain_text_and_an_unknown_authority_get_nowhere(doors):
    for scheme, complaint in (("grpc", "unreachable"), ("grpcs", "TLS handshake failed")):
        with pytest.raises(UnavailableError, match=complaint):
            ultrashard.connect(f"{scheme}://{doors.grpc['master']}", token=TOKEN)


def test_an_open_server_stays_on_loopback(tmp_path):
    for host in ("0.0.0.0", "::", ""):
        with (
            pytest.raises(InvalidArgumentError, match="--insecure"),
            node_server(tmp_path / "n", Endpoint(host)),
        ):
            pass
        assert not (tmp_path / "n").exists()
        Guard(insecure=True).check_host(host)
        Guard((TOKEN,)).check_host(host)


def test_weak_settings_are_refused(tmp_path):
    for settings in (
        {"tokens": ("short",)},
        {"tokens": (TOKEN,), "read_tokens": (TOKEN,)},
        {"key": tmp_path},
    ):
        with pytest.raises(InvalidArgumentError):
            Guard(**settings)
    same = master_server(
        tmp_path, ["127.0.0.1:1"], Endpoint(guard=Guard((TOKEN,))), bus=Credentials(TOKEN)
    )
    with pytest.raises(InvalidArgumentError, match="bus secret must differ"), same:
        pass
