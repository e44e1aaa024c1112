"""Gives each type of vertex its own keys, in a load whose edges name the types of their ends."""

import re
from dataclasses import replace

from ultrashard.formats.detection.dialects import header_of
from ultrashard.formats.inputs.options import Dialect
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.tables.fields import end_type, parse_field, plain
from ultrashard.formats.tables.ldbc import end_types, entity, is_generated


def with_id_spaces(files: list[tuple[Source, Dialect]]) -> list[tuple[Source, Dialect]]:
    """Keys stay as they are written if the load has one type only, since none can then collide."""
    headers = {source: header_of(source, dialect) for source, dialect in files}
    for source, header in headers.items():
        _doubt_small_letters(source, header)
    spaces = {
        source: tuple(ends.values())
        for source, dialect in files
        if not dialect.of_vertices and (ends := end_types(source, headers[source]))
    }
    types = {plain(name): name for names in spaces.values() for name in names}
    untyped = []
    for source in (source for source, dialect in files if dialect.of_vertices):
        if name := _vertex_type(source, headers[source], types):
            spaces[source] = (name,)
        else:
            untyped.append(source)
    names = {name for each in spaces.values() for name in each}
    if types and untyped:  # its keys would be others than those of the edges
        example = min(types.values())
        advice = f"name a file after the type of its vertices, as {example}.csv"
        if len(untyped) == sum(dialect.of_vertices for _, dialect in files):
            if len(names) > 1:
                untyped[0].warn(None, f"took ids to be unique across types; if not, {advice}")
            return files
        for source in untyped:
            source.warn(None, f"no edge with typed ends can reach these vertices; {advice}")
    if len(names) > 1:
        return [(file, replace(d, id_spaces=spaces.get(file, ()))) for file, d in files]
    for source in list(spaces)[:1]:
        if types or files[0][1].delimiter == "|":
            advice = "if other types have the same ids, load their files together with it"
            source.warn(None, f"keys are the bare ids of {min(names)}; {advice}")
    return files


def _doubt_small_letters(source: Source, header: list[str]) -> None:
    """`person.id` and `tag.id` may be two types, or two variables of a query."""
    found = (re.fullmatch(r"([a-z]{3,})\.id", cell) for cell in header[:2])
    kinds = sorted({kind for each in found if each and (kind := end_type(each[0].capitalize()))})
    if len(kinds) == 2:
        advice = f"if they are types that number their own, write {kinds[0]}.id and {kinds[1]}.id"
        source.warn(None, f"took equal ids in its two columns for one vertex; {advice}")


def _vertex_type(source: Source, header: list[str], types: dict[str, str]) -> str | None:
    """The type that a file is named after, in the singular or the plural."""
    fields = list(map(parse_field, header))
    if any(field.role == "key" for field in fields) or "id" not in (plain(f.name) for f in fields):
        return None
    name = entity(source)
    word = plain(name).removesuffix("nodes").removesuffix("vertices")
    for singular in word, word.removesuffix("s"), word.removesuffix("es"), f"{word[:-3]}y":
        if singular in types and (singular != f"{word[:-3]}y" or word.endswith("ies")):
            return types[singular]
    if is_generated(source, header):
        return "TagClass" if word == "tagclass" else name[0].upper() + name[1:]
    return None
