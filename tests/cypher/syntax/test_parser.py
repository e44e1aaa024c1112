"""What the parser makes of text that could be read in two ways, and of text that is wrong."""

import pytest

from ultrashard import LimitError, QueryError, limits
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.parser import parse
from ultrashard.cypher.syntax.tokens import Tokens


def expression(text):
    return parse(f"MATCH (a), (b) RETURN {text}").query.branches[0][1].items[0].expression


@pytest.mark.parametrize(
    ("text", "meaning"),
    [
        ("a:X|Y", "a:X OR a:Y"),
        ("a:X|b", "a:X OR a:b"),
        ("a:!(X|Y)&Z", "NOT (a:X OR a:Y) AND a:Z"),
        ("[a:X|Y, 1]", "[(a:X OR a:Y), 1]"),
        ("[x IN a WHERE x:X|Y | x]", "[x IN a WHERE (x:X OR x:Y) | x]"),
        ("[x IN a WHERE x:X|Y]", "[x IN a WHERE (x:X OR x:Y)]"),
        ("[x IN a WHERE x:X|x]", "[x IN a WHERE (x:X) | x]"),
        ("[x IN a WHERE x:X|x.name]", "[x IN a WHERE (x:X) | x.name]"),
        ("[x IN a WHERE x:X | null]", "[x IN a WHERE (x:X) | null]"),
        ("[x IN a WHERE x:X | x:Y|Z]", "[x IN a WHERE (x:X) | (x:Y OR x:Z)]"),
        ("[(a)-->(c) WHERE c:X|Y | c]", "[(a)-->(c) WHERE (c:X OR c:Y) | c]"),
        ("[a IN b, 1]", "[(a IN b), 1]"),
        ("[a IN b]", "[a IN (b)]"),
        ("(a)-[1][0]", "a - ([1][0])"),
        ("(a)--1", "a - (-1)"),
        ("(a)<-1", "a < (-1)"),
        ("({x: 1}.x)", "{x: 1}.x"),
        ("1 < a <= 2", "1 < a AND a <= 2"),
        ("CASE a WHEN 1, 2 THEN 3 END", "CASE a WHEN 1 THEN 3 WHEN 2 THEN 3 END"),
    ],
)
def test_an_expression_is_read_as_meant(text, meaning):
    assert expression(text) == expression(meaning)


@pytest.mark.parametrize(
    "word",
    ["match", "where", "with", "return", "as", "when", "case", "not", "distinct", "count", "order"],
)
def test_a_keyword_can_be_a_name(word):
    text = "MATCH (_:_ {_: $_})-[:_]->() WITH _, count(_) AS n RETURN _._ AS _ ORDER BY _"
    assert parse(text.replace("_", word)).query == parse(text.replace("_", f"`{word}`")).query


def test_an_element_without_a_variable_can_have_a_condition():
    (path,) = parse("MATCH (WHERE true)-[WHERE true]-() RETURN 1").query.branches[0][0].patterns
    assert [each.where for each in path.elements] == [tree.Literal(True), None, tree.Literal(True)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("MACH (n) RETURN n", "did you mean MATCH?"),
        ("MATCH (n) WHERE n.a CONTAIN 'x' RETURN n", "did you mean CONTAINS?"),
        ("MATCH (n) RETURN n ORDER BY n LIMT 1", "did you mean LIMIT?"),
        ("MATCH (n) WHERE RETURN n", "expected an expression, not 'RETURN'"),
        ("MATCH (n) RETURN n WHERE n.a", "WHERE belongs to"),
        ("MATCH (a)-[:T]->{1,3}(b) RETURN a", "within the brackets"),
        ("RETURN 1; RETURN 2", "one statement"),
        ("RETURN 'a", "this string never ends"),
        ("RETURN 1 /* a", "this comment never ends"),
        ("RETURN `\0key`(1)", "NUL"),
        ("LOAD CSV FROM 'file:///a' AS row RETURN row", "no statement reads a file"),
        ("CALL { CREATE () } IN TRANSACTIONS ON ERROR CONTINUE", "one transaction"),
        ("CALL { CREATE () } IN 2 CONCURRENT TRANSACTIONS", "one transaction"),
        ("USE other MATCH (n) RETURN n", "no USE"),
        ("CALL db.labels() YIELD * RETURN label", "must name its columns"),
        ("", "expected a clause"),
    ],
)
def test_an_error_says_what_to_do(text, cause):
    with pytest.raises(QueryError) as raised:
        parse(text)
    assert cause in str(raised.value)


def test_an_error_shows_its_place():
    with pytest.raises(QueryError) as raised:
        parse("MATCH (n)\n  RETRUN n\nLIMIT 1")
    assert (raised.value.line, raised.value.column) == (2, 3)
    assert str(raised.value).splitlines()[1:] == ["    RETRUN n", "    ^"]


NESTINGS = ["({a: _})", "({a: _}.a)", "[x IN _, 1]", "[(a {x: _})-->(), 1]", "(a:A AND _)", "-(_)"]


def nested(form, depth):
    before, after = form.split("_")
    return f"RETURN {before * depth}1{after * depth}"


@pytest.mark.parametrize("form", NESTINGS)
def test_no_token_is_parsed_twice(form, monkeypatch):
    taken, advance = [], Tokens.advance
    monkeypatch.setattr(Tokens, "advance", lambda self: taken.append(self.place) or advance(self))
    parse(nested(form, 15))
    assert taken == sorted(set(taken))


@pytest.mark.parametrize("form", [*NESTINGS, "NOT _", "_ + 1", "_.a", "EXISTS { RETURN _ }"])
def test_nesting_has_a_limit(form):
    with pytest.raises(LimitError, match="levels deep"):
        parse(nested(form, 2 * limits.MAX_QUERY_DEPTH))


@pytest.mark.parametrize("form", ["(1 < _ < 2)", "(_):A:B", "CASE 1 WHEN 1, 2 THEN _ END"])
def test_a_tree_that_doubles_at_each_level_is_refused(form):
    with pytest.raises(LimitError, match="repeats"):
        parse(nested(form, 28))


def test_length_has_a_limit_but_a_long_chain_is_not_deep():
    parse("RETURN " + " OR ".join(["true"] * 1000))
    with pytest.raises(LimitError, match="characters"):
        parse("RETURN 1" + " " * limits.MAX_QUERY_CHARACTERS)
