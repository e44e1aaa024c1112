"""Prints results as text or JSON. Long ones are streamed."""

import dataclasses
import json
import os
import signal
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import click

from ultrashard.cypher.values.literals import printable
from ultrashard.errors import Error, QueryError

_Row = TypeVar("_Row")


def fields_of(result: Any) -> dict[str, Any]:
    return {field.name: getattr(result, field.name) for field in dataclasses.fields(result)}


to_json = json.JSONEncoder(default=fields_of).encode


def print_result(result: object, as_json: bool, *lines: str) -> None:
    print_lines([to_json(result)] if as_json else lines)


def print_ok(as_json: bool, line: str = "ok") -> None:
    """For a command with nothing to report."""
    print_result({"ok": True}, as_json, line)


def print_rows(rows: Iterable[_Row], as_json: bool, line_of: Callable[[_Row], str]) -> None:
    """A line for each row, or one JSON list."""
    if as_json:
        _write(_json_list(rows))
    else:
        print_lines(map(line_of, rows))


def print_lines(lines: Iterable[str]) -> None:
    _write(f"{line}\n" for line in lines)


def print_error(error: Error) -> None:
    """One line, and for a statement two more that show the place. Its notes come first."""
    lines = str(error).splitlines()
    if isinstance(error, QueryError) and error.line:
        lines = [" ".join(lines[:-2]), *lines[-2:]]
    else:
        lines = [" ".join(lines)]
    lines[0] = ": ".join(["error", *reversed(getattr(error, "__notes__", [])), lines[0]])
    click.echo("\n".join(map(printable, lines)), err=True)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Aligns the first column to the left, and the others to the right."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return [
        "   ".join([name.ljust(widths[0]), *map(str.rjust, cells, widths[1:])])
        for name, *cells in rows
    ]


def counted(count: int, one: str, many: str) -> str:
    return f"{count:,} {one if count == 1 else many}"


def _json_list(rows: Iterable[object]) -> Iterator[str]:
    yield "["
    for number, row in enumerate(rows):
        yield f", {to_json(row)}" if number else to_json(row)
    yield "]\n"


def _write(pieces: Iterable[str]) -> None:
    try:
        sys.stdout.writelines(pieces)
        sys.stdout.flush()
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())  # exiting flushes again
        if isinstance(error, BrokenPipeError):
            raise click.exceptions.Exit(128 + signal.SIGPIPE) from None
        raise Error(f"cannot write the output: {error.strerror}") from None
