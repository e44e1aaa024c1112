"""`ultrashard shell` with a script on standard input."""

import io
import json
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import ultrashard


@pytest.fixture
def shell(run, monkeypatch):
    def shell(text, *options, db=":memory:"):
        data = text if isinstance(text, bytes) else text.encode()
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(data)))
        outcome = run("shell", "--db", db, *options)
        return outcome._replace(err=outcome.err.removeprefix("made the graph default\n"))

    return shell


def test_parameters_are_expressions_and_keep_their_types(shell):
    script = """
        :param n => $given + 2;
        :param {day: date('2020-01-31'), // a comment
                `b c`: ['x;', $n]}
        :params
        RETURN $day + duration('P1D') AS next,
               $`b c` AS list;
        :params clear
        :params"""
    assert shell(script, "-p", "given=1") == (
        0,
        "`b c` => ['x;', 3]\nday => 2020-01-31\ngiven => 1\nn => 3\n"
        "next        list\n----------  ---------\n2020-02-01  ['x;', 3]\n",
        "",
    )


def test_what_precedes_the_first_error_stays_unless_its_transaction_was_open(shell, run):
    script = """CREATE ({_key: 1});
        :begin
        CREATE ({_key: 2});
        :rollback
        :BEGIN; CREATE ({_key: 3}); :commit
        :begin
        CREATE ({_key: 4});
        RETURN 1 / 0;
        :commit
        CREATE ({_key: 5});"""
    failed = shell(script, db="db")
    assert failed.status == 1 and failed.err.splitlines()[-1].startswith("error: line 8: ")
    unended = shell(":begin\nCREATE ({_key: 6})", db="db")
    assert unended.status == 1 and "without :commit" in unended.err
    assert sorted(each["key"] for each in run("vertices", "--db", "db", "--json").json) == [1, 3]


@pytest.mark.parametrize(
    ("script", "message"),
    [
        (":comit", "line 1: there is no command :comit; did you mean :commit?"),
        ("\n:commit", "line 2: no transaction is open"),
        (":begin now", "line 1: :begin takes no argument"),
        (":begin\n:use default", "line 2: a transaction is open"),
        (":use other", "line 1: there is no graph 'other'; the store has default"),
        (":param x", "line 1: write :param name => value"),
        (":param x => 1, 2", "line 1: a parameter's value is one expression"),
        ("\n  :param x => 1 + y", "line 2, column 19: there is no variable y"),
        (":source absent", "line 1: cannot run absent: No such file"),
        ("\n\n  RETURN 'a;\nb", "line 3, column 10: this string never ends"),
        ("\n /* RETURN 1;", "line 2, column 2: this comment never ends"),
        (b"\n\xff", "line 2 is not UTF-8"),
    ],
)
def test_an_error_names_its_cause_and_its_line(shell, script, message):
    failed = shell(script)
    assert failed.status == 1 and failed.err.startswith(f"error: {message}")


def test_files_run_files_but_not_themselves(shell):
    Path("a file").write_text("RETURN $x AS x;\n:exit\nRETURN 2;")
    done = shell(":param x => 1\n:source 'a file' // why\nRETURN 3;", "--json")
    assert done.json == [{"x": 1}]
    Path("loop").write_text("\n:source loop")
    assert shell(":source loop").error == (
        "line 1: loop: line 2: cannot run loop: it is being run already"
    )
    Path("bad").write_text("\nRETURN y")
    assert shell(":source bad").err.startswith("error: line 1: bad: line 2, column 8: ")


def test_a_graph_is_made_only_by_name_or_in_an_empty_store(shell):
    with ultrashard.connect("db", shards=1) as db:
        db.graph("films").add_vertex("up")
    assert "the store has films; choose one with --graph" in shell("", db="db").error
    count = "MATCH (n) RETURN count(n) AS n;"
    done = shell(f"{count}\n:use films\n{count}", "--graph", "new", "--json", db="db")
    assert list(map(json.loads, done.out.splitlines())) == [[{"n": 0}], [{"n": 1}]]
    assert done.err == "made the graph new\n"


def test_stored_text_sends_no_control_character(shell):
    odd = "\x1b]0;x\x07\x9b2J\r\u202e"
    script = f"""
        CREATE INDEX named FOR (n:`Person{odd}`) ON (n.`p{odd}`);
        CREATE CONSTRAINT single FOR (n:`Person{odd}`) REQUIRE n.u IS UNIQUE;
        CREATE p = (a:`Person{odd}` {{_key: $s, `p{odd}`: $s, u: $s}})-[r:`T{odd}`]->()
        RETURN p, a.u AS `c{odd}`, keys(a), type(r), [$s], properties(a);
        SHOW INDEXES;
        PROFILE MATCH (n:`Person{odd}`) WHERE n.`p{odd}` = $s RETURN n;
        MATCH (n:`Persn{odd}`) RETURN n;
        :params
        CREATE (:`Person{odd}` {{u: $s}});"""
    status, out, err = shell(script, "-p", f"s={odd}")
    assert status == 1 and "did you mean" in err and "unique" in err and "NodeIndexSeek" in out
    assert (out + err).replace("\n", "").isprintable()


@pytest.mark.long
def test_a_pipe_is_run_as_it_arrives_and_needs_no_prompt_toolkit():
    check = "import sys, ultrashard.cli as c; c.main(); assert 'prompt_toolkit' not in sys.modules"
    command = [sys.executable, "-c", check, "shell", "--db", ":memory:", "--json"]
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    for ending, status in ((None, 0), (signal.SIGTERM, 143)):
        with subprocess.Popen(command, **pipes) as process:
            print("RETURN 1 AS x;", file=process.stdin, flush=True)
            assert process.stdout.readline() == '[{"x": 1}]\n'
            process.send_signal(ending) if ending else process.stdin.close()
            assert process.wait() == status
