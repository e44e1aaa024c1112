"""Which files of a folder or an archive are no part of its graph."""

import re
from pathlib import PurePosixPath

from ultrashard.formats.inputs.sources import Source

REJECTS_SUFFIX = ".rejected.csv"

_NOT_DATA = re.compile(
    r"(?is)(?:[._]|~\$|(?:readme|licen[cs]e|meta)\b).*"
    rf"|.*(?:\.md|\.properties|{re.escape(REJECTS_SUFFIX)})"
)
# What collections ship beside a graph, and would pass for edges: the graph's name, and theirs.
_COMPANIONS = (
    (r"(.+)\.e", r"{}-(?:BFS|CDLP|LCC|PR|SSSP|WCC)"),  # Graphalytics: the expected results
    (r"out\.(.+)", r"(?:ent|rel)\.{}\..+"),  # KONECT: attributes, in the order of the rows
)


def is_data(name: str) -> bool:
    return not _NOT_DATA.fullmatch(PurePosixPath(name).name)


def without_companions(files: list[Source]) -> list[Source]:
    """The graph beside which a file is left out gets a warning that names it."""
    left_out: set[Source] = set()
    for graph in files:
        if patterns := _companion_patterns(graph):
            folder, companion = PurePosixPath(graph.name).parent, re.compile("|".join(patterns))
            found = [
                file
                for file in files
                if companion.fullmatch(file.bare_name) and PurePosixPath(file.name).parent == folder
            ]
            if found:
                names = ", ".join(file.bare_name for file in found)
                graph.warn(None, f"left out what only describes this graph: {names:.200}")
                left_out.update(found)
    return [file for file in files if file not in left_out]


def _companion_patterns(graph: Source) -> list[str]:
    patterns = [
        companion.format(re.escape(named[1]))
        for name, companion in _COMPANIONS
        if (named := re.fullmatch(name, graph.bare_name))
    ]
    folder = PurePosixPath(graph.name).parent.name
    if graph.bare_name == f"{folder}.mtx":  # SuiteSparse: coordinates, names, right-hand sides
        patterns.append(rf"{re.escape(folder)}_.+\.(?:mtx|txt)")
    return patterns
