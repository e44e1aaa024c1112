"""What the shell keeps between statements: a graph, parameters, and perhaps a transaction."""

import time
from dataclasses import asdict
from typing import Any, Self

import click

from ultrashard import limits
from ultrashard.cli.terminal.output import counted
from ultrashard.cli.terminal.records import print_records
from ultrashard.cli.terminal.scripts import Piece
from ultrashard.client.calls.database import Database
from ultrashard.client.calls.graph import Graph
from ultrashard.client.calls.transactions import Transaction
from ultrashard.client.results.texts import counters_text, key_text
from ultrashard.cypher.syntax import tree
from ultrashard.cypher.syntax.parser import parse
from ultrashard.cypher.values.literals import printable
from ultrashard.errors import Error, InvalidArgumentError, NotFoundError, UnavailableError

_FAILED = "the transaction has failed, and changed nothing"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with what became of the work that it met."""


class Session:
    """A transaction that fails stays until the user ends it, so that what was meant to be part of
    it never commits by itself."""

    def __init__(
        self,
        database: Database,
        graph: Graph,
        parameters: dict[str, Any],
        settings: dict[str, Any],
        as_json: bool,
        timed: bool,
    ) -> None:
        self.database, self.graph, self.parameters = database, graph, parameters
        self.transaction: Transaction | None = None
        self.failed = False
        self.changes = 0  # grows when the graph may have other names than before
        self._settings, self._as_json, self._timed = settings, as_json, timed

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self.transaction is not None:
            self.rollback()

    def run(self, statement: Piece) -> None:
        target, started_at, answered = self._target(), time.perf_counter(), False
        try:
            with target.query(statement.text, self.parameters, **self._settings) as result:
                answered = True
                count = print_records(result, statement, self._as_json)
                counters = result.counters
        except KeyboardInterrupt:
            raise Interrupted(self._after_interrupt(statement, answered)) from None
        except Error as error:
            if self.transaction is not None and (
                (isinstance(error, UnavailableError) and _writes(statement))
                or not _is_open(self.transaction)
            ):
                self._fail()
            raise
        self.changes += bool(counters)
        said = [counters_text(asdict(counters))]
        if self._timed:
            has_rows = result.columns and (count or result.plan is None)
            took = _duration_text(time.perf_counter() - started_at)
            said.append(f"{counted(count, 'row', 'rows') if has_rows else 'done'} in {took}")
        for line in filter(None, said):
            click.echo(line, err=True)

    def evaluate(self, expression: Piece) -> Any:
        prefix = "RETURN "
        query = Piece(prefix + expression.text, expression.line, expression.column - len(prefix))
        with query.blamed(among_others=False):
            match parse(query.text).query.branches:
                case ((tree.Projection(items=(_,)),),):
                    result = self._target().query(query.text, self.parameters, **self._settings)
                    return result.single()[0]
        raise InvalidArgumentError("a parameter's value is one expression")

    def set_parameters(self, values: dict[str, Any]) -> None:
        """One that no statement could take is refused now, and not with every later statement."""
        merged = self.parameters | values
        self.graph.query("RETURN 1", merged).close()
        self.parameters = merged

    def use(self, name: str) -> None:
        if self.transaction is not None:
            raise InvalidArgumentError("a transaction is open: :commit or :rollback first")
        if name not in self.database.graphs():
            raise _no_graph(self.database, name)
        self.graph = self.database.graph(name, create=False)
        self.changes += 1

    def begin(self) -> None:
        if self.transaction is not None:
            raise InvalidArgumentError("a transaction is open already")
        self.transaction = self.graph.transaction(idle_s=limits.SHELL_TRANSACTION_IDLE_S)

    def commit(self) -> None:
        failed, transaction = self.failed, self._leave_transaction()
        if failed:
            raise InvalidArgumentError(_FAILED)
        try:
            transaction.commit()
        except KeyboardInterrupt:
            raise Interrupted("the transaction has committed wholly or not at all") from None

    def rollback(self) -> None:
        self._leave_transaction().rollback()

    def _leave_transaction(self) -> Transaction:
        if (transaction := self.transaction) is None:
            raise InvalidArgumentError("no transaction is open: :begin opens one")
        self.transaction, self.failed = None, False
        self.changes += 1
        return transaction

    def _target(self) -> Graph | Transaction:
        if self.failed:
            raise InvalidArgumentError(f"{_FAILED}: :rollback ends it")
        return self.transaction or self.graph

    def _fail(self) -> None:
        assert self.transaction is not None
        self.failed = True
        self.transaction.rollback()

    def _after_interrupt(self, statement: Piece, answered: bool) -> str:
        if not _writes(statement):
            return ""
        self.changes += 1
        if self.transaction is not None:
            self._fail()
            return ""
        return f"its writes {'were' if answered else 'may have been'} committed before that"


def first_graph(database: Database, name: str, named: bool) -> Graph:
    """Makes it if it was asked for by name, or if the store has no other."""
    if name in (names := database.graphs()):
        return database.graph(name, create=False)
    if names and not named:
        raise _no_graph(database, name, "; choose one with --graph")
    graph = database.graph(name)
    click.echo(f"made the graph {key_text(name)}", err=True)
    return graph


def _no_graph(database: Database, name: str, advice: str = "") -> NotFoundError:
    names = ", ".join(map(printable, database.graphs()))
    return NotFoundError(f"there is no graph {name!r}; the store has {names or 'none'}{advice}")


def _is_open(transaction: Transaction) -> bool:
    try:
        transaction.query("RETURN 1").close()
    except Error:
        return False
    return True


def _writes(piece: Piece) -> bool:
    from ultrashard.coordinator.procedures import PROCEDURES

    try:
        statement = parse(piece.text)
    except Error:
        return False
    writers = {name for name, procedure in PROCEDURES.items() if procedure.writes}
    return statement.mode != "explain" and any(
        isinstance(part, tree.Create | tree.Merge | tree.Set | tree.Delete)
        or (isinstance(part, tree.CallProcedure) and part.name.lower() in writers)
        for part in tree.walk(statement)
    )


def _duration_text(seconds: float) -> str:
    return f"{seconds * 1000:.1f} ms" if seconds < 1 else f"{seconds:,.2f} s"
