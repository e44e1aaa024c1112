"""Turns text in any encoding, with any line ends, into UTF-8 with line feeds."""

import codecs
import re
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ultrashard.formats.compression import DamageError

WESTERN = "Windows-1252"
TELLING_BYTES = 6  # enough of a file's start to tell a wide encoding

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


def wide_encoding(opening: bytes) -> str | None:
    """UTF-16 or UTF-32, if the first bytes are a byte-order mark or ASCII between zeros."""
    return next((name for name, mark in _WIDE_ENCODINGS.items() if re.match(mark, opening)), None)


def reads_as_western(data: bytes) -> bool:
    """Whether bytes that are not UTF-8 make plausible text in Windows-1252.

    >>> [reads_as_western("José".encode(name)) for name in ("cp1252", "mac-roman", "cp850")]
    [True, False, False]
    """
    return _NOT_WESTERN.search(data) is None


def peek(pieces: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    """Enough bytes to tell the encoding, and all the pieces again."""
    first = b""
    while len(first) < TELLING_BYTES and (piece := next(pieces, b"")):
        first += piece
    return first, chain([first], pieces)


def as_utf8(pieces: Iterator[bytes], encoding: str) -> Iterator[bytes]:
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


def with_line_feeds(pieces: Iterator[bytes]) -> Iterator[bytes]:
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
