"""A read-only token changes nothing, by any RPC, clause or procedure, on a master or a node.

The judge is the journal's position, so a write that calls itself a read is caught too.
"""

from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from typing import get_type_hints

import grpc
import pytest

from tests.support import bolt
from tests.support.cluster import eventually
from tests.wire.doors import started_here
from tests.wire.secured import READ_TOKEN, TOKEN
from ultrashard import AccessError, UnavailableError
from ultrashard.client.patterns import read_pattern
from ultrashard.columns.keys import Keys
from ultrashard.coordinator.procedures import PROCEDURES
from ultrashard.cypher.statements import checked
from ultrashard.cypher.syntax import tree
from ultrashard.master.master import Master
from ultrashard.service import direct, placement, queries, reads, traffic, writes
from ultrashard.service.interface import SERVICE, Store
from ultrashard.service.statements import Statement
from ultrashard.wire.channel import Channel
from ultrashard.wire.codec import Empty
from ultrashard.wire.contract import methods_of

pytestmark = pytest.mark.long

METHODS = {method.rpc_name: method for method in methods_of(Store, SERVICE)}
WRITING_RPCS = {
    *("CreateGraph", "DropGraph", "Write", "Load", "ReserveEdgeIds", "Move", "Compact", "Restore"),
    *("Rebalance", "CancelRebalance", "SetAutoRebalance", "AddShard", "DrainShard"),
    *("Commit", "CreateIndex", "DropIndex", "Execute"),
}
SCOPE = queries.QueryScope("ring")
# In this order, each changes the store.
WRITES = [
    "CREATE (:New {n: 1})-[:R]->(:New {n: 2})",
    "MERGE (:New {n: 3})",
    "MATCH (v:New) SET v.m = 1",
    "MATCH (v:New) SET v += {m: 2}, v:Other",
    "MATCH (v:New) REMOVE v.m",
    "MATCH (v:New) REMOVE v:Other",
    "FOREACH (n IN [4] | CREATE (:New {n: n}))",
    "UNWIND [5] AS n CALL { WITH n CREATE (:New {n: n}) } RETURN n",
    "RETURN 0 AS n UNION CREATE (v:New {n: 6}) RETURN v.n AS n",
    "PROFILE CREATE (:New {n: 7})",
    "CREATE INDEX plain FOR (v:New) ON (v.n)",
    "DROP INDEX plain",
    "CREATE CONSTRAINT single FOR (v:New) REQUIRE v.n IS UNIQUE",
    "DROP CONSTRAINT single",
    "CALL ultrashard.createIndex('New', ['n'], false, false, 'called')",
    "CALL ultrashard.dropIndex('called')",
    "MATCH (:New)-[r]->() DELETE r",
    "MATCH (v:New) DETACH DELETE v",
    "CALL ultrashard.move(range(0, 23), 0)",
    "CALL ultrashard.rebalance()",
]
ARGUMENTS = {"NODE": "v", "INTEGER": "2", "STRING": "'New'"}


def parts_of(statements):
    return [part for text in statements for part in tree.walk(checked(text, PROCEDURES).statement)]


def reading_statements(doors):
    """A call of every procedure that the server lists, and that is not among the writes."""
    with doors.connect(READ_TOKEN) as db:
        listed = {row["name"].lower() for row in db.graph("ring").query("SHOW PROCEDURES")}
    writing = {p.name.lower() for p in parts_of(WRITES) if isinstance(p, tree.CallProcedure)}
    statements = ["EXPLAIN CREATE ()", "SHOW INDEXES", "SHOW CONSTRAINTS", "SHOW DATABASES"]
    for each in map(PROCEDURES.get, sorted(listed - writing)):
        given = ", ".join(ARGUMENTS[argument.type] for argument in each.required_arguments)
        call = f"CALL {each.name}({given}) YIELD `{each.outputs[0].name}` AS found"
        statements.append(f"MATCH (v {{_key: 0}}) {call} RETURN count(found)")
    return statements


def by_sdk(doors, text):
    with doors.connect(READ_TOKEN) as db:
        try:
            list(db.graph("ring").query(text))
        except AccessError:
            return False
    return True


def by_query_in_a_transaction(doors, text):
    """The RPCs that it is allowed, as no client of ours would combine them."""
    with closing(channel(doors, Store, SERVICE, "master")) as master:
        handle = master.begin(writes.Beginning("ring", False, None))
        pages = list(master.query(Statement(queries.QueryScope(handle.graph), text)))
        master.end(handle)
    return not pages[-1].writes


def by_read_port(doors, text):
    """None if the node leaves it to the master."""
    query = METHODS["Query"]
    with closing(channel(doors, Store, SERVICE, "master")) as master:
        store = master.list_readers(Empty()).store
    read = direct.Read(store, "Query", query.request.encode(Statement(SCOPE, text)))
    with closing(channel(doors, direct.Reader, direct.READER_SERVICE, "read port")) as node:
        try:
            replies = [reply for answer in node.stream(read) for reply in answer.replies]
        except UnavailableError:
            return None
    return not query.reply.decode(replies[-1]).writes


def by_console(doors, text):
    document = {"graph": "ring", "text": text}
    status, body = doors.request("master", READ_TOKEN, "POST", "/api/query", document)
    assert status in (200, 403), body
    return status == 200


