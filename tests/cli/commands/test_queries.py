import json
from pathlib import Path

import pytest


@pytest.fixture
def ask(run):
    Path("ring.csv").write_text("source,target,weight,label\na,b,1,x\nb,c,2,x\nc,a,3,x\nb,a,9,y\n")
    run("load", "ring.csv", "--db", "db")
    return lambda *words: run(*words, "--db", "db")


def test_traversals(ask):
    assert ask("distances", "a", "--weighted", "--json").json == {"a": 0, "b": 1, "c": 3}
    assert ask("path", "b", "a", "--label", "x", "--json").json["vertices"] == ["b", "c", "a"]
    assert ask("components", "--label", "y").out == "a\ta\nb\ta\nc\tc\n"
    assert sum(ask("pagerank", "--iterations", 5, "--json").json.values()) == pytest.approx(1)


def test_routes_and_cycles(ask):
    assert ask("routes", 2, "--source", "a").out == "a\tb\tc\n"
    assert sorted(ask("cycles", "--max-length", 3, "--json").json) == [["a", "b"], ["a", "b", "c"]]
    assert ask("cycles", "--count", "--rotations", "--json").json == {"2": 2, "3": 3}
    assert ask("cycles", "--cheapest").out == "a -> b -> c  (cost 6.0)\n"


def test_matches(ask):
    assert ask("match", "(p)-[:y]->(q)", "--json").json == [{"p": "b", "q": "a"}]
    assert ask("match", "(p)-[:y]->(q)", "--first").out == "p=b\tq=a\n"
    assert ask("match", "ring.csv", "--count", "--induced").out == "1\n"
    assert "column 5" in ask("match", "(p)->(q)").err


def test_notes_go_to_standard_error(ask):
    result = ask("routes", 1, "--limit", 2, "--profile")
    truncated, profile = result.err.splitlines()
    assert len(result.out.splitlines()) == 2
    assert truncated == "truncated: there are more than 2 results"
    assert json.loads(profile.removeprefix("profile: "))["rounds"] >= 2
