"""Tells what kind of pattern it was given, and reads it."""

import os
from typing import Any

from ultrashard.client.patterns.building import Pattern, PatternBuilder, check_size
from ultrashard.client.patterns.syntax import parse_pattern
from ultrashard.client.requests import arguments
from ultrashard.columns.fragment import Fragment, merge_fragments


def read_pattern(pattern: Any) -> Pattern:
    if isinstance(pattern, str) and (pattern.lstrip()[:1] in "({" or not os.path.isfile(pattern)):
        return parse_pattern(pattern)
    if isinstance(pattern, str | os.PathLike):
        return _from_file(pattern)
    if hasattr(pattern, "is_directed") and hasattr(pattern, "nodes"):
        return _from_networkx(pattern)
    raise arguments.wrong_type("a pattern", "text, a networkx graph or a file's path", pattern)


def _from_networkx(graph: Any) -> Pattern:
    """Of its attributes, only `label` and the dict `properties` are demands."""
    builder, directed = PatternBuilder(), graph.is_directed()
    for node, attributes in graph.nodes(data=True):
        number = builder.vertex(node)
        builder.labels[number] = arguments.label(attributes.get("label"))
        builder.properties[number] = attributes.get("properties")
    for source, target, attributes in graph.edges(data=True):
        ends = [builder.vertex(source)], [builder.vertex(target)]
        builder.edge(
            *ends, directed, arguments.label(attributes.get("label")), attributes.get("properties")
        )
    return builder.finish()


def _from_file(path: str | os.PathLike[str]) -> Pattern:
    from ultrashard.formats import read_graph

    whole = Fragment()
    for fragment in read_graph(path):
        whole = merge_fragments([whole, fragment])
        check_size(len(whole.keys))
    return Pattern(whole, whole.keys.to_list())
