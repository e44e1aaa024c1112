"""Clients that carry out plans through the SDK or through Bolt, and record what they saw.

They hold the store to its word: only an error that says so leaves a write's outcome unknown, and
after any other the write must never show. An error that no fault explains is raised.
"""

from collections import defaultdict
from contextlib import suppress
from functools import partial
from operator import itemgetter

import ultrashard
from tests.histories.history import COMMITTED, FAILED, UNKNOWN, Append, Read

LABEL = "List"  # of vertices, which also have their key as the property `name`, and of edges

_MATCHES = {
    "key": "(a {{_key: $v{0}}})",
    "name": "(a:List {{name: $v{0}}})",
    "out": "(a {{_key: $v{0}}})-[r]->(b)",
    "in": "(b {{_key: $v{0}}})<-[r]-(a)",
}
_OF_A_VERTEX = "null AS target, 0 AS id, a.list AS list"
_OF_AN_EDGE = "b._key AS target, id(r) AS id, coalesce(r.list, [toInteger(r._weight)]) AS list"


class _Client:
    """A way is a generator of a transaction and a plan, which yields between its calls."""

    def attempt(self, history, plans, chance, way=None):
        """Runs one transaction, in one of `ways`, and returns its record."""
        *_, transaction = self.steps(history, plans, chance, way)
        return transaction

    def steps(self, history, plans, chance, way=None):
        """The same a call at a time, so that one thread can interleave several."""
        way = way or chance.choice(self.ways)
        if way in ("transaction", "script"):
            plan = plans.mixture(chance)
        elif way == "statement":
            plan = plans.appends(chance)
        elif way == "addition":
            plan = plans.additions(chance)
        elif way == "lookup":
            plan = plans.looks(chance)[:1]
        else:
            plan = plans.looks(chance) + plans.looks(chance)
        return self.follow(history, way, plan)

    def follow(self, history, way, plan):
        transaction = history.begin(f"{self.name} {way}")
        try:
            for _ in getattr(self, f"_{way}")(transaction, plan):
                yield transaction
        except Exception as error:
            if (outcome := self._outcome(error, way)) is None:
                error.add_note(f"in {transaction}, of the plan {plan}")
                raise
            kind = getattr(error, "code", None) or type(error).__name__
            history.end(transaction, outcome, f"{kind}: {error}"[:240])
        else:
            history.end(transaction, COMMITTED)
        yield transaction


class SdkClient(_Client):
    """Its lookups and queries go to the nodes, if its connection sends reads there."""

    name = "sdk"
    ways = "transaction", "script", "statement", "addition", "snapshot", "lookup", "query"
    excused = (
        ultrashard.ConflictError,
        ultrashard.ExpiredError,
        ultrashard.UnavailableError,
    )

    def __init__(self, graph, also_excused=()):
        self.graph = graph
        self.excused += tuple(also_excused)

    def _transaction(self, transaction, plan):
        with self.graph.transaction() as tx:
            for step in plan:
                yield
                (_append if isinstance(step, Append) else _look)(tx, transaction, step)
            yield

    def _script(self, transaction, plan):
        """A transaction of statements."""
        with self.graph.transaction() as tx:
            yield from _each_as_a_statement(partial(_rows, tx), transaction, plan)

    def _addition(self, transaction, plan):
        """No transaction, so it may share a commit and wait in a node's backlog."""
        transaction.operations += plan
        rows = [(*key, element) for key, element in plan]
        yield self.graph.add_edge(*rows[0]) if len(rows) == 1 else self.graph.add_edges(rows)

    def _snapshot(self, transaction, plan):
        with self.graph.snapshot() as snapshot:
            for look in plan:
                yield
                _look(snapshot, transaction, look)

    def _lookup(self, transaction, plan):
        yield _look(self.graph, transaction, *plan)

    def _statement(self, transaction, plan):
        yield _write(partial(_rows, self.graph), transaction, plan)

    def _query(self, transaction, plan):
        yield _read(partial(_rows, self.graph), transaction, plan)

    def _outcome(self, error, way):
        if isinstance(error, ultrashard.UnknownOutcomeError):
            return UNKNOWN
        return FAILED if isinstance(error, self.excused) else None


