"""The commands that run SPU programs and print the structures of a live shard."""

import contextlib
import importlib
import itertools
import struct
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import click

from ultrashard import limits
from ultrashard.cli.terminal import options
from ultrashard.cli.terminal.output import print_lines, print_rows, table
from ultrashard.cli.terminal.stores import existing_graph
from ultrashard.errors import InvalidArgumentError
from ultrashard.spu_emulator import KeyLayout, MeteredSpu, Program, Result, Spu, Stream
from ultrashard.spu_emulator.models.shard_widths import WIDTHS, WIDTHS_VALUE, format_of
from ultrashard.spu_emulator.models.ultragraph_format import A, B, UltragraphFormat
from ultrashard.spu_emulator.processor import STRUCTURES
from ultrashard.spu_emulator.program import PRINT, Statement, format_key, parse_key
from ultrashard.spu_emulator.words import MAX_WORD

_FIXED_LAYOUTS = {
    3: KeyLayout(vertex=64),
    4: KeyLayout(edge=64),
    5: KeyLayout(
        vertex=limits.LOCAL_VERTEX_BITS, label=limits.MAX_LABELS.bit_length(), hyper=1, role=2
    ),
    6: KeyLayout(pair=64 - limits.LOCAL_EDGE_BITS, edge=limits.LOCAL_EDGE_BITS),
    WIDTHS: KeyLayout(key=64),
}
_RETURN_A_SIZE = frozenset({"CNT", "AND", "OR", "NOT", "LS", "LSEQ", "GR", "GREQ", "GRLS"})


@click.group()
def spu() -> None:
    """Run programs on the SPU emulator, or look inside a shard."""


@spu.command()
@click.argument("file", type=click.File("rb"), default="-")
@click.option("--interactive", "-i", is_flag=True, help="Run each line as it is typed.")
@click.option("--quiet", "-q", is_flag=True, help="Print only what PRINT and JT give.")
@click.option("--counts", is_flag=True, help="End with the number of each instruction.")
def run(file: BinaryIO, interactive: bool, quiet: bool, counts: bool) -> None:
    """Run the program in FILE, or on standard input. A terminal is interactive."""
    processor = MeteredSpu()
    stream = Stream(processor, Program())
    if interactive or file.isatty():
        for line in _typed_lines(file):
            try:
                stream.program.extend(line)
            except InvalidArgumentError as error:
                click.echo(f"error: {error}", err=True)
            print_lines(_output(stream, quiet))
    else:
        stream.program.extend(_decoded(file.read()))
        print_lines(_output(stream, quiet))
    if counts:
        print_lines(table([(name, f"{count:,}") for name, count in processor.counts.most_common()]))


@spu.command()
@click.argument("structure", type=click.IntRange(1, STRUCTURES))
@click.option("--shard", type=int, default=0, help="The shard to read.")
@click.option("--start", default="0", metavar="KEY", help="The least key: a number, or fields.")
@click.option("--limit", type=int, default=100, help="How many records to print.")
@options.on_graph
def show(
    structure: int, shard: int, start: str, limit: int, db: str, graph_name: str, as_json: bool
) -> None:
    """Print a structure of a live shard, decoded by its fields."""
    with existing_graph(db, graph_name) as graph:
        _, recorded = graph.spu_structure(shard, WIDTHS, 0, 1)
        format = format_of(recorded.item() if len(recorded) else 0)
        layout = {A: format.a, B: format.b, **_FIXED_LAYOUTS}[structure]
        keys, values = graph.spu_structure(shard, structure, parse_key(start, layout), limit)
    records = (
        _shard_record(format, structure, key, layout.unpack(key), value)
        for key, value in zip(keys.tolist(), values.tolist(), strict=True)
    )

    def line_of(record: dict[str, Any]) -> str:
        meaning = ",".join(f"{name}={value}" for name, value in record["meaning"].items())
        return f"{format_key(record['key'], layout)} -> {meaning}"

    print_rows(records, as_json, line_of)


def _typed_lines(file: BinaryIO) -> Iterator[str]:
    if not (file.isatty() and sys.stdin.isatty()):
        yield from map(_decoded, file)
        return
    with contextlib.suppress(ImportError):
        importlib.import_module("readline")  # gives `input` line editing and a history
    with contextlib.suppress(EOFError):
        for number in itertools.count(1):
            yield input(f"spu {number}> ")
    click.echo()


def _decoded(text: bytes) -> str:
    return text.decode("utf-8-sig", errors="replace")


def _output(stream: Stream, quiet: bool) -> Iterator[str]:
    for statement, result in stream.steps():
        if statement.mnemonic == PRINT:
            yield from _pairs(stream.spu, int(statement.operands[0]), statement.layout)
        elif statement.mnemonic == "JT":
            yield f"JT {result.value}"
        elif not quiet:
            yield f"{statement.mnemonic} {_outcome(statement, result)}"


def _outcome(statement: Statement, result: Result) -> str:
    if not result or statement.mnemonic in ("DELS", "SQ"):
        return result.status.name
    if statement.mnemonic in _RETURN_A_SIZE:
        return f"OK {result.value}"
    return f"OK {format_key(result.key, statement.layout)} -> {result.value}"


def _pairs(processor: Spu, structure: int, layout: KeyLayout | None) -> Iterator[str]:
    _, keys, values = Spu.slice_many(processor, structure, [0], [MAX_WORD])  # past the counters
    for key, value in zip(keys.tolist(), values.tolist(), strict=True):
        yield f"{format_key(key, layout)} -> {value}"


def _shard_record(
    format: UltragraphFormat, structure: int, key: int, fields: dict[str, int], value: int
) -> dict[str, Any]:
    meaning = _meaning(format, structure, fields, value)
    return {"key": key, "value": value, "fields": fields, "meaning": meaning}


def _meaning(
    format: UltragraphFormat, structure: int, fields: dict[str, int], value: int
) -> dict[str, float]:
    """What a shard keeps in the value under a key with these fields."""
    if structure == A:
        if not fields["edge"]:
            signed = struct.unpack("q", struct.pack("Q", value))[0]  # several labels are below 0
            return {"label" if fields["vertex"] else "vertices": signed}
        if fields["edge"] == format.a["edge"].ones:
            return {"degree": value}
        tag, other = format.incidence_value.unpack(value).values()
        return {"tag": tag, "other": other}
    if structure == B:
        if not fields["edge"]:
            return {"edges": value}
        if not fields["vertex"]:
            return {"weight": struct.unpack("d", struct.pack("Q", value))[0]}
        if fields["vertex"] == format.b["vertex"].ones:
            return {"sources" if fields["incidence"] else "targets": value}
        tag, edge = divmod(value, limits.MAX_EDGE_ID + 1)
        return {"tag": tag, "id": edge}
    if structure == WIDTHS:
        return dict(WIDTHS_VALUE.unpack(value))
    return {{5: "edges", 6: "value"}.get(structure, "local"): value}
