"""The conversation, a message at a time: versions, states, limits, and clients that go."""

import logging
import random
import socket

import pytest

from tests.support.bolt import (
    BEGIN,
    COMMIT,
    DISCARD,
    FAILURE,
    GOODBYE,
    HELLO,
    IGNORED,
    LOGOFF,
    LOGON,
    PULL,
    RESET,
    ROLLBACK,
    ROUTE,
    RUN,
    SUCCESS,
    TELEMETRY,
    Client,
    Structure,
    eventually,
)
from ultrashard import limits
from ultrashard.bolt.handshake import MAGIC, VERSIONS

INVALID = "Neo.ClientError.Request.Invalid"
PAIRS = "UNWIND range(1, 100000) AS a UNWIND range(1, 100000) AS b"
ENDLESS, LONG = f"{PAIRS} RETURN sum(a % b)", f"{PAIRS} RETURN a, b"


def answer_to(served, data):
    with socket.create_connection(("127.0.0.1", served.server.port), timeout=60) as connection:
        connection.sendall(data)
        return connection.recv(4096)


def test_the_handshake_takes_ranges_and_turns_others_away(served):
    for offers, chosen in {
        "000001ff 00080805 00020404 00000003": "00000805",
        "00090f05 00000000 00000000 00000000": "00000805",
        "00000404 00000805 00000000 00000000": "00000404",
        "00000304 00000003 00000006 00000505": "00000000",
    }.items():
        assert answer_to(served, MAGIC + bytes.fromhex(offers)).hex() == chosen
    assert b"Bolt port" in answer_to(served, b"GET / HTTP/1.1\r\nHost: x\r\n\r\n")
    assert answer_to(served, b"SSH-2.0-x\r\n") == b""


def test_each_version_has_its_own_forms(served):
    for version in VERSIONS:
        with Client(served, version) as client:
            assert client.greeting["server"].startswith("Neo4j/")
            [[node, edge]], _ = client.run("CREATE (n)-[r:R]->() RETURN n, r")
            assert (len(node.fields), len(edge.fields)) == ((3, 5) if version < (5,) else (4, 8))
            _, summary = client.run("MATCH (n:Absent) RETURN n")
            assert ("notifications" in summary) == (version < (5, 6)) != ("statuses" in summary)
            client.send((RUN, "?", {}, {}))
            assert ("gql_status" in client.receive()[1]) == (version >= (5, 7))


@pytest.mark.parametrize(("patches", "tag", "seconds"), [([], "f", 7200), (["utc"], "i", 3600)])
def test_bolt_4_counts_seconds_by_the_local_clock_unless_patched(served, patches, tag, seconds):
    moment = Structure(ord(tag), [seconds, 5, "Europe/Paris"])
    with Client(served, (4, 4), patch_bolt=patches) as client:
        assert client.greeting.get("patch_bolt", []) == patches
        assert client.run("RETURN $t, $t.hour", t=moment)[0] == [[moment, 2]]


def test_records_are_pulled_and_discarded_in_batches(served):
    with Client(served) as client:
        client.ask(RUN, "UNWIND range(1, 3000) AS x RETURN x", {}, {})
        assert client.pull(2) == ([[1], [2]], {"has_more": True})
        assert client.ask(DISCARD, {"n": 2996}) == {"has_more": True}
        rows, summary = client.pull(2)
        assert (rows, "has_more" in summary, "bookmark" in summary) == (
            [[2999], [3000]],
            False,
            True,
        )
        client.ask(RUN, LONG, {}, {})
        assert client.ask(DISCARD, {"n": -1})["type"] == "r"
        assert served.held() == (0, 0)


def test_after_a_failure_all_is_ignored_until_reset(served):
    with Client(served) as client:
        client.send((BEGIN, {}), (RUN, "?", {}, {}), (PULL, {"n": -1}), (COMMIT,))
        assert [client.receive()[0] for _ in range(4)] == [SUCCESS, FAILURE, IGNORED, IGNORED]
        assert served.held() == (0, 0)
        client.ask(RESET)
        client.ask(TELEMETRY, 1)
        assert client.run("RETURN 1")[0] == [[1]]
        client.send((GOODBYE,))
        assert client.receive() is None


def test_a_message_out_of_place_closes_the_connection(served):
    statement = RUN, "CREATE ()", {}, {}
    for login, *before, message in [
        (False, statement),
        (False, (RESET,)),
        (False, (HELLO, {}), statement),
        (False, (HELLO, {}), (ROUTE, {}, [], {})),
        (True, (LOGOFF,), statement),
        (True, (HELLO, {})),
        (True, (COMMIT,)),
        (True, (0x55,)),
        (True, (RUN, 1, {}, {})),
        (True, (BEGIN, {"db": 1})),
        (True, (BEGIN, {}), (PULL, {"n": 1, "qid": 3})),
        (True, (RUN, "RETURN 1", {}, {}), (PULL, {"n": 0})),
    ]:
        with Client(served, login=login) as client:
            for each in before:
                client.ask(*each)
            assert client.refusal(*message) == INVALID
            assert client.receive() is None
    assert served.held() == (0, 0)


