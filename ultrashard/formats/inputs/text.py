"""From bytes to text: any encoding and any line ends become blocks of UTF-8 lines."""

import codecs
import io
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any, BinaryIO

import numpy as np

from ultrashard.formats.inputs.compression import DamageError
from ultrashard.formats.inputs.sources import Meter, Source, unmetered
from ultrashard.limits import MAX_LINE_BYTES, SAMPLE_BYTES

_WESTERN = "Windows-1252"
_TELLING_BYTES = 6  # enough of a file's start to tell a wide encoding

_WIDE_ENCODINGS = {  # UTF-32 comes first: its mark starts with that of UTF-16
    "UTF-32LE": rb"\xff\xfe\0\0",
    "UTF-32BE": rb"\0\0\xfe\xff",
    "UTF-16LE": rb"\xff\xfe|(?:[\t-~]\0){3}",
    "UTF-16BE": rb"\xfe\xff|(?:\0[\t-~]){3}",
}
_NOT_WESTERN = re.compile(
    rb"""
      [\x81-\x84\x86-\x89\x8b\x8d\x8f\x90\x98\x9b\x9d\x9f\xa4-\xa6\xa8\xac\xaf\xb6\xb8\xb9]  # rare
    | [\x80-\xff]{3}                              # a word in another script
    | [a-z][\x8a\x8c\x8e\xc0-\xd6\xd8-\xde]       # a capital inside a word
    | [A-Za-z][\x80\x85\x93\x94\xa1-\xac\xae-\xb3\xb5-\xbf][a-z]  # a sign inside a word
    | [\xc2-\xc5][\x80-\xbf]                      # UTF-8
    """,
    re.VERBOSE,
)
_EXCERPT_BYTES = SAMPLE_BYTES // 2


@dataclass(frozen=True, slots=True)
class Block:
    """Whole lines of valid UTF-8, each ended by LF whatever ended it in the file."""

    data: bytes
    first_line: int

    def line_at(self, offset: int) -> int:
        return self.first_line + self.data.count(b"\n", 0, offset)

    def after(self, offset: int) -> "Block":
        """The lines from `offset`, which is the start of one."""
        return Block(self.data[offset:], self.line_at(offset))


def text_blocks(source: Source, meter: Meter = unmetered) -> Iterator[Block]:
    """The text from its start, without byte-order marks. The first block is a small one."""
    line, unfinished = 1, bytearray()
    try:
        for piece in _with_line_feeds(_recoded(source, meter)):
            if len(unfinished) + len(piece.partition(b"\n")[0]) > MAX_LINE_BYTES:
                raise DamageError(f"the line is longer than {MAX_LINE_BYTES:,} bytes")
            end = piece.rfind(b"\n") + 1
            if not end:
                unfinished += piece
                continue
            data = b"".join([unfinished, memoryview(piece)[:end]])
            unfinished[:] = piece[end:]
            yield _checked(source, Block(data, line))
            line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
    except DamageError as damage:
        raise source.error(line, str(damage)) from None
    if unfinished:
        yield _checked(source, Block(bytes(unfinished) + b"\n", line))


def excerpt(source: Source) -> str:
    """The start of the text, whatever its encoding and however long its lines."""
    data = b""
    try:
        for piece in _with_line_feeds(_recoded(source, unmetered)):
            data += piece
            if len(data) >= _EXCERPT_BYTES:
                break
    except DamageError:
        pass  # the reader meets it too, and knows its line
    return data.decode("utf-8-sig", "replace")


def opening(source: Source) -> bytes:
    """The first bytes, decompressed but not decoded."""
    try:
        return _peek(source.pieces(unmetered))[0]
    except DamageError as damage:
        raise source.error(1, str(damage)) from None


def byte_stream(source: Source, meter: Meter) -> BinaryIO:
    """The content, decompressed. It is recoded, as UTF-8, only if its encoding was named."""
    pieces = _recoded(source, meter) if source.named_encoding else source.pieces(meter)
    return io.BufferedReader(_Stream(source.undamaged(pieces)))


def decompressed_stream(source: Source) -> BinaryIO:
    """The content of a binary file."""
    return io.BufferedReader(_Stream(source.undamaged(source.pieces(unmetered))))


