"""The shell at a terminal: reads an entry, runs it, and outlives its errors and Ctrl-C."""

from contextlib import suppress

import click
from prompt_toolkit import PromptSession
from prompt_toolkit.filters import is_searching
from prompt_toolkit.history import History
from prompt_toolkit.key_binding import KeyBindings, KeyPressEvent
from prompt_toolkit.output import create_output

from ultrashard.cli.shell.commands import Leave, run_pieces
from ultrashard.cli.shell.completion import Completions
from ultrashard.cli.shell.session import Session
from ultrashard.cli.terminal.output import print_error
from ultrashard.cli.terminal.scripts import Piece, lines_in, pieces
from ultrashard.client.results.texts import key_text
from ultrashard.cypher.values.literals import printable
from ultrashard.errors import Error
from ultrashard.version import __version__

_BARE_COMMANDS = "help", "exit", "quit"  # what people try first


def converse(session: Session, target: str, history: History) -> None:
    editor: PromptSession[str] = PromptSession(
        multiline=True,
        prompt_continuation=lambda width, _line, wraps: ("" if wraps else "... ").rjust(width),
        history=history,
        enable_history_search=True,
        completer=Completions(session),
        complete_in_thread=True,
        complete_while_typing=False,
        enable_suspend=True,
        key_bindings=_keys(),
        output=create_output(always_prefer_tty=True),
    )
    click.echo(f"ultrashard {__version__}, on {printable(target)}", err=True)
    click.echo("End a statement with a semicolon. :help lists the commands.", err=True)
    with suppress(Leave, EOFError):
        while True:
            with suppress(KeyboardInterrupt):
                _run(session, editor.prompt([("bold", _prompt_text(session))]))
    if session.transaction is not None:
        session.rollback()
        click.echo("the open transaction was rolled back", err=True)


def _prompt_text(session: Session) -> str:
    mark = ">" if session.transaction is None else "!" if session.failed else "#"
    return f"{key_text(session.graph.name)}{mark} "


def _pieces_in(entry: str) -> list[Piece]:
    if (word := entry.strip().rstrip(";").lower()) in _BARE_COMMANDS:
        return [Piece(f":{word}")]
    return list(pieces(lines_in(entry)))


def _run(session: Session, entry: str) -> None:
    script, had_failed = _pieces_in(entry), session.failed
    try:
        run_pieces(session, script, several=len(script) > 1)
    except Error as error:
        print_error(error)
    except KeyboardInterrupt as interrupt:
        click.echo("\n" + "; ".join(filter(None, ["cancelled", str(interrupt)])), err=True)
    if session.failed and not had_failed:
        click.echo("the transaction has failed, and changed nothing: :rollback ends it", err=True)


def _keys() -> KeyBindings:
    keys = KeyBindings()

    @keys.add("enter", filter=~is_searching)
    def _enter(event: KeyPressEvent) -> None:
        buffer = event.current_buffer
        if buffer.complete_state and buffer.complete_state.current_completion:
            buffer.complete_state = None
        elif all(piece.ended for piece in _pieces_in(buffer.text)):
            buffer.validate_and_handle()
        else:
            buffer.newline(copy_margin=False)  # a margin would change a string that spans lines

    return keys
