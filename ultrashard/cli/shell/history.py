"""Keeps what is typed in a file that only its owner can read."""

import os
import stat
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import click
from prompt_toolkit.history import FileHistory, History, InMemoryHistory


class _PrivateHistory(FileHistory):
    """A disk that fills up costs the history, and not the shell."""

    def load_history_strings(self) -> Iterable[str]:
        with suppress(OSError):
            return super().load_history_strings()
        return ()

    def store_string(self, string: str) -> None:
        if not string.startswith(" "):
            with suppress(OSError, UnicodeError):
                _make_private(Path(os.fsdecode(self.filename)))  # it may have been deleted
                super().store_string(string)


def open_history(path: Path | None, kept: bool) -> History:
    if kept:
        state = os.environ.get("XDG_STATE_HOME") or "~/.local/state"
        path = Path(os.path.expanduser(path or Path(state, "ultrashard", "history")))
        try:
            _make_private(path)
            return _PrivateHistory(path)
        except OSError as error:
            click.echo(f"warning: cannot keep a history in {path}: {error.strerror}", err=True)
    return InMemoryHistory()


def _make_private(path: Path) -> None:
    path.parent.mkdir(0o700, parents=True, exist_ok=True)
    descriptor = os.open(path, os.O_RDWR | os.O_CREAT, 0o600)
    try:
        if not stat.S_ISREG(mode := os.fstat(descriptor).st_mode):
            raise OSError(0, "it is not a regular file")
        if mode & 0o077:
            os.fchmod(descriptor, 0o600)
    finally:
        os.close(descriptor)
