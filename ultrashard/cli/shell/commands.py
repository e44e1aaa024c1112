"""Runs scripts and what is typed: statements, and the commands that start with a colon."""

import re
from collections.abc import Callable, Iterable
from contextlib import suppress
from contextvars import ContextVar
from pathlib import Path
from typing import NamedTuple

from ultrashard.cli.shell.session import Session
from ultrashard.cli.terminal.output import print_lines
from ultrashard.cli.terminal.scripts import Piece, decoded, pieces
from ultrashard.client.results.texts import key_text, literal_text
from ultrashard.cypher.syntax.places import suggestion
from ultrashard.cypher.values.literals import name_text
from ultrashard.errors import Error, InvalidArgumentError

_NAME = re.compile(r"(:\w*)\s*")
_ASSIGNMENT = re.compile(r"(?:(\w+)|`((?:[^`]|``)+)`)\s*(?:=>|:)\s*")
_KEYS = """
A semicolon ends a statement. Until then Enter adds a line, and Alt-Enter runs it as it is.
Tab completes. Up and Ctrl-R search the history, which omits what starts with a space.
Ctrl-C cancels a statement, or clears what is typed. Ctrl-D leaves."""
_MOST_SOURCES = 32

_sources: ContextVar[tuple[Path, ...]] = ContextVar("sources", default=())


class Leave(Exception):
    """`:exit`, however deep in files."""


class Command(NamedTuple):
    run: Callable[[Session, Piece], None]  # takes what follows the name
    argument: str
    summary: str


def run_script(session: Session, lines: Iterable[str]) -> None:
    """The whole of a session. It stops at the first error."""
    with suppress(Leave):
        run_pieces(session, pieces(lines), several=True)
    if session.transaction is not None:
        raise InvalidArgumentError("the script ended without :commit, so it was rolled back")


def run_pieces(session: Session, script: Iterable[Piece], several: bool) -> None:
    for piece in script:
        try:
            if piece.is_command:
                _run_command(session, piece)
            else:
                with piece.blamed(among_others=False):
                    session.run(piece)
        except Error as error:
            if several and (not getattr(error, "line", 0) or hasattr(error, "__notes__")):
                error.add_note(f"line {piece.line}")
            raise


def _run_command(session: Session, piece: Piece) -> None:
    found = _NAME.match(piece.text)
    assert found is not None
    name, argument = found[1].lower(), _after(piece, found.end())
    if (command := COMMANDS.get(name)) is None:
        hint = suggestion(name, COMMANDS) or "; :help lists them"
        raise InvalidArgumentError(f"there is no command {name:.60}{hint}")
    if argument.text and not command.argument:
        raise InvalidArgumentError(f"{name} takes no argument")
    command.run(session, argument)


def _after(piece: Piece, count: int) -> Piece:
    skipped = piece.text[:count]
    column = count - skipped.rfind("\n") if "\n" in skipped else piece.column + count
    return Piece(piece.text[count:], piece.line + skipped.count("\n"), column)


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"`" else text


def _parameters(session: Session, argument: Piece) -> None:
    if argument.text in ("", "list"):
        listed = sorted(session.parameters.items())
        print_lines(f"{name_text(name)} => {literal_text(value)}" for name, value in listed)
    elif argument.text == "clear":
        session.parameters = {}
    elif found := _ASSIGNMENT.match(argument.text):
        name = found[1] or found[2].replace("``", "`")
        session.set_parameters({name: session.evaluate(_after(argument, found.end()))})
    elif argument.text.startswith("{") and isinstance(values := session.evaluate(argument), dict):
        session.set_parameters(values)
    else:
        raise InvalidArgumentError("write :param name => value, or :param {name: value, ...}")


def _use(session: Session, argument: Piece) -> None:
    if argument.text:
        session.use(_unquoted(argument.text))
    else:
        print_lines(map(key_text, session.database.graphs()))


def _source(session: Session, argument: Piece) -> None:
    if not (name := _unquoted(argument.text)):
        raise InvalidArgumentError(":source takes a file's name")
    try:
        path = Path(name).expanduser().resolve()
        if path in _sources.get():
            raise ValueError("it is being run already")
        if len(_sources.get()) >= _MOST_SOURCES:
            raise ValueError(f"files can run each other {_MOST_SOURCES} deep")
        file = path.open("rb")
    except (OSError, ValueError, RuntimeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InvalidArgumentError(f"cannot run {name}: {cause}") from None
    before = _sources.set((*_sources.get(), path))
    try:
        run_pieces(session, pieces(decoded(file)), several=True)
    except Error as error:
        error.add_note(name)
        raise
    finally:
        file.close()
        _sources.reset(before)


def _help(_session: Session, _argument: Piece) -> None:
    forms = {f"{name} {each.argument}": each.summary for name, each in COMMANDS.items()}
    width = max(map(len, forms))
    print_lines([*(f"{form:{width}}  {summary}" for form, summary in forms.items()), _KEYS])


def _leave(_session: Session, _argument: Piece) -> None:
    raise Leave


COMMANDS = {
    ":param": Command(_parameters, "NAME => VALUE", "Set $NAME. A map sets several"),
    ":params": Command(_parameters, "[clear]", "List the parameters, or forget them"),
    ":begin": Command(lambda session, _: session.begin(), "", "Open a transaction"),
    ":commit": Command(lambda session, _: session.commit(), "", "Commit it"),
    ":rollback": Command(lambda session, _: session.rollback(), "", "End it with no effect"),
    ":use": Command(_use, "[GRAPH]", "Change to a graph, or list them"),
    ":source": Command(_source, "FILE", "Run a script, up to its first error"),
    ":help": Command(_help, "", "Show this"),
    ":exit": Command(_leave, "", "Leave, and roll back an open transaction"),
    ":quit": Command(_leave, "", "The same"),
}
