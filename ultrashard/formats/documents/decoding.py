"""From a document's bytes to its text, and from a place in that text to an error."""

import codecs
import re
from collections.abc import Iterable, Iterator
from typing import BinaryIO

from ultrashard.errors import FormatError
from ultrashard.formats.documents.limits import MAX_DOCUMENT_CHARACTERS
from ultrashard.formats.inputs import text as lines
from ultrashard.formats.inputs.sources import Meter, Source

_BLOCK_BYTES = 2**20
_WIDE_ENCODINGS = {  # by their first bytes: a byte-order mark, or the zeros around ASCII
    "utf-32-le": rb"\xff\xfe\0\0|[^\0]\0\0\0",
    "utf-32-be": rb"\0\0\xfe\xff|\0\0\0[^\0]",
    "utf-16-le": rb"\xff\xfe|[^\0]\0",
    "utf-16-be": rb"\xfe\xff|\0[^\0]",
}
_DECLARATION = re.compile(rb"""\s*<\?xml\s[^>]*?encoding\s*=\s*["']([\w.:-]{1,40})["']""")


class _UndecodableError(Exception):
    """Holds the line and the cause."""


def fault(name: str, line: int, cause: object) -> FormatError:
    return FormatError(f"{name}, line {line}: {cause}")


def line_at(text: str, position: int) -> int:
    return text.count("\n", 0, position) + 1


def text_blocks(source: Source, meter: Meter) -> Iterator[str]:
    """The text in pieces, with no byte-order mark, and with LF for every kind of line end."""
    try:
        yield from _decoded(lines.byte_stream(source, meter), source.name)
    except _UndecodableError as error:
        raise source.error(*error.args) from None


def whole_text(source: Source, meter: Meter) -> str:
    """All of `text_blocks`, less the end-of-file mark of DOS."""
    return _joined(text_blocks(source, meter), source.name)


def legacy_text(source: Source, meter: Meter) -> str:
    """`whole_text` for a format older than UTF-8, whose code page is guessed as a table's is."""
    try:
        return _joined(_decoded(lines.byte_stream(source, meter), source.name), source.name)
    except _UndecodableError:
        blocks = (block.data.decode() for block in lines.text_blocks(source, meter))
        return _joined(blocks, source.name).removesuffix("\x1a\n")


def _decoded(stream: BinaryIO, name: str) -> Iterator[str]:
    block = _next_block(stream)
    encoding = _encoding_of(block, name)
    decoder = codecs.getincrementaldecoder(encoding)()
    line, held, first = 1, "", True
    while True:
        try:
            text = held + decoder.decode(block, final=not block)
        except UnicodeDecodeError as error:
            before = held + error.object[: error.start].decode(encoding, "replace")
            cause = (
                f"the byte 0x{error.object[error.start]:02X} is not valid {encoding.upper()}; "
                "save the file as UTF-8, or name its encoding with --encoding or an XML declaration"
            )
            raise _UndecodableError(line + _with_line_feeds(before).count("\n"), cause) from None
        held = "\r" if block and text.endswith("\r") else ""  # its LF may open the next block
        text = _with_line_feeds(text.removesuffix(held))
        yield text.lstrip("\ufeff") if first else text
        if not block:
            return
        block, line, first = _next_block(stream), line + text.count("\n"), False


def _joined(pieces: Iterable[str], name: str) -> str:
    blocks, size = [], 0
    for block in pieces:
        blocks.append(block)
        size += len(block)
        if size > MAX_DOCUMENT_CHARACTERS:
            line = 1 + sum(block.count("\n") for block in blocks)
            cause = f"the document is over the limit of {MAX_DOCUMENT_CHARACTERS:,} characters"
            raise fault(name, line, cause)
    return "".join(blocks).removesuffix("\x1a")


def _next_block(stream: BinaryIO) -> bytes:
    """Short only at the end, though a pipe hands over less than it is asked for."""
    block = bytearray()
    while len(block) < _BLOCK_BYTES and (more := stream.read(_BLOCK_BYTES - len(block))):
        block += more
    return bytes(block)


def _encoding_of(start: bytes, name: str) -> str:
    """What the bytes show counts for more than what they declare."""
    for encoding, signature in _WIDE_ENCODINGS.items():
        if re.match(signature, start):
            return encoding
    if not (declaration := _DECLARATION.match(start)):
        return "utf-8"
    declared = declaration[1].decode()
    try:
        extends_ascii = b"<?xml \\u0041+-".decode(declared, "replace") == "<?xml \\u0041+-"
    except (LookupError, ValueError):
        raise fault(name, 1, f"the encoding {declared!r} is not known") from None
    return declared if extends_ascii else "utf-8"


def _with_line_feeds(text: str) -> str:
    return text.replace("\r\n", "\n").replace("\r", "\n")