class BoltClient(_Client):
    """With a `neo4j://` driver its queries go to the nodes. It repeats nothing by itself."""

    name = "bolt"
    ways = "script", "statement", "query"

    def __init__(self, driver, database, also_excused=()):
        """`also_excused` has status codes."""
        self._session = partial(driver.session, database=database, notifications_min_severity="OFF")
        self._excused = {"Neo.ClientError.Transaction.TransactionTimedOut", *also_excused}

    def _script(self, transaction, plan):
        with self._session() as session, session.begin_transaction() as tx:
            yield from _each_as_a_statement(partial(_values, tx), transaction, plan)
            tx.commit()

    def _statement(self, transaction, plan):
        with self._session(disable_auto_commit_retries=True) as session:
            _write(partial(_values, session), transaction, plan)
        yield

    def _query(self, transaction, plan):
        with self._session(default_access_mode="READ") as session:
            _read(partial(_values, session), transaction, plan)
        yield

    def _outcome(self, error, way):
        from neo4j import exceptions

        if isinstance(error, exceptions.IncompleteCommit):
            return UNKNOWN
        if isinstance(error, exceptions.ServiceUnavailable | exceptions.SessionExpired):
            return UNKNOWN if way == "statement" else FAILED
        if not isinstance(error, exceptions.Neo4jError):
            return None
        if error.code == "Neo.DatabaseError.Transaction.TransactionCommitFailed":
            return UNKNOWN
        return FAILED if error.is_retryable() or error.code in self._excused else None


def _note(transaction, look, found):
    """`found` has an id, a key and a list for each vertex or edge. Those of a key are joined."""
    lists = defaultdict(tuple, dict.fromkeys(look.keys(), ()))
    for _, key, elements in sorted(found, key=itemgetter(0)):
        lists[key] += tuple(elements or ())
    end = look.vertex if look.of_edges else None
    transaction.operations += [Read(key, elements, end) for key, elements in lists.items()]


def _look(graph, transaction, look):
    vertices, edges = [], []
    with suppress(ultrashard.NotFoundError):
        if look.of_edges:
            edges = list(graph.edges(look.vertex, look.how))
        elif look.how == "name":
            vertices = list(graph.vertices(LABEL, where={"name": look.vertex}))
        else:
            vertices = [graph.vertex(look.vertex)]
    found = [(0, vertex.key, vertex.properties.get("list")) for vertex in vertices]
    for edge in edges:
        elements = edge.properties.get("list", [int(edge.weight)])
        found.append((edge.id, edge.sources + edge.targets, elements))
    _note(transaction, look, found)


def _append(tx, transaction, append):
    """Reads the list and writes it back. Every other edge is removed and made anew for that."""
    key, rows = append.key, []
    with suppress(ultrashard.NotFoundError):
        rows = tx.edges_between(*key, "out") if isinstance(key, tuple) else [tx.vertex(key)]
    elements = [element for row in rows for element in row.properties.get("list", ())]
    transaction.operations += Read(key, tuple(elements)), append
    properties = {"list": [*elements, append.element]}
    if not isinstance(key, tuple):
        tx.add_vertex(key, LABEL, properties | {"name": key})
    elif rows and append.element % 2:
        tx.update_edge(rows[0].id, properties)
    else:
        if rows:
            tx.remove_edge(rows[0].id)
        tx.add_edge(*key, label=LABEL, properties=properties)


def _rows(graph, text, parameters):
    return list(graph.query(text, parameters))


def _values(runner, text, parameters):
    return runner.run(text, parameters).values()


def _each_as_a_statement(run, transaction, plan):
    for step in plan:
        yield
        (_write if isinstance(step, Append) else _read)(run, transaction, [step])
    yield


def _read(run, transaction, looks):
    """In one statement, and so on one snapshot."""
    parts = [
        f"MATCH {_MATCHES[look.how].format(place)} RETURN {place} AS place, a._key AS source, "
        + (_OF_AN_EDGE if look.of_edges else _OF_A_VERTEX)
        for place, look in enumerate(looks)
    ]
    rows = run(" UNION ALL ".join(parts), {f"v{n}": look.vertex for n, look in enumerate(looks)})
    found = defaultdict(list)
    for place, source, target, id_, elements in rows:
        found[place].append((id_, source if target is None else (source, target), elements))
    for place, look in enumerate(looks):
        _note(transaction, look, found[place])


def _write(run, transaction, appends):
    """In one statement, which tells the client nothing of the lists."""
    clauses, parameters = [], {}
    for n, (key, element) in enumerate(appends):
        if isinstance(key, tuple):
            parameters |= {f"a{n}": key[0], f"b{n}": key[1], f"e{n}": element}
            clauses.append(
                f"MERGE (a{n} {{_key: $a{n}}}) MERGE (b{n} {{_key: $b{n}}}) "
                f"MERGE (a{n})-[x{n}:List]->(b{n})"
            )
        else:
            parameters |= {f"a{n}": key, f"e{n}": element}
            clauses.append(f"MERGE (x{n} {{_key: $a{n}}}) SET x{n}:List, x{n}.name = $a{n}")
        clauses.append(f"SET x{n}.list = coalesce(x{n}.list, []) + $e{n}")
    transaction.operations += appends
    run(" ".join(clauses), parameters)
