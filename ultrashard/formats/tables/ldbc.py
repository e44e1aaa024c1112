"""The tables of LDBC's generators, in which each type of vertex numbers its ids by itself.

A file's name gives the type of its vertices, or the label of its edges: `person_0_0.csv` and
`person_likes_post_0_0.csv`, or `Person/part-0.csv` and `Person_likes_Post/part-0.csv`.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from ultrashard.formats.inputs.options import Dialect
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.tables.fields import Field, Kind, end_type, plain, typed_ends
from ultrashard.formats.tables.table import Table

_NUMBERED = re.compile(r"(?:_[0-9]+){1,2}$")
_GENERATED = re.compile(r"[A-Za-z]+_[0-9]+_[0-9]+\..*")
_OF_EDGES = re.compile(r"([A-Za-z]+)_([A-Za-z][A-Za-z_]*)_([A-Za-z]+)")
_NUMBERED_WITH = {  # subtypes that have no table of their own
    **dict.fromkeys(("City", "Country", "Continent"), "Place"),
    **dict.fromkeys(("Company", "University"), "Organisation"),
}
_LISTS = {("Person", "language"), ("Person", "email")}


def entity(source: Source) -> str:
    """What the file's name says that it holds, without the numbers of its part."""
    if _is_part(source):
        return (source.path.parent / source.name).parent.name
    return _NUMBERED.sub("", source.bare_name.partition(".")[0])


def is_generated(source: Source, header: Sequence[str]) -> bool:
    """Whether a file is named and headed as LDBC's tables of vertices are."""
    if _is_part(source):
        return "id" in header[:4] and bool(re.fullmatch("[A-Z][A-Za-z]+", entity(source)))
    return "id" in header[:4] and bool(_GENERATED.fullmatch(source.bare_name))


def end_types(source: Source, header: Sequence[str]) -> dict[int, str]:
    """The columns of the source and the target with their types, if the table gives them."""
    if ends := typed_ends(header):
        return {column: end_type(header[column]) or "" for column in ends}
    if not (named := _OF_EDGES.fullmatch(entity(source))):
        return {}
    if len(header) == 2 and (owner := end_type(header[0])) and plain(owner) == plain(named[1]):
        return {0: owner, 1: named[3].capitalize()}  # `Person.id|email`
    columns = [column for column, name in enumerate(header) if name.endswith("Id")]
    if len(columns) == 2 and _is_part(source) and named[1][0].isupper() and named[3][0].isupper():
        types = (_NUMBERED_WITH.get(name, name) for name in (named[1], named[3]))
        return dict(zip(columns, types, strict=True))
    return {}


def with_types(table: Table, dialect: Dialect) -> Table:
    """The table as if its header declared the dialect's id spaces, and the label."""
    header, fields = table.shape.header or [], list(table.fields)
    if dialect.of_vertices:
        (space,) = dialect.id_spaces
        for column, field in enumerate(fields):
            if plain(field.name) == "id":
                fields[column] = replace(field, role="key", id_space=space, label=space)
            elif (space, field.name) in _LISTS and is_generated(table.source, header):
                fields[column] = replace(field, kind=Kind.TEXT, is_array=True)
    elif ends := end_types(table.source, header):
        label = _edge_label(table.source, dialect.id_spaces)
        for column, role, space in zip(ends, ("source", "target"), dialect.id_spaces, strict=True):
            fields[column] = Field("", role=role, id_space=space, label=label)
    return replace(table, fields=fields)


def _edge_label(source: Source, spaces: tuple[str, ...]) -> str | None:
    """`isPartOf` is spelled `IS_PART_OF`, as in LDBC's queries."""
    named = _OF_EDGES.fullmatch(entity(source))
    if named is None or plain(_NUMBERED_WITH.get(named[1], named[1])) != plain(spaces[0]):
        return None
    return re.sub("(?<=[a-z])(?=[A-Z])", "_", named[2]).upper()


def _is_part(source: Source) -> bool:
    return bool(re.match("part[-_][0-9]", source.bare_name))
