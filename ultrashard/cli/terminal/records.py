"""Prints a statement's result as a table or as JSON. Both are streamed."""

import itertools
import math
from collections.abc import Iterator
from typing import Any

import click

from ultrashard.cli.terminal.output import fields_of, print_lines, print_rows
from ultrashard.cli.terminal.scripts import Piece
from ultrashard.client.results import texts
from ultrashard.client.results.records import Edge, Vertex
from ultrashard.client.results.statements import Record, Result, Trail


def print_records(result: Result, statement: Piece, as_json: bool) -> int:
    """Returns how many there were. A plan follows them, or takes their place if there are none."""
    first, count = next(result, None), 0

    def records() -> Iterator[Record]:
        nonlocal count
        for record in itertools.chain([] if first is None else [first], result):
            count += 1
            yield record

    if first is not None or result.plan is None:
        if as_json:
            print_rows((json_value(dict(record.items())) for record in records()), True, str)
        elif result.columns:
            rows = (list(map(texts.cell_text, record)) for record in records())
            print_lines(texts.table_lines(result.columns, rows))
    if (plan := result.plan) is not None:
        if as_json:
            print_rows(plan, True, str)
        else:
            print_lines([""] * (first is not None) + texts.plan_lines(plan))
    for each in result.notifications:
        click.echo(texts.warning_text(statement.placed(each)), err=True)
    return count


def json_value(value: Any) -> Any:
    """What JSON lacks is text."""
    match value:
        case float() if not math.isfinite(value):
            return str(value)
        case None | int() | float() | str():
            return value
        case Vertex():
            return json_value(
                {"key": value.key, "labels": value.labels, "properties": value.properties}
            )
        case Edge():
            return json_value(fields_of(value))
        case Trail():
            return json_value(value._asdict())
        case dict():
            return {name: json_value(member) for name, member in value.items()}
        case list() | tuple():
            return list(map(json_value, value))
    return texts.bytes_or_temporal_text(value)
