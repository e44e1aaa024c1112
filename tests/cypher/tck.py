"""Runs the scenarios of the openCypher TCK. `python -m tests.cypher.tck [PART]` lists failures."""

import math
import os
import re
import sys
from collections import Counter
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from unittest import mock

from gherkin import Compiler, Parser

import ultrashard
from ultrashard.columns.temporal import NativeTemporal, Temporal, exact
from ultrashard.coordinator.procedures import PROCEDURES
from ultrashard.cypher.semantics.signatures import Field, Procedure
from ultrashard.cypher.values import temporal

_TOKEN = re.compile(r"'(?:[^'\\]|\\.)*'|`[^`]*`|-?[0-9.][-+\w.]*|-?\w+|<-|->|\S", re.DOTALL)
_WORDS = {"null": None, "true": True, "false": False, "NaN": math.nan}
_WORDS |= {"Inf": math.inf, "-Inf": -math.inf}
_RAISED = re.compile(r"an? (\w+) should be raised at ([a-z ]+): (\S+)")
_SIGNATURE = re.compile(r"there exists a procedure ([\w.]+)\((.*)\) :: \((.*)\) ?:")


class Scenario(NamedTuple):
    name: str  # as in "clauses/match/Match1 [3] #2"
    steps: list
    folder: Path


def scenarios(folder, part=""):
    for path in sorted((folder / "features").rglob("*.feature")):
        stem, examples = str(path.relative_to(folder / "features").with_suffix("")), Counter()
        if part.partition(" ")[0] not in stem:
            continue
        for pickle in Compiler().compile({**Parser().parse(path.read_text()), "uri": stem}):
            examples[number := pickle["name"].split()[0]] += 1
            if part in (name := f"{stem} {number} #{examples[number]}"):
                yield Scenario(name, pickle["steps"], folder)


def run(scenario, db, placement):
    """Raises unless it passes. The store keeps its graph of that placement."""
    g = db.graph(placement=placement)
    g.query("MATCH (n) DETACH DELETE n")
    db._store.plans()._prepared.clear()  # a procedure may have another signature now
    with mock.patch.dict(PROCEDURES):
        parameters, outcome, before = {}, None, None
        for step in scenario.steps:
            text, argument = step["text"], step.get("argument", {})
            statement = argument.get("docString", {}).get("content")
            rows = argument.get("dataTable", {}).get("rows", [])
            table = [[cell["value"] for cell in row["cells"]] for row in rows]
            if named := re.fullmatch(r"the (\S+) graph", text):
                script = scenario.folder / "graphs" / named[1] / f"{named[1]}.cypher"
                g.query(script.read_text())
            elif text == "having executed:":
                list(g.query(statement))
            elif text == "parameters are:":
                parameters = {name: parse(value) for name, value in table}
            elif signature := _SIGNATURE.fullmatch(text):
                PROCEDURES[signature[1].lower()] = _procedure(*signature.groups(), table)
            elif text.startswith("executing"):
                before = _contents(g) if text == "executing query:" else before
                outcome = _outcome(g, statement, parameters)
            elif text.startswith("the result should be"):
                _check_rows(outcome, table, text)
            elif raised := _RAISED.fullmatch(text):
                _check_error(outcome, *raised.groups())
                assert _effects(before, _contents(g)) == {}
            elif "side effects" in text:
                expected = {name: int(count) for name, count in table if int(count)}
                assert (found := _effects(before, _contents(g))) == expected, found
            else:
                assert text in ("an empty graph", "any graph"), f"an unknown step: {text}"


def _outcome(g, statement, parameters):
    try:
        result = g.query(statement, parameters)
        return result.columns, list(result)
    except ultrashard.QueryError as error:
        return error


def _check_error(outcome, kind, phase, detail):
    assert isinstance(outcome, Exception), f"expected {kind} {detail}, not {outcome}"
    found = outcome.kind, outcome.phase, outcome.detail
    wanted = kind, found[1] if phase == "any time" else phase, found[2] if detail == "*" else detail
    assert found == wanted, f"expected {wanted}, not {found}: {outcome}"


def _check_rows(outcome, table, step):
    if isinstance(outcome, Exception):
        raise outcome
    columns, records = outcome
    bags = "ignoring element order" in step
    found = [tuple(_canonical(value, bags) for value in record) for record in records]
    expected = [tuple(_canonical(parse(cell), bags) for cell in row) for row in table[1:]]
    if "in order" not in step:
        found, expected = sorted(found, key=repr), sorted(expected, key=repr)
    assert found == expected, f"{found} is not {expected}"
    assert not table or columns == table[0], columns


