"""What a header's cell says of its column: by its name, or in Neo4j's or Gremlin's notation."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto

KEY_WORDS = ("id", "key", "vertex", "node", "name")
KEY_NAMES = ("id", "key", "vertex", "node", "vertexid", "nodeid")
LABEL_NAMES = ("label", "labels", "type")
SOURCE_NAMES = ("source", "src", "from", "origin", "startid", "startnode", "startvertex")
TARGET_NAMES = (
    *("target", "dst", "to", "tgt", "trg", "dest", "destination"),
    *("endid", "endnode", "endvertex"),
)
RELATION_NAMES = (
    *("relation", "relationship", "predicate", "rel", "interaction"),
    *("relationtype", "relationshiptype", "reltype", "edgetype", "relationid", "relationname"),
)

# Words that name what a column holds, and are rarely a key in it.
_NOUNS = """
    account actor airport author child cited citing city code customer employee end entity first
    followed followee follower following friend gene head index item left manager member movie
    object page paper parent person predecessor product protein receiver recipient right second
    sender start station subject successor tail user
"""
_COLUMN_WORDS = frozenset(_NOUNS.split()).union(KEY_WORDS, SOURCE_NAMES, TARGET_NAMES)
_RANGES = ("date", "time", "year", "port")  # `from_date` and `to_date` are not an edge's ends


class Kind(Enum):
    INTEGER = auto()
    FLOAT = auto()
    BOOLEAN = auto()
    TEXT = auto()
    JSON = auto()
    BYTES = auto()
    DATE = auto()
    TIME = auto()
    DATETIME = auto()
    DURATION = auto()


# An export marks each column that is read with its types whether or not the caller asks.
TYPED_MARK = "{typed:true}"  # after the type in a header
TYPED_METADATA = {b"ultrashard.typed": b"true"}  # of a field of Arrow or Parquet

_TYPED_WORDS = {
    **dict.fromkeys(("time", "localtime"), Kind.TIME),
    **dict.fromkeys(("datetime", "localdatetime"), Kind.DATETIME),
    "date": Kind.DATE,
    "duration": Kind.DURATION,
    "bytes": Kind.BYTES,
}
TYPED_KINDS = frozenset(_TYPED_WORDS.values())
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
    r"(?s)(?P<name>.*):(?P<type>\w+)(?:\((?P<group>[^():]*)\))?(?P<array>\[\])?"
    r"(?P<options>\{[^{}]*\})?"
)
_LABEL = re.compile(r"""(?i)[{,]\s*label\s*:\s*['"]?([^,'"}]*[^\s,'"}])""")
_TYPED_END = re.compile(r"([A-Z][A-Za-z]+)[12]?\.(?i:id)(?:\.1)?")  # pandas numbers a repeated name
_ZONE = re.compile(r"""(?i)timezone\s*:\s*['"]?([^\s,'"}]+)""")


@dataclass(frozen=True, slots=True)
class Field:
    name: str
    kind: Kind | None = None  # None leaves it to the cells
    role: str | None = None  # key, source, target, label or ignored
    id_space: str | None = None  # keys in different spaces are different vertices
    is_array: bool = False  # a cell lists values between semicolons
    typed: bool = False  # values that JSON lacks keep their types
    zone: str | None = None  # for times that have none
    label: str | None = None  # that a column of keys gives to every row


def parse_field(cell: str, typed: bool = False) -> Field:
    """A suffix that is not known is a part of the name.

    >>> parse_field("dist:int").name, parse_field("dc:title").name
    ('dist', 'dc:title')
    >>> parse_field(":START_ID(Film)").role, parse_field(":START_ID(Film)").id_space
    ('source', 'Film')
    """
    if role := _GREMLIN_ROLES.get(cell.lower()):
        return Field(cell, role=role)
    if parts := _TYPED.fullmatch(cell):
        name, suffix, options = parts["name"], parts["type"], parts["options"] or ""
        keeps_types, word = typed or options == TYPED_MARK, suffix.lower()
        if kind := (keeps_types and _TYPED_WORDS.get(word)) or _KINDS.get(word):
            zone = found[1] if (found := _ZONE.search(options)) else None
            return Field(name, kind, is_array=bool(parts["array"]), typed=keeps_types, zone=zone)
        spelled = suffix if name else suffix.upper()  # `rdf:type` is a name
        if role := _NEO4J_ROLES.get(spelled):
            label = found[1] if role == "key" and (found := _LABEL.search(options)) else None
            return Field(name, None, role, parts["group"] or None, spelled == "LABEL", label=label)
    return Field(cell, typed=typed)


