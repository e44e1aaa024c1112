"""The marks by which a file gives away its format, be it one that is read or not."""

import re

from ultrashard.errors import FormatError
from ultrashard.formats.compression import compression_of
from ultrashard.formats.decoding import wide_encoding
from ultrashard.formats.options import FORMATS
from ultrashard.formats.source import Source

# A key that is not one of FORMATS describes a foreign file to the user.
_BYTES = {
    "parquet": rb"PAR1[\x00-\x08\x15]",
    "Arrow": rb"ARROW1\0",
    "a zip archive within another file": rb"PK\x03\x04",
    "a spreadsheet": rb"\xd0\xcf\x11\xe0",
    "a tar archive": rb"(?s:.){257}ustar[\0 ][0 ]",
    "SQLite": rb"SQLite format 3\0",
    "binary data": rb'(?!"?(?:source|id)\b)(?:[^\0-\x08\x0e-\x1a]{0,256}+[\0-\x08\x0e-\x1a]){4}',
}
_TEXT = {
    "graphml": r"(?=<)(?s:.*?)<(?:\w+:)?graphml[\s>/]",
    "XML or HTML": r"(?i)<(?:\?xml|!--|!doctype|html[\s>]|gexf[\s>])",
    "RDF": r"@prefix |<\S+> <\S+> .* \.\n",
    "hif": r'\{\s*["}]',
    "JSON": r'\[\s*(?:[\[\]{"]|-?[0-9]+\s*,)',
    "gml": r"(?:\s*+(?:Creator|Version)\b.*\n)*\s*graph\s*\[",
    "Graphviz DOT": r'(?:strict\s+)?(?:di)?graph(?:\s+(?:\w+|".*"))?\s*\{',
    "pajek": r"(?i)\*(?:vertices|network)\s",
    "dimacs": r"(?:(?:c(?:[ \t].*)?)?\n)*+p[ \t]+[a-z]+[ \t]+[0-9]+[ \t]+[0-9]+",
    "a networkx edge list with attribute dicts": r"(?:\S+ \S+ \{\}\n)*\S+ \S+ \{'",
}
_MATRIX_MARKET = re.compile(r"(?i)\s*%+MatrixMarket")
_COMMENTS = re.compile(r"(?:\s*+[#%].*+)*+\s*+")


def signature(source: Source) -> str | None:
    """One of FORMATS, a description of a foreign file, or None for text without a signature."""
    opening = source.opening()
    if compression_of(opening):
        return "a file that was compressed twice"
    if not wide_encoding(opening):
        for kind, magic in _BYTES.items():
            if re.match(magic, opening):
                return kind
    text = source.excerpt()
    if _MATRIX_MARKET.match(text):
        return "mtx"
    text = _COMMENTS.sub("", text, count=1)
    return next((kind for kind, mark in _TEXT.items() if re.match(mark, text)), None)


def foreign(source: Source, kind: str) -> FormatError:
    cause = f"the file looks like {kind}; the formats that are read are {', '.join(FORMATS)}"
    return source.error(None, cause)
