"""A name that the graph lacks is pointed out, with its place and what may have been meant."""

import pytest

from ultrashard.cypher.planning.notifications import notifications
from ultrashard.cypher.planning.statistics import Statistics
from ultrashard.cypher.syntax.parser import parse

FACTS = Statistics(2, 1, {"Person": 2}, {"KNOWS": 1}, (), frozenset({"name", "since"}))


def messages(text, facts=FACTS):
    return [each.message for each in notifications(text, parse(text), facts)]


def test_a_result_gives_the_code_and_the_place_of_each(g):
    g.query("CREATE (:Person {name: 'Ann'})-[:KNOWS]->()")
    result = g.query("MATCH (Persn:Persn)-[:KNOWS|KNOW]->()\nRETURN Persn.nme, Persn.nme + 1")
    assert [(each.code, each.message, each.line, each.column) for each in result.notifications] == [
        ("UnknownLabelWarning", "no node has the label Persn; did you mean Person?", 1, 14),
        (
            "UnknownRelationshipTypeWarning",
            "no relationship has the type KNOW; did you mean KNOWS?",
            1,
            29,
        ),
        ("UnknownPropertyKeyWarning", "no node has the property nme; did you mean name?", 2, 14),
    ]


def test_it_ends_once_the_graph_has_the_name(g):
    assert g.query("MATCH (n:Late) RETURN n").notifications
    g.query("CREATE (:Late)")
    assert not g.query("MATCH (n:Late) RETURN n").notifications


@pytest.mark.parametrize(
    ("text", "ending"),
    [
        ("MATCH ()-[r]->() RETURN r.weight", "weight is _weight"),
        ("MATCH p = ()-->() RETURN [r IN relationships(p) | r.weight]", "weight is _weight"),
        ("MATCH (n {id: 7}) RETURN n", "key is _key"),
        ("MATCH (n) WITH n AS m RETURN m {.key}", "key is _key"),
        ("MATCH (n) WHERE n:person RETURN n", "did you mean Person?"),
        ("MATCH (:Person|City) RETURN 1", "the label City"),
        ("MATCH ()-[r]->() WHERE r:Person RETURN r", "the type Person"),
        ("MATCH (n) REMOVE n.age RETURN n.age", "the property age"),
    ],
)
def test_what_is_read_and_absent_is_noted(text, ending):
    (message,) = messages(text)
    assert message.endswith(ending)


@pytest.mark.parametrize(
    "text",
    [
        "MATCH (n:Person {_key: 1})-[r:KNOWS]->() RETURN n.name, r.since, r._weight",
        "CREATE (n:City {size: 1})-[:NEAR]->() WITH n MATCH (:City)-[:NEAR]->() RETURN n.size",
        "MERGE (n:City {size: 1}) ON CREATE SET n.age = 1, n:Old RETURN n.age, n:Old",
        "MATCH (n) SET n += {age: 1} RETURN n.age",
        "MATCH (n) SET n += $more RETURN n.age",
        "CREATE (n $all) RETURN n.age",
        "UNWIND $rows AS row RETURN row.age, date().year, $map.key",
        "MATCH (n) WITH {age: 1} AS n RETURN n.age",
    ],
)
def test_what_exists_or_is_written_or_is_no_entity_is_not(text):
    assert messages(text) == []


def test_properties_are_not_judged_if_they_are_too_many_to_list():
    assert messages("MATCH (n:L) RETURN n.age", Statistics()) == ["no node has the label L"]


def test_they_are_few():
    assert len(messages(f"MATCH (n:{':'.join(f'L{n}' for n in range(99))}) RETURN n")) == 20