def wide_encoding(opening: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes are a byte-order mark or ASCII between zeros."""
    return next((name for name, mark in _WIDE_ENCODINGS.items() if re.match(mark, opening)), None)


def _recoded(source: Source, meter: Meter) -> Iterator[bytes]:
    """UTF-8, unless nothing states the encoding. A byte-order mark overrules the caller."""
    first, pieces = _peek(source.pieces(meter))
    marked = "UTF-8" if first.startswith(codecs.BOM_UTF8) else wide_encoding(first)
    stated = marked or source.named_encoding
    source.encoding = stated or source.encoding
    source.encoding_is_stated = stated is not None
    yield from pieces if stated in (None, "UTF-8") else _as_utf8(pieces, str(stated))


def _peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough bytes to tell the encoding, and all the pieces again."""
    first = b""
    while len(first) < _TELLING_BYTES and (piece := next(pieces, b"")):
        first += piece
    return first, chain([first], pieces)


def _as_utf8(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
    """Delivers the text before a fault, so that the fault's line can be counted."""
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in pieces:
            yield decoder.decode(piece).encode()
        yield decoder.decode(b"", final=True).encode()
    except UnicodeError as error:
        if isinstance(error, UnicodeDecodeError):
            yield error.object[: error.start].decode(encoding, "ignore").encode(errors="ignore")
        raise DamageError(f"the text is not valid {encoding}") from None


def _with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
    """Turns CRLF and CR into LF, even where a CRLF is split between two pieces."""
    after_return = False
    for piece in filter(None, pieces):
        text = piece.removeprefix(b"\n") if after_return else piece
        after_return = piece.endswith(b"\r")
        yield _without_returns(text) if b"\r" in text else text


def _without_returns(text: bytes) -> bytes:
    data = np.frombuffer(text, np.uint8)
    if ((data[:-1] == ord("\r")) & (data[1:] != ord("\n"))).any():
        return text.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return text.replace(b"\r", b"") + b"\n" * text.endswith(b"\r")  # a third of the time


def _checked(source: Source, block: Block) -> Block:
    if (offset := block.data.find(b"\0")) >= 0:
        raise source.error(block.line_at(offset), "a NUL byte: the file is binary or damaged")
    if block.data.isascii():
        return block
    try:
        block.data.decode()
    except UnicodeDecodeError as error:
        return _from_code_page(source, block, error.start)
    if source.encoding == _WESTERN and not source.encoding_is_stated:
        offset = int((np.frombuffer(block.data, np.uint8) > 0x7F).argmax())
        cause = "this is UTF-8, but other lines are not; name the encoding with --encoding"
        raise source.error(block.line_at(offset), cause)
    source.encoding = source.encoding or "UTF-8"
    # Files that were joined end to end have a mark wherever one of them began.
    unmarked = block.data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
    return Block(unmarked, block.first_line)


def _from_code_page(source: Source, block: Block, offset: int) -> Block:
    """No file states its code page, so the commonest one is taken aloud, or none is."""
    line, cause = block.line_at(offset), f"byte 0x{block.data[offset]:02X} is not UTF-8"
    after_utf8 = (
        source.encoding_is_stated or source.encoding == "UTF-8" or not block.data[:offset].isascii()
    )
    if after_utf8 or not _reads_as_western(block.data):
        advice = "name the encoding with --encoding, such as cp1252, cp1251 or shift-jis"
        raise source.error(line, f"{cause}; {advice}")
    if source.encoding is None:
        source.encoding = _WESTERN
        source.warn(line, f"{cause}; read as {source.encoding}, unless --encoding names another")
    return Block(block.data.decode(_WESTERN).encode(), block.first_line)


def _reads_as_western(data: bytes) -> bool:
    """Whether bytes that are not UTF-8 make plausible text in Windows-1252.

    >>> [_reads_as_western("José".encode(name)) for name in ("cp1252", "mac-roman", "cp850")]
    [True, False, False]
    """
    return _NOT_WESTERN.search(data) is None


class _Stream(io.RawIOBase):
    def __init__(self, pieces: Iterator[bytes]) -> None:
        self._pieces = filter(None, pieces)
        self._rest = memoryview(b"")

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        self._rest = self._rest or memoryview(next(self._pieces, b""))
        size = min(len(buffer), len(self._rest))
        buffer[:size], self._rest = self._rest[:size], self._rest[size:]
        return size
