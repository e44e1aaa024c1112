"""Writes Graphviz's DOT, with one node or edge on each line."""

import json
import re
from collections.abc import Iterator, Sequence
from typing import IO

from ultrashard.columns.values import Values
from ultrashard.formats.documents.attributes import JSON_NAMES, LABELS, TYPES, escaped
from ultrashard.formats.documents.dot import EDGE_FIELDS, OWN_NAME
from ultrashard.formats.writers.records import edge_records, vertex_records
from ultrashard.formats.writers.snapshot import Snapshot
from ultrashard.formats.writers.text_values import name_losses
from ultrashard.formats.writers.writer import PlainWriter, write_text

# DOT escapes only the quote, so it has no spelling for a backslash that would escape something.
_UNSPELLABLE = re.compile(r'[\0\r]|(?<!\\)\\(?:\\\\)*+(?=["\n]|\Z)')
_JSON_ESCAPES = {'\\"': "\\u0022", "\\\\": "\\u005c"}


class Dot(PlainWriter):
    def __init__(self, snapshot: Snapshot) -> None:
        super().__init__(snapshot)
        template = "a NUL, a carriage return or an unpaired backslash in {}"
        self.losses += name_losses(snapshot, (), _UNSPELLABLE.search, template)

    def write(self, files: Sequence[IO[bytes]]) -> None:
        write_text(files[0], _pieces(self._snapshot))


def _pieces(snapshot: Snapshot) -> Iterator[str]:
    keyword, arrow = ("digraph", "->") if snapshot.directed_edges else ("graph", "--")
    yield f"{keyword} {{\n"
    for key, attributes in vertex_records(snapshot, as_json=True):
        yield f"  {_name(key)}{_list(attributes)};\n"
    for edge in edge_records(snapshot, as_json=True):
        if edge.plain:
            attributes = escaped(edge.attributes, EDGE_FIELDS)
            if snapshot.directed_edges and not edge.directed:
                attributes["dir"] = "none"
            ends = f"{_name(edge.sources[0])} {arrow} {_name(edge.targets[0])}"
            yield f"  {ends}{_list(attributes)};\n"
    yield "}\n"


def _list(attributes: Values) -> str:
    """A value that DOT has no spelling for is JSON, and `JSON_NAMES` lists it."""
    texts = {name: _plain(value) for name, value in attributes.items()}
    if inexact := [name for name in texts if not texts[name] and name not in (LABELS, TYPES)]:
        attributes = attributes | {JSON_NAMES: inexact}
    pairs = [f"{_name(name)}={texts.get(name) or _json(each)}" for name, each in attributes.items()]
    return f" [{', '.join(pairs)}]" if pairs else ""


def _plain(value: object) -> str | None:
    if isinstance(value, str):
        return None if value in ("", OWN_NAME) or _UNSPELLABLE.search(value) else _name(value)
    if isinstance(value, bool | int | float) and (isinstance(value, int) or "e" not in repr(value)):
        return json.dumps(value)
    return None


def _json(value: object) -> str:
    text = json.dumps(value, ensure_ascii=False)
    return _name(re.sub(r"\\.", lambda escape: _JSON_ESCAPES.get(escape[0], escape[0]), text))


def _name(value: int | str) -> str:
    r"""What cannot be spelled becomes like `\u000d`."""
    if isinstance(value, int):
        return str(value)
    text = _UNSPELLABLE.sub(lambda found: f"{found[0][:-1]}\\u{ord(found[0][-1]):04x}", value)
    return '"' + text.replace('"', '\\"') + '"'
