"""Statements over HTTP: what comes back, what is refused, and the limits."""

import http.client
import json
from contextlib import closing

import pytest

from ultrashard.dashboard import cells, console, routes, subgraph
from ultrashard.errors import CancelledError, QueryError
from ultrashard.wire.security import Guard

pytestmark = pytest.mark.long

LARGEST = 2**63 - 1
WRITER, READER = "write-0123456789abcdef", "read-0123456789abcdef"


def body(text, graph="square", **more):
    return json.dumps({"graph": graph, "text": text, **more})


def answer(site, text, graph="square", **more):
    reply = site.post(body(text, graph, **more))
    assert reply.status == 200, reply.text
    return json.loads(reply.text)


def texts(found):
    return [[cell["text"] for cell in row] for row in found["rows"]]


def test_values_are_exact_text(site, square):
    found = answer(
        site,
        "RETURN $n AS n, [$n - 1, 1.0] AS l, 0.0 / 0.0, null, 'null', {`a b`: date($day)} AS m;",
        parameters=f'{{"n": {LARGEST}, "day": "1990-04-01"}}',
    )
    assert found["columns"] == ["n", "l", "0.0 / 0.0", "null", "'null'", "m"]
    assert [(cell["kind"], cell["text"]) for cell in found["rows"][0]] == [
        ("number", str(LARGEST)),
        ("other", f"[{LARGEST - 1}, 1.0]"),
        ("number", "NaN"),
        ("null", "null"),
        ("string", "null"),
        ("other", "{`a b`: 1990-04-01}"),
    ]


def test_entities_at_any_depth_are_drawn_with_their_shards(site, database):
    graph = database.graph("g")
    graph.add_vertex(LARGEST, "P", {"name": "Ann", "photo": b"\xff"})
    graph.add_edge("b", LARGEST, label="R", weight=2)
    graph.add_hyperedge(["c"], range(20), label="WIDE")
    graph.move({LARGEST: 2, "b": 1})
    found = answer(site, "MATCH p = (:P)<--() RETURN {in: [p]}", "g")
    path = (
        f"(:P {{_key: {LARGEST}, name: 'Ann', photo: 0xff}})<-[:R {{_weight: 2.0}}]-({{_key: 'b'}})"
    )
    assert texts(found) == [[f"{{in: [{path}]}}"]]
    drawn = [(v["key"], v["caption"], v["shard"]) for v in found["drawing"]["vertices"]]
    assert drawn == [(str(LARGEST), "Ann", 2), ("b", "b", 1)]

    [edge] = answer(site, "MATCH (n {_key: 19})<-[r]-() RETURN n, r", "g")["drawing"]["edges"]
    assert ("19" in edge["targets"], edge["omitted_members"]) == (True, 12)
    [edge] = answer(site, "MATCH ()-[r:WIDE]->(n) RETURN r, n", "g")["drawing"]["edges"]
    assert (len(edge["targets"]), edge["omitted_members"]) == (20, 0)


def test_a_vertex_removed_meanwhile_has_no_shard(site, store, square):
    def query(request):
        yield from store.master.query(request)
        square.remove_vertex(3)

    store.query = query
    drawn = answer(site, "MATCH (n) RETURN n")["drawing"]["vertices"]
    assert {v["key"]: v["shard"] for v in drawn} == {"1": 0, "2": 0, "3": None, "4": 1}


def test_the_plan_is_the_profile_and_explain_runs_nothing(site, square):
    text = "MATCH (a)-->(b)-->(c) RETURN c._key"
    own = [
        (line.operator, line.rows, line.crossed) for line in square.query(f"PROFILE {text}").plan
    ]
    assert any(crossed for _, _, crossed in own)
    for written in (text, f"/* so */ profile {text}"):
        plan = answer(site, written)["plan"]
        assert [(line["operator"], line["rows"], line["crossed"]) for line in plan] == own
        explained = answer(site, written, explain=True)
        assert (explained["ran"], explained["rows"]) == (False, [])
        assert {line["rows"] for line in explained["plan"]} == {None}
    assert not answer(site, "EXPLAIN CREATE ()")["ran"] and square.stats().vertices == 4
    assert answer(site, "SHOW INDEXES")["ran"]


@pytest.mark.parametrize("before", ["", "PROFILE ", "\n\n"])
def test_places_are_those_of_the_text_as_typed(site, square, before):
    for text in (
        "MATCH (person) RETURN persn",
        "RETURN $absent",
        "RETURN 'open",
        "'",
        "",
        "RETURN 1/0",
    ):
        with pytest.raises(QueryError) as raised:
            list(square.query(before + text))
        reply, own = site.post(body(before + text)), raised.value
        fault = json.loads(reply.text)
        assert (reply.status, fault["line"], fault["column"]) == (400, own.line, own.column)
        assert (fault["message"], fault["kind"]) == (str(own), own.kind)
    [own] = square.query(text := f"{before}MATCH (n:Absent) RETURN n").notifications
    [shown] = answer(site, text)["notifications"]
    assert (shown["line"], shown["column"], shown["message"]) == (own.line, own.column, own.message)


