"""Parses the commands for indexes and constraints, into calls of the procedures that do them."""

from ultrashard.cypher.syntax.tokens import Tokens
from ultrashard.cypher.syntax.tree import CallProcedure, ListOf, Literal

_LISTINGS = {
    **dict.fromkeys(("INDEXES", "INDEX"), "db.indexes"),
    **dict.fromkeys(("CONSTRAINTS", "CONSTRAINT"), "db.constraints"),
    **dict.fromkeys(("PROCEDURES", "PROCEDURE"), "dbms.procedures"),
    "DATABASES": "dbms.databases",
}
_ONLY_UNIQUE = "the only kind of constraint is IS UNIQUE"


def definition(tokens: Tokens) -> CallProcedure | None:
    """CREATE or DROP of an index or a constraint, if one comes next."""
    at = tokens.next.at
    if tokens.take("DROP"):
        return CallProcedure("ultrashard.dropIndex", _dropped(tokens), at=at)
    if tokens.next.key != "CREATE" or not tokens.sees_name(1) or tokens.ahead(2).key == "=":
        return None
    if tokens.ahead(1).key in ("SHORTESTPATH", "ALLSHORTESTPATHS"):
        return None
    tokens.advance()
    if not (tokens.take("RANGE") or tokens.take("TEXT")) and tokens.ahead(1).key == "INDEX":
        kind = tokens.next.key
        if kind != "CONSTRAINT" and kind != "INDEX":
            tokens.fail(f"there are no {kind} indexes: use CREATE INDEX, for a RANGE index")
    unique = _is_constraint(tokens, "a pattern, INDEX or CONSTRAINT")
    unnamed = tokens.sees("IF", "NOT") or tokens.sees("FOR", "(") or tokens.next.key == "ON"
    name = None if unnamed else tokens.name("a name, or FOR")
    if tolerant := tokens.take("IF"):
        tokens.expect("NOT", "EXISTS")
    if tokens.next.key == "ON":
        form = "REQUIRE n.name IS UNIQUE" if unique else "ON (n.name)"
        tokens.fail(f"this is an older spelling: write FOR (n:Label) {form}")
    variable, label, of_edges = _subject(tokens)
    tokens.expect("REQUIRE" if unique else "ON")
    properties = _properties(tokens, variable)
    if unique:
        _uniqueness(tokens, of_edges)
    if tokens.next.key == "OPTIONS":
        tokens.fail("an index takes no OPTIONS")
    flags = (Literal(each, at=at) for each in (unique, of_edges, name, tolerant))
    arguments = Literal(label, at=at), properties, *flags
    return CallProcedure("ultrashard.createIndex", arguments, at=at)


def listing(tokens: Tokens) -> str | None:
    """The procedure that lists what SHOW asks for, if SHOW comes next."""
    if not tokens.take("SHOW"):
        return None
    tokens.take("ALL")
    found = next((name for word, name in _LISTINGS.items() if tokens.take(word)), None)
    return found or tokens.unexpected("INDEXES, CONSTRAINTS, PROCEDURES or DATABASES")


def _dropped(tokens: Tokens) -> tuple[Literal, ...]:
    unique = _is_constraint(tokens, "INDEX or CONSTRAINT")
    if tokens.next.key == "ON" and tokens.ahead(1).key in (":", "("):
        tokens.fail("DROP takes a name, which SHOW INDEXES gives")
    at, name = tokens.next.at, tokens.name()
    if tolerant := tokens.take("IF"):
        tokens.expect("EXISTS")
    return tuple(Literal(each, at=at) for each in (name, unique, tolerant))


def _is_constraint(tokens: Tokens, wanted: str) -> bool:
    if not (unique := tokens.take("CONSTRAINT")) and not tokens.take("INDEX"):
        tokens.unexpected(wanted)
    return unique


def _subject(tokens: Tokens) -> tuple[str, str, bool]:
    """The variable, the label or type, and whether they are a relationship's."""
    tokens.expect("FOR", "(")
    if of_edges := tokens.take(")"):
        tokens.take("<")
        tokens.expect("-", "[")
    variable = tokens.name("a variable")
    tokens.expect(":")
    label = tokens.name("a relationship's type" if of_edges else "a label")
    if tokens.next.key in (":", "|", "&"):
        tokens.fail("an index is of one label, or of one type")
    if of_edges:
        tokens.expect("]", "-")
        tokens.take(">")
        tokens.expect("(")
    tokens.expect(")")
    return variable, label, of_edges


def _properties(tokens: Tokens, variable: str) -> ListOf:
    def one() -> Literal:
        start = tokens.next.at
        if (owner := tokens.name(f"a property of {variable}")) != variable:
            cause = f"there is no variable {owner}: write {variable}.name"
            tokens.fail(cause, "UndefinedVariable", start)
        tokens.expect(".")
        return Literal(tokens.name("a property's name"), at=start)

    at = tokens.next.at
    if not tokens.take("("):
        return ListOf((one(),), at=at)
    names = tokens.several(one)
    tokens.expect(")")
    return ListOf(names, at=at)


def _uniqueness(tokens: Tokens, of_edges: bool) -> None:
    if tokens.next.key == ":":
        tokens.fail(_ONLY_UNIQUE)
    tokens.expect("IS")
    at = tokens.next.at
    if tokens.take("NODE"):
        fits = not of_edges
    else:
        fits = not (tokens.take("RELATIONSHIP") or tokens.take("REL")) or of_edges
    if tokens.next.key in ("KEY", "NOT", "TYPED", ":"):
        tokens.fail(_ONLY_UNIQUE)
    if not fits:
        tokens.fail(f"write IS {'RELATIONSHIP' if of_edges else 'NODE'} UNIQUE here", at=at)
    tokens.expect("UNIQUE")
