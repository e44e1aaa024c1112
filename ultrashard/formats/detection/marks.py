"""The marks by which a file gives away its format: its signature and its suffix."""

import re

from ultrashard.formats.detection.json_kinds import json_format
from ultrashard.formats.inputs.compression import compression_of
from ultrashard.formats.inputs.options import DOCUMENTS, FORMATS, Options
from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import excerpt, opening, wide_encoding

# A key that is not one of FORMATS describes a foreign file to the user.
_BYTES = {
    "parquet": rb"PAR1[\x00-\x08\x15]",
    "npy": rb"\x93NUMPY",
    "Arrow": rb"ARROW1\0",
    "a spreadsheet in the old xls format, or one with a password": rb"\xd0\xcf\x11\xe0",
    "a damaged tar archive": rb"(?s:.){257}ustar[\0 ][0 ]",
    "SQLite": rb"SQLite format 3\0",
    "binary data": rb'(?!"?(?:source|id)\b)(?:[^\0-\x08\x0e-\x1a]{0,256}+[\0-\x08\x0e-\x1a]){4}',
}
_TEXT = {
    "graphml": r"(?=<)(?s:.*?)<(?:\w+:)?graphml[\s>/]",
    "gexf": r"(?=<)(?s:.*?)<(?:\w+:)?gexf[\s>/]",
    "XML or HTML": r"(?i)<(?:\?xml|!--|!doctype|html[\s>])",
    "RDF in Turtle": r"@(?:prefix|base) |(?i:prefix) \S*: *<",
    "ntriples": r"(?:<[^\s<>]+>|_:\S+)[ \t]*<[^\s<>]+>[ \t]*[<\"_].*\.[ \t]*(?:#.*)?(?:\n|\Z)",
    "JSON": r'\{\s*["}]|\[\s*(?:[\[\]{"]|-?[0-9]+\s*,)',
    "gml": r"(?:\s*+(?:Creator|Version)\b.*\n)*\s*graph\s*\[",
    "dot": r"(?i)(?:(?://.*+|/\*(?s:.*?)\*/)\s*+)*+"
    r'(?:strict\s+)?(?:di)?graph(?:\s+[\w.]+|\s*".*")?\s*\{',
    "pajek": r"(?i)\*(?:vertices|network|partition|vector|permutation|cluster|hierarchy)\s",
    "dimacs": r"(?:(?:c(?:[ \t].*)?)?\n)*+p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+",
    "dl": r"(?i)dl[\s,]+(?:(?:n|nr|nc|nm)(?:\s*=\s*[0-9]|[\s,]+[0-9]+\s(?s:.*?)\bdata\s*:)"
    r"|format\s*=)",
    "networkx": r"(?:\S+ \S+ \{\}\n)*\S+ \S+ \{'",
}
_MATRIX_MARKET = re.compile(r"(?i)\s*%+MatrixMarket")
_COMMENTS = re.compile(r"(?:\s*+[#%].*+)*+\s*+")
FORMAT_BY_SUFFIX = {
    **{f".{name}": name for name in ("csv", "tsv", "parquet", "metis", "hmetis", "lad", "mtx")},
    **{f".{name}": name for name in ("graphml", "gml", "pajek", "hif", "gexf", "dot")},
    **{f".{name}": name for name in ("npy", "lgl", "sif", "tgf")},
    ".tab": "tsv",
    ".e": "graphalytics",
    ".v": "graphalytics",
    ".graph": "metis",
    ".hgr": "hmetis",
    ".gr": "dimacs",
    ".adj": "adjacency",
    ".adjlist": "adjacency",
    ".paj": "pajek",
    ".gv": "dot",
    ".cyjs": "cytoscape",
    ".nt": "ntriples",
}


def marked_format(source: Source, options: Options) -> str | None:
    """The format that a signature gives, or that of a document. Foreign files are refused."""
    format, by_suffix = options.format, FORMAT_BY_SUFFIX.get(source.suffix)
    if format in DOCUMENTS:
        return format
    kind = signature(source)
    if kind == "XML or HTML" and by_suffix in ("graphml", "gexf"):
        kind = by_suffix  # its root may follow a long comment
    if kind == "npy" and format in ("matrix", "edge-index"):
        return kind
    if format in ("xlsx", "jsonl"):  # such a file has been converted by now
        raise source.error(None, f"the file's format is not {format}")
    if kind is None and format is None:
        if source.suffix != ".json":
            return by_suffix if by_suffix in DOCUMENTS else None
        kind = json_format(source)
    if kind is not None and kind not in FORMATS:
        known = f"the formats that are read are {', '.join(FORMATS)}"
        raise source.error(None, f"the file looks like {kind}; {known}")
    if kind is not None and format not in (None, kind):
        raise source.error(None, f"the file's format is {kind}, not {format}")
    return kind


def signature(source: Source) -> str | None:
    """One of FORMATS, a description of a foreign file, or None for text without a signature."""
    start = opening(source)
    if compression_of(start):
        return "a file that was compressed twice"
    if not wide_encoding(start):
        for name, magic in _BYTES.items():
            if re.match(magic, start):
                return name
    text = excerpt(source)
    if _MATRIX_MARKET.match(text):
        return "mtx"
    text = _COMMENTS.sub("", text, count=1)
    kind = next((kind for kind, mark in _TEXT.items() if re.match(mark, text)), None)
    return json_format(source) if kind == "JSON" else kind
