"""Reads what a UCINET DL file declares before `data:`."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field

from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.numbered.syntax import COUNT

MATRICES = ("fullmatrix", "upperhalf", "lowerhalf")
LISTS = ("edgelist1", "edgelist2", "nodelist1", "nodelist2", "nodelist1b")

_WORD = re.compile(r'"([^"]*)"|([^\s,=]+)')
_DATA = re.compile(r"(?i)(?<![^\s,])data\s*:|^data$")
_OWNER = r"(?:(row|col(?:umn)?|matrix|level)\s+)?"
_PHRASE = re.compile(
    rf"(?i)[\s,]*(?:dl\b:?|(n[rcm]?)[\s=,]+({COUNT})\b|format[\s=:]+(\w+)"
    rf"|diagonal[\s=:]+(present|absent)|{_OWNER}labels?(?:[\s=:]+(embedded)\s*:?|\s*:)"
    r"|(embedded)\s*:?)"
)
_AFTER_LABELS = re.compile(
    rf"(?im)(?<![^\s,])(?:{_OWNER}labels?(?:\s*:|\s+embedded)|(?:format|n[rcm]?|diagonal)\s*=)"
    r"|^diagonal\s+(?:present|absent)|\Z"
)
_SHORT = {"fm": "fullmatrix", "uh": "upperhalf", "lh": "lowerhalf", "edgelist": "edgelist1"}
_SHORT |= {"nodelist": "nodelist1", "el1": "edgelist1", "el2": "edgelist2"}
_SHORT |= {"nl1": "nodelist1", "nl2": "nodelist2"}
_OWNERS = {"": ("row", "col"), "row": ("row",), "col": ("col",), "mat": ("mat",), "lev": ("mat",)}


@dataclass(slots=True)
class Header:
    """Labels and `embedded` are by their owner: "row", "col" or "mat"."""

    counts: dict[str, int] = field(default_factory=dict)
    format: str = "fullmatrix"
    diagonal: bool = True
    labels: dict[str, list[str]] = field(default_factory=dict)
    embedded: set[str] = field(default_factory=set)
    line: int = 1  # that of `data:`
    rest: str = ""  # of that line


def words(text: str) -> list[str]:
    return [quoted or bare for quoted, bare in _WORD.findall(text)]


def read_header(source: Source, lines: Iterator[tuple[int, str]]) -> Header:
    """Leaves the lines after that of `data:` unread."""
    header, above = Header(), []
    for number, line in lines:
        if data := _DATA.search(line):
            above.append(line[: data.start()])
            header.line, header.rest = number, line[data.end() :]
            break
        if above or not line.startswith(("#", "%")):
            above.append(line)
    else:
        raise source.error(None, "a DL file has 'data:' after its header, and this has none")
    text, position = "\n".join(above).rstrip(", \t\n"), 0
    while position < len(text):
        if (phrase := _PHRASE.match(text, position)) is None:
            found = text[position:].strip().partition("\n")[0]
            raise source.error(None, f"the header has {found!r:.60}, which is not understood")
        position = phrase.end()
        name, count, format, diagonal, owner, *embedded = (g.lower() for g in phrase.groups(""))
        if name:
            header.counts[name] = int(count)
        elif format:
            header.format = _SHORT.get(format, format)
        elif diagonal:
            header.diagonal = diagonal == "present"
        elif any(embedded):
            header.embedded.update(_OWNERS[owner[:3]])
        elif "label" in phrase[0].lower():
            position = next(_AFTER_LABELS.finditer(text, position)).start()
            if labels := words(text[phrase.end() : position]):
                header.labels |= dict.fromkeys(_OWNERS[owner[:3]], labels)
    if header.format not in (*MATRICES, *LISTS):
        known = ", ".join((*MATRICES, *LISTS))
        raise source.error(None, f"the DL format {header.format!r:.60} is not one of {known}")
    if "n" not in header.counts and not {"nr", "nc"} <= header.counts.keys():
        raise source.error(None, "the header gives neither n, nor nr and nc")
    return header
