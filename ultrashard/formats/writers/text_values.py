"""Spells attributes for the formats that have one type for each name, and hold values as text."""

import json
import re
from collections.abc import Callable, Collection, Iterator
from typing import TypeAlias

from ultrashard.columns.values import Values
from ultrashard.formats.documents.attributes import JSON_NAMES, LABELS, TYPES, attribute_name
from ultrashard.formats.writers.property_kinds import Kind, kind_of
from ultrashard.formats.writers.snapshot import Census, Snapshot
from ultrashard.formats.writers.writer import loss

Declared: TypeAlias = dict[str, str]  # for each attribute: string, int, double, boolean or json

_FORBIDDEN = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")  # by XML, however spelled
_ESCAPES = str.maketrans(
    {
        "&": "&amp;",
        "<": "&lt;",
        ">": "&gt;",
        '"': "&quot;",
        "\t": "&#9;",
        "\n": "&#10;",
        "\r": "&#13;",
    }
)
_NOT_FINITE = {"nan": "NaN", "inf": "Infinity", "-inf": "-Infinity"}  # as C and Java read them


def declared_types(owner: str, census: Census, *, has_json: bool) -> Declared:
    """Those of the properties and their marks. Numbers of both kinds are doubles."""
    declared: Declared = {}
    is_inexact = False
    for name, kinds in census.kinds.items():
        words = set(map(_word, kinds))
        word = "double" if words == {"int", "double"} else "string"
        if len(words) == 1 and (has_json or words != {"json"}):
            (word,) = words
        declared[attribute_name(owner, name)] = word
        is_inexact |= words != {word}
    marks = (LABELS, census.with_several_labels), (TYPES, census.typed), (JSON_NAMES, is_inexact)
    return declared | {name: "json" if has_json else "string" for name, used in marks if used}


def spelled(attributes: Values, declared: Declared) -> Iterator[tuple[str, str]]:
    """A value that its declared type would change is JSON, and `JSON_NAMES` lists it."""
    inexact = []
    for name, value in attributes.items():
        word, wanted = kind_of(value).word, declared[name]
        if name == "label" or word == wanted == "string":
            yield name, value
        elif (word, wanted) == ("string", "double"):
            yield name, _NOT_FINITE[value]
        else:
            yield name, json.dumps(value, ensure_ascii=False)
            if wanted not in (word, "json") and name not in (LABELS, TYPES):
                inexact.append(name)
    if inexact:
        yield JSON_NAMES, json.dumps(inexact, ensure_ascii=False)


def xml_text(value: object) -> str:
    r"""A forbidden character is spelled `\u0001`, which inside JSON is the character itself."""
    text = str(value).translate(_ESCAPES)
    return _FORBIDDEN.sub(lambda found: f"\\u{ord(found[0]):04x}", text)


def xml_losses(snapshot: Snapshot) -> list[str]:
    labels = snapshot.vertices.labels | snapshot.edges.labels
    return name_losses(snapshot, labels, _FORBIDDEN.search, "control characters in {}")


def name_losses(
    snapshot: Snapshot, labels: Collection[str], is_lost: Callable[[str], object], template: str
) -> list[str]:
    names = {*snapshot.vertices.kinds, *snapshot.edges.kinds}
    keys = (
        text
        for fragment in snapshot.vertex_fragments()
        if fragment.keys.texts is not None
        for text in fragment.keys.texts.take(fragment.vertices.ids).drop_null().to_pylist()
    )
    return [
        phrase
        for noun, texts in (("key", keys), ("label", labels), ("property name", names))
        for phrase in loss(sum(1 for text in texts if is_lost(text)), template, noun)
    ]


def _word(kind: Kind) -> str:
    """A single value that JSON lacks is text, unless it is a float."""
    return "string" if kind.typed and kind.word not in ("json", "double") else kind.word
