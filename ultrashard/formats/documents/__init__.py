"""Readers of the formats that describe a graph as one document. See docs/export.md."""

from collections.abc import Callable
from typing import BinaryIO

from ultrashard.formats.documents.gml import read_gml
from ultrashard.formats.documents.graphml import read_graphml
from ultrashard.formats.documents.hif import read_hif
from ultrashard.formats.documents.pajek import read_pajek
from ultrashard.formats.fragments import Part

# Each takes the bytes, the file's name, and the options `directed`, `weight` and `typed`.
DOCUMENT_READERS: dict[str, Callable[[BinaryIO, str, bool | None, str | None, bool], Part]] = {
    "graphml": read_graphml,
    "gml": read_gml,
    "pajek": read_pajek,
    "hif": read_hif,
}
