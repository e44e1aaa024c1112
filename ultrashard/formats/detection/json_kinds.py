"""Tells apart the formats that are written in JSON."""

import re

from ultrashard.formats.inputs.sources import Source
from ultrashard.formats.inputs.text import excerpt

JSON_FORMATS = ("hif", "node-link", "cytoscape", "jsonl")

_LINES = re.compile(r"\s*\{.*\}[ \t]*\n\s*\{")


def json_format(source: Source) -> str:
    """One of JSON_FORMATS, or "JSON" for a file that is none of them."""
    text = excerpt(source)
    if source.suffix in (".jsonl", ".ndjson") or _LINES.match(text):
        return "jsonl"
    if source.suffix == ".cyjs":
        return "cytoscape"
    return "JSON" if text.lstrip().startswith("[") else "hif"