def _contents(g):
    vertices, edges = list(g.vertices()), list(g.edges())
    owners = [(v.key, v.properties) for v in vertices] + [((e.id,), e.properties) for e in edges]
    return {
        "nodes": {vertex.key for vertex in vertices},
        "relationships": {edge.id for edge in edges},
        "labels": {label for vertex in vertices for label in vertex.labels},
        "properties": {(who, n, repr(v)) for who, values in owners for n, v in values.items()},
    }


def _effects(before, after):
    counts = {f"+{name}": len(after[name] - before[name]) for name in before}
    counts |= {f"-{name}": len(before[name] - after[name]) for name in before}
    return {name: count for name, count in counts.items() if count}


def _procedure(name, arguments, outputs, table):
    def fields(text):
        return tuple(Field(*pair) for pair in re.findall(r"(\w+) :: (\w+)", text))

    rows, count = [list(map(parse, row)) for row in table[1:]], len(fields(arguments))

    def call(_, *given):
        return [row[count:] for row in rows if row[:count] == list(given)]

    return Procedure(name, fields(arguments), fields(outputs), call)


def _canonical(value, bags):
    """Comparable, with the types kept apart. The TCK writes temporal values as strings."""
    match value:
        case ultrashard.Trail(vertices, edges):
            hops = (
                (edge, edge.sources == (start.key,), end)
                for start, edge, end in zip(vertices, edges, vertices[1:], strict=False)
            )
            return _canonical(("path", vertices[0], *hops), bags)
        case ultrashard.Vertex():
            return _canonical(("node", tuple(sorted(value.labels)), value.properties), bags)
        case ultrashard.Edge():
            return _canonical(("relationship", value.label, value.properties), bags)
        case tuple():
            return tuple(_canonical(part, bags) for part in value)
        case list():
            items = [_canonical(item, bags) for item in value]
            return "list", *(sorted(items, key=repr) if bags else items)
        case dict():
            return "map", *sorted((name, _canonical(v, bags)) for name, v in value.items())
    if isinstance(value, Temporal | NativeTemporal):
        value = temporal.to_string(exact(value))
    return repr(value + 0.0 if isinstance(value, float) else value)


def parse(text):
    """A value as the TCK writes it. An entity is a tuple, as `_canonical` makes of one."""
    tokens = [*_TOKEN.findall(text), ""][::-1]

    def several(closer, item):
        items = []
        while tokens[-1] != closer:
            items.append(item())
            if tokens[-1] == ",":
                tokens.pop()
        tokens.pop()
        return items

    def member():
        name, _ = tokens.pop().strip("`"), tokens.pop()
        return name, value()

    def entity():
        labels = []
        while tokens[-1] == ":":
            labels.append((tokens.pop(), tokens.pop().strip("`"))[1])
        properties = value() if tokens[-1] == "{" else {}
        tokens.pop()
        return labels, properties

    def hop():
        forward, relationship = tokens.pop() == "-", value()
        tokens.pop()
        return relationship, forward, value()

    def value():
        token = tokens.pop()
        if token == "(":
            labels, properties = entity()
            return "node", tuple(sorted(labels)), properties
        if token == "[" and tokens[-1] == ":":
            (label,), properties = entity()
            return "relationship", label, properties
        if token in ("[", "{"):
            return several("]", value) if token == "[" else dict(several("}", member))
        if token == "<":
            return "path", value(), *several(">", hop)
        if token.startswith("'"):
            return re.sub(r"\\(['\\])", r"\1", token[1:-1])
        if token in _WORDS:
            return _WORDS[token]
        return int(token) if token.lstrip("-").isdigit() else float(token)

    return value()


@contextmanager
def store(shards):
    with ultrashard.connect(":memory:", shards=shards) as db:
        yield db


def failures(listed, shards):
    """By name, why each scenario that does not pass fails."""
    failed = {}
    with store(shards) as db:
        for scenario in listed:
            try:
                run(scenario, db, "hash")
            except Exception as error:
                failed[scenario.name] = error
        db.graph().check()
    return failed


if __name__ == "__main__":
    chosen = list(scenarios(Path(os.environ["ULTRASHARD_DATA"], "tck"), " ".join(sys.argv[1:])))
    found = failures(chosen, int(os.environ.get("TCK_SHARDS", 4)))
    for name, error in found.items():
        print(f"{name}: {error!r:.240}")
    print(f"{len(chosen) - len(found):,} of {len(chosen):,} pass")
