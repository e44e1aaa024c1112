"""Reads and writes METIS-style partition files, in which line i is the shard of vertex i.

Partitioners number their parts from 0 without gaps. So part p is the p-th shard in service, which
is shard p until one is drained.
"""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ultrashard.client.calls.graph import Graph
from ultrashard.client.requests import arguments
from ultrashard.columns.keys import Key
from ultrashard.errors import StorageError
from ultrashard.wire.codec import Empty

_MOST_DIGITS = 18


def in_file_order(keys: Iterable[Key]) -> list[Key]:
    """Integers by value, and then texts by code point. No history of the graph can change it.

    >>> in_file_order([10, "b", 9, "a"])
    [9, 10, 'a', 'b']
    """
    keys = list(keys)
    numbers = sorted(key for key in keys if isinstance(key, int))
    return [*numbers, *sorted(key for key in keys if isinstance(key, str))]


def export_partition(graph: Graph, path: str | os.PathLike[str]) -> int:
    """Writes the shard of every vertex, a line each. Returns the number of vertices."""
    if not isinstance(path, str | os.PathLike):
        raise arguments.wrong_type("a partition file", "a path", path)
    parts = parts_of(graph)
    text = "".join(f"{parts[key]}\n" for key in in_file_order(parts))
    try:
        Path(path).write_bytes(text.encode())
    except OSError as error:
        raise StorageError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
    return len(parts)


def import_partition(graph: Graph, path: str | os.PathLike[str]) -> int:
    """Moves each vertex to the shard on its line. Returns how many were not there already.

    Nothing moves unless the whole file fits the graph.
    """
    keys = in_file_order(graph.placement())
    return move_to_parts(graph, keys, read_partition(path, len(keys), len(_in_service(graph))))


def parts_of(graph: Graph) -> dict[Key, int]:
    part_of = {shard: part for part, shard in enumerate(_in_service(graph))}
    return {key: part_of[shard] for key, shard in graph.placement().items()}


def move_to_parts(graph: Graph, keys: Sequence[Key], parts: Sequence[int]) -> int:
    shards = _in_service(graph)
    return graph.move({key: shards[part] for key, part in zip(keys, parts, strict=True)})


def read_partition(path: str | os.PathLike[str], vertices: int, shard_count: int) -> list[int]:
    """Exactly one valid shard for each vertex. Only blank lines may follow the last."""
    from ultrashard.formats.inputs.sources import Source
    from ultrashard.formats.inputs.text import text_blocks

    source = Source(path)
    shards: list[int] = []
    for block in text_blocks(source):
        for line, padded in enumerate(block.data.splitlines(), block.first_line):
            text = padded.strip()
            if len(shards) == vertices:
                if text:
                    raise source.error(line, f"the graph has only {vertices:,} vertices")
            elif text.isdigit() and len(text) <= _MOST_DIGITS and int(text) < shard_count:
                shards.append(int(text))
            else:
                found = f"{text.decode()!r:.60}" if text else "a blank line"
                raise source.error(
                    line, f"expected a shard from 0 to {shard_count - 1}, not {found}"
                )
    if len(shards) < vertices:
        cause = f"the file ends here, but the graph has {vertices:,} vertices"
        raise source.error(len(shards) + 1, cause)
    return shards


def _in_service(graph: Graph) -> Sequence[int]:
    return graph._store.describe(Empty()).shards
