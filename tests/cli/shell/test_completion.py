"""What Tab offers, by the place of the cursor."""

import pytest
from prompt_toolkit.completion import CompleteEvent
from prompt_toolkit.document import Document

import ultrashard
from ultrashard.cli.shell.completion import Completions
from ultrashard.cli.shell.session import Session
from ultrashard.cli.terminal.scripts import Piece


@pytest.fixture(scope="module")
def session():
    with ultrashard.connect(":memory:", shards=1) as db:
        g = db.graph()
        g.query("CREATE (:Person:`Pet owner`:`Pe\x1b` {name: 'a'})-[:PETS {nth: 1}]->()")
        yield Session(db, g, {"limit": 1}, {}, as_json=False, timed=False)


def completed(completions, text):
    found = completions.get_completions(Document(text), CompleteEvent())
    return [(text[: len(text) + each.start_position], each.text) for each in found]


@pytest.mark.parametrize(
    ("before", "word", "offers"),
    [
        ("", "opt", ["OPTIONAL MATCH"]),
        ("RETURN ", "tou", ["toUpper"]),
        ("RETURN ", "duration.b", ["duration.between"]),
        ("call ", "db.la", ["db.labels"]),
        ("MATCH (n:", "pe", ["Person", "`Pet owner`"]),
        ("MATCH (n:Person|", "`Pet o", ["`Pet owner`"]),
        ("MATCH (n {name: '('})-[r:", "", ["PETS"]),
        ("MATCH (n) WHERE EXISTS { MATCH (n) WHERE n:", "Per", ["Person"]),
        ("MATCH (n)\nRETURN n.", "n", ["name", "nth"]),
        ("MATCH (n {name: 1, ", "_k", ["_key"]),
        ("MATCH (n {name: ", "tou", ["toUpper"]),
        ("RETURN $", "", ["limit"]),
        ("RETURN 'a ", "ma", []),
        ("RETURN 1 // ", "ma", []),
        ("RETURN 1.", "", []),
        ("", ":ro", [":rollback"]),
        (":use ", "d", ["default"]),
    ],
)
def test_it_offers_what_can_stand_there(session, before, word, offers):
    assert completed(Completions(session), before + word) == [(before, each) for each in offers]


def test_a_name_is_offered_once_it_is_written(session):
    completions = Completions(session)
    assert completed(completions, "MATCH (:Ci") == []
    session.run(Piece("CREATE (:City)"))
    assert completed(completions, "MATCH (:Ci") == [("MATCH (:", "City")]