def plain(name: str) -> str:
    """A name without case or punctuation.

    >>> plain(":START_ID"), plain(" Weight")
    ('startid', 'weight')
    """
    return re.sub(r"[\W_]", "", name.casefold())


def role(name: str) -> str:
    """The plain name, without words that only say that the column holds keys.

    >>> role("FromNodeId"), role("node_to"), role("id")
    ('from', 'to', 'id')
    """
    core = re.sub("|".join(KEY_WORDS), "", plain(name))
    return core if core in SOURCE_NAMES or core in TARGET_NAMES else plain(name)


def find_column(names: Sequence[str], wanted: Iterable[str]) -> int | None:
    """The column of the first wanted name that there is."""
    return next((names.index(name) for name in wanted if name in names), None)


def is_column_word(cell: str) -> bool:
    """Whether a cell reads like `user`, `userId`, `paper_id`, `node1` or `gene_b`."""
    name = re.sub(r"[\W_]?[12]$|[\W_][abAB]$|(?<=[a-z])[AB]$", "", cell)
    if re.search(r"[\W_](?i:id)$|[a-z]I[dD]$", name):
        return True
    return any(plain(name).removesuffix(word) in _COLUMN_WORDS for word in ("", *KEY_WORDS))


def usual_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The first columns named like `source` and `target`."""
    roles = [role(name) for name in header]
    source = next((column for column, name in enumerate(roles) if name in SOURCE_NAMES), None)
    target = next((column for column, name in enumerate(roles) if name in TARGET_NAMES), None)
    return None if source is None or target is None else (source, target)


def paired_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The first two columns whose names differ as those of an edge's ends do.

    >>> paired_ends(["time", "dst_ip", "src_ip"]), paired_ends(["user1", "user2"])
    ((2, 1), (0, 1))
    """
    sources: dict[str, int] = {}
    targets: dict[str, int] = {}
    for column, name in enumerate(header):
        words = [word.casefold() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+|[0-9]+", name)]
        for end, rest in (words[:1], words[1:]), (words[-1:], words[:-1]):
            stem = "".join(rest)
            if len(stem) < 2 or not stem.isalpha() or stem in _RANGES:
                continue
            numbered = column < 2 or is_column_word(stem)
            if end[0] in SOURCE_NAMES or (numbered and end[0] in ("1", "a")):
                sources.setdefault(stem, column)
            if end[0] in TARGET_NAMES or (numbered and end[0] in ("2", "b")):
                targets.setdefault(stem, column)
    pairs = [(column, targets[stem]) for stem, column in sources.items() if stem in targets]
    return min((pair for pair in pairs if pair[0] != pair[1]), key=min, default=None)


def end_type(name: str) -> str | None:
    """The type in a name such as `Person.id`. A query's `n.id` has none.

    >>> end_type("Person.id"), end_type("n.id"), end_type("Source.id")
    ('Person', None, None)
    """
    found = _TYPED_END.fullmatch(name)
    untyped = (*SOURCE_NAMES, *TARGET_NAMES, "start", "end", "edge")
    return found[1] if found and role(found[1]) not in untyped else None


def typed_ends(header: Sequence[str]) -> tuple[int, int] | None:
    """The first two columns named like `Person.id`, unless others are named as the ends."""
    columns = [column for column, name in enumerate(header) if end_type(name)]
    return (columns[0], columns[1]) if len(columns) > 1 and not usual_ends(header) else None


def is_triple_header(names: Sequence[str]) -> bool:
    """Whether plain names begin like `head, relation, tail`."""
    if list(names[:3]) in (["h", "r", "t"], ["s", "p", "o"]):
        return True
    words = [name in RELATION_NAMES or is_column_word(name) for name in names[:3]]
    return len(words) == 3 and all(words) and sum(n in RELATION_NAMES for n in names[:3]) == 1


def apoc_start(header: Sequence[str]) -> int | None:
    """The column `_start` of a table that APOC has exported."""
    names = [cell.partition(":")[0] for cell in header]
    if names[:2] == ["_id", "_labels"] and "_start" in names:
        start = names.index("_start")
        return start if names[start + 1 : start + 3] == ["_end", "_type"] else None
    return None


def refers(name: str) -> bool:
    """Whether a column beside `id` holds the keys of other rows, as `parent` does."""
    return is_column_word(name) and plain(name) not in (*KEY_WORDS, "firstname", "secondname")
