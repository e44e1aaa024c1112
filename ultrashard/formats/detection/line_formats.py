"""Tells the line formats that have no signature by the form of their lines."""

import re

from ultrashard.formats.cells.decimals import is_number
from ultrashard.formats.detection.samples import Sample
from ultrashard.formats.inputs.sources import Source
from ultrashard.limits import SAMPLE_ROWS

_NETWORKX_STAMP = re.compile(r"#.*\n# GMT \w{3} \w{3} +[0-9]+ [0-9:]{8} [0-9]{4}\n#")
_WITH_DICT = re.compile(r"[^{]+[ \t,;|]\{(?:'.*)?\}\s*")
_LGL_LINE = re.compile(r"# \S+|[^\s#%,;|]+(?:[ \t]+[-+.0-9eE]+)?")
_CYTOSCAPE_RELATIONS = {"pp", "pd", "pr", "rc", "cr", "gl", "pm", "mp"}


def line_format(source: Source, sample: Sample) -> str | None:
    if _NETWORKX_STAMP.match(sample.comments):
        return "adjacency"
    lines = [line for line in sample.text.split("\n", SAMPLE_ROWS)[:-1] if line.strip()]
    if lines and all(map(_WITH_DICT.fullmatch, lines)):
        return "networkx"
    if sample.comments.lstrip().startswith("# ") and _is_lgl(source, sample):
        return "lgl"
    if _is_tgf(sample):
        return "tgf"
    return "sif" if _is_sif(lines) else None


def _is_lgl(source: Source, sample: Sample) -> bool:
    """With weights, it looks like an edge list with comments, but for what the comments name."""
    lines = [line.strip() for line in (sample.comments + sample.commented).split("\n")]
    if not all(map(_LGL_LINE.fullmatch, filter(None, lines))):
        return False
    heads = {line[2:] for line in lines if line.startswith("#")}
    rows = [line.split() for line in lines if line and not line.startswith("#")]
    if "\n# " not in sample.commented or heads.isdisjoint(row[0] for row in rows):
        return False
    if all(len(row) == 2 and row[0].isdigit() and row[1].isdigit() for row in rows):
        raise source.error(
            None,
            "the lines with '#' may be comments or the vertices of an LGL file; "
            "say which with --format snap or --format lgl",
        )
    return True


def _is_tgf(sample: Sample) -> bool:
    """Distinct vertices above a lone `#`, whose names are not keys, and their edges below it."""
    above, mark, below = sample.commented.partition("\n#\n")
    if not mark:
        return False
    vertices = [line.split(None, 1) for line in above.split("\n") if line.strip()]
    edges = [line.split()[:2] for line in below.split("\n") if line.strip()]
    keys = {key for key, *_ in vertices}
    names = [name.split()[0] for _, *rest in vertices for name in rest]
    if not edges or len(keys) < len(vertices):
        return False
    if names and all(is_number(name) or name in keys for name in names):
        return all(row[1:] in ([], row[:1]) for row in vertices)
    return all(len(ends) == 2 and keys.issuperset(ends) for ends in edges)


def _is_sif(lines: list[str]) -> bool:
    relations = set()
    for line in lines:
        cells = line.strip().split("\t" if "\t" in line else None)
        if len(cells) > 1:
            if len(cells) == 2 or cells[1] not in _CYTOSCAPE_RELATIONS or is_number(cells[2]):
                return False
            relations.add(cells[1])
    return not relations.isdisjoint(("pp", "pd"))