@pytest.mark.parametrize("text", [ENDLESS, LONG])
def test_reset_stops_a_running_statement(served, text):
    with Client(served) as client:
        client.send((RUN, text, {}, {}), (PULL, {"n": -1}))
        eventually(lambda: served.held()[1])
        client.send((RESET,))
        while (reply := client.receive())[0] != FAILURE:
            pass
        assert reply[1]["neo4j_code"] == "Neo.ClientError.Transaction.Terminated"
        while client.receive()[0] != SUCCESS:
            pass
        assert served.held() == (0, 0)
        assert client.run("RETURN 1")[0] == [[1]]


@pytest.mark.parametrize("last", [(RUN, ENDLESS, {}, {}), (PULL, {"n": -1}), (PULL, {"n": 1})])
def test_a_client_that_vanishes_leaves_nothing(served, last):
    with Client(served) as client:
        client.ask(BEGIN, {})
        client.run("CREATE ()")
        client.ask(RUN, LONG, {}, {})
        assert all(served.held())
        client.send(last)
    eventually(lambda: not served.server.connections)
    assert served.held() == (0, 0)
    assert served.db.graph().query("MATCH (n) RETURN count(n)").single()[0] == 0


@pytest.mark.parametrize("timeout_ms", [None, 100])
def test_a_silent_transaction_ends_and_says_so_later(served, monkeypatch, timeout_ms):
    if timeout_ms is None:
        monkeypatch.setattr(limits, "BOLT_TRANSACTION_IDLE_S", 0.05)
    with Client(served) as client:
        client.ask(BEGIN, {"tx_timeout": timeout_ms})
        eventually(lambda: served.held() == (0, 0))
        assert "TransactionTimedOut" in client.refusal(COMMIT)


def test_a_node_reads_without_holding_a_transaction_and_sends_writers_away(served):
    served.db.graph()
    served.takes_writes = False
    with Client(served) as client:
        client.ask(BEGIN, {})
        assert (client.run("RETURN 1")[0], served.held()) == ([[1]], (0, 0))
        assert client.refusal(RUN, "CREATE ()", {}, {}) == "Neo.ClientError.Cluster.NotALeader"


def test_a_message_is_limited_and_more_so_before_login(served, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BOLT_MESSAGE_BYTES", 200_000)
    with Client(served, login=False) as client:
        assert client.refusal(HELLO, {"user_agent": "x" * 70_000}) == INVALID
    with Client(served, login=False) as client:
        client.send((HELLO, {}), (LOGON, {}), (RUN, "RETURN size($x)", {"x": "x" * 150_000}, {}))
        assert [client.receive()[0] for _ in range(3)] == [SUCCESS] * 3
        assert client.pull()[0] == [[150_000]]
        assert client.refusal(RUN, "RETURN $x", {"x": "x" * 200_000}, {}) == INVALID
        assert client.receive() is None


def test_open_results_are_limited(served, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BOLT_RESULTS", 2)
    with Client(served) as client:
        client.ask(BEGIN, {})
        assert [client.ask(RUN, "RETURN 1", {}, {})["qid"] for _ in range(2)] == [0, 1]
        assert client.refusal(RUN, "RETURN 1", {}, {}).endswith("ArgumentError")


@pytest.mark.parametrize("limit", ["BOLT_LOGIN_S", "BOLT_IDLE_S"])
def test_a_silent_client_is_dropped(served, monkeypatch, limit):
    with Client(served) as client:
        monkeypatch.setattr(limits, limit, 0.05)
        client.send((LOGOFF if limit == "BOLT_LOGIN_S" else RESET,))
        while client.receive() is not None:
            pass
    eventually(lambda: not served.server.connections)


def test_one_connection_too_many_displaces_only_a_stranger(served, monkeypatch):
    monkeypatch.setattr(limits, "MAX_BOLT_CONNECTIONS", 2)
    with Client(served) as first, Client(served, login=False) as stranger, Client(served) as last:
        assert stranger.receive() is None
        assert answer_to(served, b"") == b""
        assert first.run("RETURN 1")[0] == last.run("RETURN 1")[0] == [[1]]


@pytest.mark.long
def test_no_conversation_makes_an_internal_error_or_leaves_anything(served, caplog):
    chance = random.Random(0)
    options = {"db": "neo4j", "mode": "w", "tx_timeout": 9999, "bookmarks": ["b"], "imp_user": None}
    messages = [
        *[(tag,) for tag in (RESET, COMMIT, ROLLBACK, LOGOFF)],
        *[(BEGIN, options), (LOGON, {"scheme": "basic", "credentials": "x"}), (TELEMETRY, 0)],
        *[(tag, {"n": 2, "qid": -1}) for tag in (PULL, DISCARD)],
        (ROUTE, {"address": "localhost:1"}, [], {"db": None}),
        (RUN, "UNWIND $x AS x RETURN x", {"x": [1, "a", Structure(0x44, [1])]}, options),
        (RUN, "CREATE (n {x: $x}) RETURN n", {"x": 1.5}, {}),
    ]
    for _ in range(1000):
        with Client(served, chance.choice(VERSIONS)) as client:
            script = []
            for tag, *fields in chance.choices(messages, k=4):
                data = bytearray(client.packer.pack(Structure(tag, fields)))
                if chance.random() < 0.4:
                    data[chance.randrange(len(data))] = chance.randrange(256)
                script.append(bytes(data))
            client.send(*script, (GOODBYE,))
            while client.receive() is not None:
                pass
    eventually(lambda: not served.server.connections)
    assert served.held() == (0, 0)
    assert not [record for record in caplog.records if record.levelno >= logging.ERROR]