def test_no_write_gets_through_even_with_a_token_that_writes(serve, database, square):
    site, token = serve(guard=Guard((WRITER,))), {"Authorization": f"Bearer {WRITER}"}
    square.query("CREATE INDEX kept FOR (n:A) ON (n.x)")
    position = database.status().position
    for text in (
        "CREATE ()",
        "PROFILE MATCH (n) SET n.x = 1",
        "MATCH (n) DETACH DELETE n",
        "MERGE (n {_key: 9})",
        "MATCH (n) CALL { WITH n REMOVE n.x } RETURN n",
        "FOREACH (i IN [1] | CREATE ())",
        "RETURN 1 AS a UNION CREATE () RETURN 1 AS a",
        "CREATE INDEX FOR (n:B) ON (n.x)",
        "CREATE CONSTRAINT FOR (n:B) REQUIRE n.x IS UNIQUE",
        "DROP INDEX kept",
        "CALL ultrashard.move(1, 2)",
        "CALL ultrashard.rebalance()",
    ):
        reply = site.post(body(text), token)
        assert (reply.status, "only reads" in reply.text) == (403, True), text
    assert site.post(body("EXPLAIN RETURN 1; CREATE ()"), token).status == 400
    assert database.status().position == position


def test_a_statement_needs_a_token_and_its_own_origin(serve, square):
    site, asked = serve(guard=Guard(read_tokens=(READER,))), body("RETURN 1")
    assert site.post(asked).status == 401
    for status, headers in [
        (200, {}),
        (200, {"Origin": site.url}),
        (200, {"Origin": "https://proxy.test", "Sec-Fetch-Site": "same-origin"}),
        (403, {"Origin": "http://other.test"}),
        (403, {"Origin": "null"}),
        (403, {"Sec-Fetch-Site": "same-site"}),
        (415, {"Content-Type": "text/plain"}),
    ]:
        assert site.post(asked, headers | {"Authorization": f"Bearer {READER}"}).status == status
    assert serve().post(asked, {"Host": "rebound.test"}).status == 403
    assert {serve().get("/api/query", method=each).status for each in ("GET", "OPTIONS")} == {405}


def test_a_bad_request_names_its_cause(site, square):
    for asked, status, cause in [
        (b"\xff", 400, "the request must be a JSON object"),
        ("[" * 9999, 400, "the request must be a JSON object"),
        ("{}", 400, "`graph` must be a string"),
        (body(7), 400, "`text` must be a string"),
        (body("RETURN '\ud800'"), 400, "not valid Unicode"),
        (body("RETURN 1", parameters="[1]"), 400, "the parameters must be a JSON object"),
        (body("RETURN 1", parameters="{a: 1}"), 400, "line 1 column 2"),
        (body("RETURN $a", parameters=f'{{"a": {2**63}}}'), 400, "64"),
        (body("RETURN 1", "\x01handle"), 400, "not transactions"),
        (body("RETURN 1", "absent"), 404, "no graph 'absent'"),
    ]:
        reply = site.post(asked)
        assert (reply.status, cause in reply.text) == (status, True), reply.text


def test_a_cut_result_stops_its_statement_unless_that_says_profile(site, square):
    assert answer(site, f"UNWIND range(1, {console.MAX_ROWS}) AS a RETURN a")["cut"] is None
    many = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b MATCH (n) RETURN b, n.absent"
    found = answer(site, many)
    assert (len(found["rows"]), found["cut"]) == (console.MAX_ROWS, "1,000 rows")
    assert found["notifications"] and {line["rows"] for line in found["plan"]} == {None}
    found = answer(site, "PROFILE UNWIND range(1, 50000) AS a RETURN a")
    assert (len(found["rows"]), found["plan"][-1]["rows"]) == (console.MAX_ROWS, 50_000)


def test_cells_tables_and_drawings_have_sizes(site, database, square):
    found = answer(site, "WITH range(1, 1000) AS wide UNWIND wide AS a RETURN wide")
    assert found["cut"] == "1,024 KiB" and len(json.dumps(found["rows"])) < 1.01 * 2**20
    [first] = found["rows"][0]
    assert (len(first["text"]), first["cut"]) == (cells.MAX_CELL_CHARACTERS, True)
    database.graph("star").add_edges([(0, n) for n in range(1, 400)])
    found = answer(site, "MATCH ()-[r]->() RETURN collect(r)", "star")
    drawing = found["drawing"]
    assert (found["cut"], drawing["cut"]) == (None, True)
    assert len(drawing["vertices"]) == len(drawing["edges"]) + 1 == subgraph.MAX_VERTICES


def test_time_and_memory_are_limited(site, square, endless, monkeypatch):
    monkeypatch.setattr(console, "MEMORY_MIB", 1)
    reply = site.post(body("UNWIND range(1, 999) AS a UNWIND range(1, 999) AS b RETURN collect(b)"))
    assert (reply.status, reply.text) == (400, "the query is over its memory limit of 1 MiB\n")
    monkeypatch.setattr(console, "MEMORY_MIB", 256)
    monkeypatch.setattr(console, "TIMEOUT_S", 0.05)
    reply = site.post(body(endless.text))
    assert (reply.status, reply.text) == (504, "the query ran past its timeout of 0.05 s\n")


def test_a_slow_statement_blocks_no_route_and_ends_with_its_connection(
    serve, square, endless, monkeypatch
):
    monkeypatch.setattr(routes, "MAX_CONCURRENT_STATEMENTS", 1)
    site = serve()
    with closing(http.client.HTTPConnection(*site.address)) as slow:
        slow.request("POST", "/api/query", body(endless.text), {"Content-Type": "application/json"})
        assert endless.begun.acquire(timeout=60)
        assert site.post(body("RETURN 1")).status == 429
        for path in ("/metrics", "/api/overview", "/api/neighborhood"):
            assert site.get(path, graph="square").status == 200
    assert endless.endings.get(timeout=60) is CancelledError
    while (reply := site.post(body("RETURN 1"))).status == 429:
        pass
    assert reply.status == 200
