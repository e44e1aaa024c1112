"""The graphs of an experiment: where each comes from, and its columns once it is in memory."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from string import ascii_lowercase
from typing import Any

import numpy as np

from ultrashard.client.requests import arguments
from ultrashard.client.requests.edges import fragments_of
from ultrashard.columns.arrays import IntArray, ints, offsets_of
from ultrashard.columns.fragment import Fragment, coalesce_fragments, merge_fragments
from ultrashard.errors import InvalidArgumentError
from ultrashard.experiments.generators import community_graph, power_law_graph
from ultrashard.experiments.partition_files import in_file_order
from ultrashard.experiments.settings import (
    is_option_text,
    one_of,
    options_in,
    path_from,
    whole_number,
)

_FILE_OPTIONS = ("vertices", "directed", "format", "weight")
_TURNS = 64  # that the layers take in the stream, so that placement on arrival favours none
_SIZES = {"vertices": arguments.integer, "edges": arguments.integer, "seed": arguments.integer}
_GENERATORS: dict[
    str, tuple[Callable[..., IntArray], dict[str, Callable[[str, object], float]]]
] = {
    "community": (
        community_graph,
        {**_SIZES, "communities": arguments.integer, "mixing": arguments.finite},
    ),
    "power-law": (power_law_graph, {**_SIZES, "exponent": arguments.finite}),
}


@dataclass(frozen=True, slots=True)
class GraphSource:
    name: str
    read: Callable[[], Iterable[Fragment]]


class Dataset:
    """A graph in memory. Its vertices count from 0 in the order of a partition file.

    `chunks` are what `Graph.load` would write, and `whole` is the same graph in one piece, with
    its keys in that order. `offsets` and `members` are as in `Problem`.
    """

    def __init__(self, name: str, fragments: Iterable[Fragment]) -> None:
        self.name = name
        self.chunks = list(coalesce_fragments(fragments))
        merged = merge_fragments(self.chunks) if self.chunks else Fragment()
        keys = merged.keys.to_list()
        self.keys = tuple(in_file_order(keys))
        numbers = {key: number for number, key in enumerate(self.keys)}
        self.file_order = ints([numbers[key] for key in keys])
        edges = merged.edges.with_members(self.file_order[merged.edges.members()])
        vertices = replace(merged.vertices, ids=self.file_order[merged.vertices.ids])
        sorted_keys = merged.keys.take(np.argsort(self.file_order))
        self.whole = Fragment(sorted_keys, vertices, edges, merged.labels, merged.label_sets)
        self.offsets = offsets_of(edges.sources.counts() + edges.targets.counts())
        self.members = edges.members()[np.argsort(edges.member_rows(), kind="stable")]


def graph_source(folder: Path, value: object) -> GraphSource:
    """From a path, a `generator:option=value,...` text, or a table of options."""
    if isinstance(value, Mapping):
        options = dict(value)
    elif isinstance(value, str) and is_option_text(value, _GENERATORS):
        options = options_in(value, "generator", texts=("name",))
    else:
        options = {"file": value}
    name = options.pop("name", None)
    source = _generated(options) if "generator" in options else _from_file(folder, options)
    return source if name is None else replace(source, name=arguments.text("a graph's name", name))


def _from_file(folder: Path, options: dict[str, Any]) -> GraphSource:
    from ultrashard.formats import read_graph

    for option in options:
        one_of("graph option", option, ("file", "generator", "name", *_FILE_OPTIONS))
    if "file" not in options:
        raise InvalidArgumentError("a graph needs a `file` or a `generator`")
    path = path_from(folder, "a graph's file", options.pop("file"))
    if "vertices" in options:
        options["vertices"] = path_from(folder, "a graph's vertex file", options["vertices"])
    read_graph(path, **options)  # a mistyped name fails before anything runs
    return GraphSource(path.name, partial(read_graph, path, **options))


def _generated(options: dict[str, Any]) -> GraphSource:
    kind = one_of("generator", options.pop("generator"), _GENERATORS)
    generate, checks = _GENERATORS[kind]
    for option in options:
        one_of(f"option of a {kind} graph", option, (*checks, "layers", "name"))
    values = {key: check(key, options[key]) for key, check in checks.items() if key in options}
    if not {"vertices", "edges"} <= values.keys():
        raise InvalidArgumentError(
            f"a generated graph needs its size, as in {kind}:vertices=10000,edges=80000"
        )
    name = "-".join([kind, *map(str, values.values())])
    values.setdefault("seed", 0)
    generate(**{**values, "edges": min(values["edges"], 0)})  # refuses bad options at once
    if "layers" not in options:
        return GraphSource(name, lambda: fragments_of(generate(**values), False, None))
    layers = whole_number("layers", options["layers"], 1, len(ascii_lowercase))
    return GraphSource(f"{name}-x{layers}", partial(_layered, generate, values, layers))


def _layered(
    generate: Callable[..., IntArray], values: Mapping[str, float], count: int
) -> Iterator[Fragment]:
    """Unrelated graphs on the same keys, under the labels a, b, c and so on."""
    layers = [generate(**{**values, "seed": values["seed"] + n}) for n in range(count)]
    for turn in zip(*(np.array_split(layer, _TURNS) for layer in layers), strict=True):
        for label, pairs in zip(ascii_lowercase, turn, strict=False):
            yield from fragments_of(pairs, False, label)
