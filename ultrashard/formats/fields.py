"""What one cell of a header declares, in the notation of Neo4j's importer or of Gremlin."""

import re
from dataclasses import dataclass
from enum import Enum, auto


class Kind(Enum):
    INTEGER = auto()
    FLOAT = auto()
    BOOLEAN = auto()
    TEXT = auto()
    JSON = auto()


_TEXT_TYPES = "string char date time datetime localtime localdatetime duration point"
_KINDS = {
    **dict.fromkeys(("int", "integer", "long", "short", "byte"), Kind.INTEGER),
    **dict.fromkeys(("double", "float"), Kind.FLOAT),
    **dict.fromkeys(("boolean", "bool"), Kind.BOOLEAN),
    **dict.fromkeys(_TEXT_TYPES.split(), Kind.TEXT),
    "json": Kind.JSON,
}
_GREMLIN_ROLES = {"~id": "key", "~from": "source", "~to": "target", "~label": "label"}
_NEO4J_ROLES = {
    "ID": "key",
    "START_ID": "source",
    "END_ID": "target",
    "LABEL": "label",
    "TYPE": "label",
    "IGNORE": "ignored",
}
_TYPED = re.compile(
    r"(?s)(?P<name>.*):(?P<type>\w+)(?:\((?P<group>[^():]*)\))?(?P<array>\[\])?(?:\{[^{}]*\})?"
)


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    kind: Kind | None = None  # None leaves it to the cells
    role: str | None = None  # key, source, target, label or ignored
    id_space: str | None = None  # keys in different spaces are different vertices
    is_array: bool = False  # a cell lists values between semicolons


def parse_field(cell: str) -> Field:
    """A suffix that is not known is a part of the name.

    >>> parse_field("dist:int").name, parse_field("dc:title").name
    ('dist', 'dc:title')
    >>> parse_field(":START_ID(Film)").role, parse_field(":START_ID(Film)").id_space
    ('source', 'Film')
    """
    if role := _GREMLIN_ROLES.get(cell.lower()):
        return Field(cell, role=role)
    if typed := _TYPED.fullmatch(cell):
        name, suffix = typed["name"], typed["type"]
        if kind := _KINDS.get(suffix.lower()):
            return Field(name, kind, is_array=bool(typed["array"]))
        if role := _NEO4J_ROLES.get(suffix if name else suffix.upper()):  # `rdf:type` is a name
            return Field(name, role=role, id_space=typed["group"] or None)
    return Field(cell)