def by_bolt(door, explicit):
    def run(doors, text):
        database, pull = {"db": "ring"}, (bolt.PULL, {"n": -1})
        within = [(bolt.BEGIN, database), (bolt.RUN, text, {}, {}), pull, (bolt.COMMIT,)]
        with doors.login(door, READ_TOKEN) as client:
            for message in within if explicit else [(bolt.RUN, text, {}, database), pull]:
                client.send(message)
                while (reply := client.receive())[0] == bolt.RECORD:
                    pass
                if reply[0] != bolt.SUCCESS:
                    assert reply[1]["code"].endswith((".Forbidden", ".NotALeader")), reply
                    return False
        return True

    return run


# Each says whether the statement ran.
WAYS = {
    "the SDK": by_sdk,
    "Query in a transaction": by_query_in_a_transaction,
    "the read port": by_read_port,
    "the console": by_console,
    **{f"Bolt on the {door}": by_bolt(door, False) for door in ("master", "node")},
    **{f"a Bolt transaction on the {door}": by_bolt(door, True) for door in ("master", "node")},
}


def channel(doors, protocol, service, door):
    return Channel(protocol, service, doors.grpc[door], door, doors.credentials(READ_TOKEN))


def that_change_the_store(doors, attempts, make):
    changing = []
    with doors.connect() as db:
        for attempt in attempts:
            before = db.status().position
            make(attempt)
            if db.status().position != before:
                changing.append(attempt)
    return changing


def reading_rpcs_that_write(doors):
    """Makes each with a request that it serves. A new kind of request needs its own here."""
    key, ends = Keys.from_list([0]), Keys.from_list([0, 1])
    with closing(channel(doors, Store, SERVICE, "master")) as master:
        requests = [
            Empty(),
            writes.GraphName("ring"),
            writes.Beginning("ring", False, 1.0),
            reads.VertexQuery("ring", key),
            reads.EdgeQuery("ring", 1),
            reads.StructureQuery("ring", 0, 1, 0, 1),
            reads.IncidenceQuery("ring", key, "both", "all"),
            reads.FindQuery("ring", False, "New", ()),
            reads.DegreeQuery("ring", key, "both", None),
            reads.BetweenQuery("ring", ends, "both", None),
            SCOPE,
            queries.NeighborsQuery(SCOPE, key, 2),
            queries.PathQuery(SCOPE, ends, False),
            queries.DistancesQuery(SCOPE, key, False, None),
            queries.PageRankQuery(SCOPE, 0.85, 2, 1e-3),
            queries.RoutesQuery(SCOPE, 2, key, None),
            queries.CyclesQuery(SCOPE, "count", 1, 3, None, False, False),
            queries.MatchQuery(SCOPE, read_pattern("(a)-->(b)").fragment, False, True, "auto"),
            Statement(SCOPE, "RETURN 1"),
            direct.RouteQuery("ring", False, 0),
            traffic.GraphTrafficQuery("ring", True),
            placement.LocateQuery("ring"),
            placement.GainsQuery("ring", 0, 1, "edges"),
        ]
        by_type = {type(request): request for request in requests}

        def call(name):
            method = METHODS[name]
            kind = next(iter(get_type_hints(getattr(Store, method.name)).values()))
            if isinstance(reply := getattr(master, method.name)(by_type[kind]), Iterator):
                list(reply)

        return that_change_the_store(doors, sorted(METHODS.keys() - WRITING_RPCS), call)


def test_exactly_the_rpcs_that_write_are_refused(doors):
    def denied(door, token):
        statuses = doors.statuses(door, token).items()
        refusal = grpc.StatusCode.PERMISSION_DENIED
        return {path.rpartition("/")[2] for path, code in statuses if code == refusal}

    assert denied("master", READ_TOKEN) == WRITING_RPCS
    assert denied("master", TOKEN) == denied("read port", READ_TOKEN) == set()


def test_the_other_rpcs_change_nothing(doors):
    assert reading_rpcs_that_write(doors) == []
    print(f"\n{len(WRITING_RPCS)} RPCs refused, and {len(METHODS.keys() - WRITING_RPCS)} harmless")


def test_the_writes_have_every_clause_and_each_changes_the_store(doors):
    assert set(tree.Clause.__subclasses__()) <= set(map(type, parts_of(WRITES)))
    with doors.connect() as db:
        assert that_change_the_store(doors, WRITES, db.graph("ring").query) == WRITES


@pytest.mark.parametrize("way", WAYS)
def test_every_write_is_refused_and_every_other_procedure_changes_nothing(doors, way):
    reading, ran = reading_statements(doors), {}
    eventually(lambda: WAYS[way](doors, "MATCH (v) RETURN count(v)"))  # a node has its lease

    def run(text):
        ran[text] = WAYS[way](doors, text)

    assert that_change_the_store(doors, WRITES + reading, run) == []
    assert [text for text in WRITES if ran[text]] == []
    assert [text for text in reading if ran[text] is False] == []
    print(f"\n{way}: {len(WRITES)} writes refused, and {len(reading)} reads harmless")


def test_a_planted_procedure_that_hides_its_write_is_found(doors_here, monkeypatch):
    move = replace(PROCEDURES["ultrashard.move"], writes=False)
    monkeypatch.setitem(PROCEDURES, "ultrashard.move", move)
    found = that_change_the_store(doors_here, WRITES, lambda text: by_console(doors_here, text))
    assert found == ["CALL ultrashard.move(range(0, 23), 0)"]


def test_a_planted_rpc_that_hides_its_write_is_found(tmp_path, monkeypatch):
    def check(master, _):
        master.create_graph(writes.GraphOptions("planted", None))
        return Empty()

    monkeypatch.setattr(Master, "check", check)
    with started_here(tmp_path) as doors:
        assert reading_rpcs_that_write(doors) == ["Check"]
