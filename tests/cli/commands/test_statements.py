"""`ultrashard query`."""

import io
import json
import signal

import pytest

DB = "--db", "db"


@pytest.fixture
def script(run, monkeypatch):
    def script(text, *options):
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(text.encode())))
        return run("query", "-", *DB, *options)

    return script


def test_a_write_makes_the_store_and_a_read_prints_a_table(run):
    assert run("query", "RETURN 1", *DB).error == "there is no store in db"
    text = "CREATE (:P {_key: 'ann', born: $born})-[:R {_weight: $w}]->({_key: 7, note: 'a\\nb'})"
    made = run("query", text, "-p", "born:date=1990-04-01", "-p", "w=2", *DB)
    assert made.out == "" and made.err.startswith("nodes created: 2, relationships created: 1")
    text = "MATCH p = (b)<-[r]-(a) RETURN a._key AS key, b.note AS note, b.born AS born, p"
    assert run("query", text, *DB).out.splitlines() == [
        "key  note    born  p",
        f"---  ------  ----  {'-' * 60}",
        'ann  "a\\nb"  null  '
        "({_key: 7, note: 'a\\nb'})<-[:R {_weight: 2.0}]-(:P {_key: 'ann', born: 1990-04-01})",
    ]
    assert run("query", "MATCH (a:P) RETURN a, 0.0 / 0 AS x", "--json", *DB).json == [
        {"a": {"key": "ann", "labels": ["P"], "properties": {"born": "1990-04-01"}}, "x": "nan"}
    ]
    assert "read-only" in run("query", "MATCH (n) SET n.x = 1", "--read-only", *DB).error


def test_a_script_is_one_transaction_and_an_error_shows_its_place_there(run, script):
    failed = script("CREATE ({x: ';'}); // one;\nCREATE ();  RETURN nobody;")
    assert failed.status == 1
    assert failed.err.startswith("error: line 2, column 20: ")
    assert failed.err.splitlines()[-1] == " " * 9 + "^"
    assert script("RETURN 1; RETURN 'a").err.startswith(
        "error: line 1, column 18: this string never"
    )
    done = script("CREATE ();\nMATCH (n) RETURN count(n) AS n;\n", "--json")
    assert list(map(json.loads, done.out.splitlines())) == [[], [{"n": 1}]]
    indexing = "CREATE INDEX FOR (a:A) ON (a.x); CREATE (:A)"
    assert "in a transaction" in script(indexing).error
    assert "indexes added: 1" in script(indexing, "--separately").err


def test_plans_warnings_and_the_timeout(run):
    run("query", "CREATE (:Person)", *DB)
    assert run("query", "EXPLAIN MATCH (n) RETURN n", *DB).out.startswith("Operator")
    profiled = run("query", "PROFILE MATCH (n) RETURN count(n) AS n", *DB).out.splitlines()
    assert profiled[:4] == ["n", "-", "1", ""] and "Crossed" in profiled[4]
    assert run("query", "EXPLAIN MATCH (n) RETURN n", "--json", *DB).json[0]["operator"]
    assert run("query", "MATCH (n:Persn) RETURN n", *DB).err.startswith("warning: line 1, column")
    endless = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN sum(a * b % 7)"
    assert "timeout" in run("query", endless, "--timeout", 0.05, *DB).error


@pytest.mark.long
def test_ctrl_c_ends_a_script_and_it_changes_nothing(run, start):
    endless = "UNWIND range(1, 99999) AS a UNWIND range(1, 99999) AS b RETURN sum(a * b % 7)"
    process = start("query", f"CREATE () RETURN 1 AS begun; {endless}", *DB)
    assert process.stdout.readline() == "begun\n"
    process.send_signal(signal.SIGINT)
    assert process.finish().status == 130
    assert run("vertices", "--json", *DB).json == []
