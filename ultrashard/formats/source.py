"""The one place that opens, decompresses and decodes an input file."""

import codecs
import os
import stat
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import BinaryIO, TypeAlias

import numpy as np

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.limits import MAX_LINE_BYTES, READ_BLOCK_BYTES, SAMPLE_BYTES

FilePath: TypeAlias = str | os.PathLike[str]
Meter: TypeAlias = Callable[[float], None]  # told what share of a job is done, from 0 to 1

_GZIP_MAGIC = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_WIDE_ENCODINGS = {  # UTF-32 comes first: its mark starts with that of UTF-16
    codecs.BOM_UTF32_LE: "UTF-32LE",
    codecs.BOM_UTF32_BE: "UTF-32BE",
    codecs.BOM_UTF16_LE: "UTF-16LE",
    codecs.BOM_UTF16_BE: "UTF-16BE",
}


def unmetered(share: float) -> None:
    """The meter of a job that nobody watches."""


def meter_part(meter: Meter, start: float, stop: float) -> Meter:
    """The meter of a step that takes a job from the share `start` to the share `stop`."""
    return lambda share: meter(start + share * (stop - start))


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


class _DamageError(Exception):
    """The bytes that follow those already delivered cannot be read."""


class Source:
    """An input file. It can be read any number of times, and is open only while it is."""

    def __init__(self, path: FilePath) -> None:
        if not isinstance(path, str | os.PathLike):
            raise InvalidArgumentError(f"a file is named by a path, not {type(path).__name__}")
        try:
            status = os.stat(path)
        except FileNotFoundError:
            raise FormatError(f"{os.fspath(path)}: no such file") from None
        except (OSError, ValueError) as error:
            raise FormatError(f"{os.fspath(path)}: {_reason(error)}") from None
        if stat.S_ISDIR(status.st_mode):
            raise FormatError(f"{os.fspath(path)}: this is a folder, not a file")
        if not stat.S_ISREG(status.st_mode):
            raise FormatError(f"{os.fspath(path)}: this is a pipe or a device; save it to a file")
        self._path = Path(path).absolute()
        self.name = self._path.name
        self.suffix = Path(self.name.lower().removesuffix(".gz")).suffix
        self.size_bytes = status.st_size

    def error(self, line: int | None, cause: str) -> FormatError:
        where = self.name if line is None else f"{self.name}, line {line}"
        return FormatError(f"{where}: {cause}")

    def opening(self) -> bytes:
        """The first bytes, decompressed but not decoded."""
        try:
            return next(self._pieces(unmetered), b"")
        except _DamageError as damage:
            raise self.error(1, str(damage)) from None

    def blocks(self, meter: Meter = unmetered) -> Iterator[Block]:
        """The text from its start, without byte-order marks. The first block is a small one."""
        line, unfinished = 1, bytearray()
        try:
            for piece in _with_line_feeds(_as_utf8(self._pieces(meter))):
                if len(unfinished) + len(piece.partition(b"\n")[0]) > MAX_LINE_BYTES:
                    raise _DamageError(f"the line is longer than {MAX_LINE_BYTES:,} bytes")
                end = piece.rfind(b"\n") + 1
                if not end:
                    unfinished += piece
                    continue
                data = b"".join([unfinished, memoryview(piece)[:end]])
                unfinished[:] = piece[end:]
                yield self._checked(Block(data, line))
                line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        except _DamageError as damage:
            raise self.error(line, str(damage)) from None
        if unfinished:
            yield self._checked(Block(bytes(unfinished) + b"\n", line))

    def _pieces(self, meter: Meter) -> Iterator[bytes]:
        try:
            with self._path.open("rb") as file:
                compressed = file.read(len(_GZIP_MAGIC)) == _GZIP_MAGIC
                file.seek(0)
                for piece in _inflate(file) if compressed else _read(file):
                    yield piece
                    meter(file.tell() / max(self.size_bytes, file.tell()))
        except OSError as error:
            raise self.error(None, _reason(error)) from None

    def _checked(self, block: Block) -> Block:
        if (offset := block.data.find(b"\0")) >= 0:
            raise self.error(block.line_at(offset), "a NUL byte: the file is binary or damaged")
        if block.data.isascii():
            return block
        try:
            block.data.decode()
        except UnicodeDecodeError as error:
            cause = f"byte 0x{block.data[error.start]:02X} is not UTF-8; save the file as UTF-8"
            raise self.error(block.line_at(error.start), cause) from None
        # Files that were joined end to end have a mark wherever one of them began.
        unmarked = block.data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        return Block(unmarked, block.first_line)


def _reason(error: Exception) -> str:
    return f"cannot be read ({getattr(error, 'strerror', None) or error})"


def _read(file: BinaryIO) -> Iterator[bytes]:
    size = SAMPLE_BYTES
    while piece := file.read(size):
        yield piece
        size = READ_BLOCK_BYTES


def _inflate(file: BinaryIO) -> Iterator[bytes]:
    """The content of every gzip member, in pieces whose size does not depend on the ratio."""
    size = SAMPLE_BYTES
    packed = file.read(size)
    while packed:
        member = zlib.decompressobj(_GZIP_WINDOW)
        while not member.eof:
            packed = packed or file.read(size)
            try:
                piece = member.decompress(packed, size)
            except zlib.error as error:
                raise _DamageError(f"the gzip data is damaged ({error})") from None
            if piece:
                yield piece
                size = READ_BLOCK_BYTES
            elif not packed and not member.eof:
                raise _DamageError("the gzip data ends early: the file is truncated")
            packed = member.unconsumed_tail
        packed = member.unused_data.lstrip(b"\0")  # tapes and block devices pad with zeros
        while not packed and (more := file.read(size)):
            packed = more.lstrip(b"\0")


def wide_encoding(opening: bytes) -> str | None:
    """UTF-16 or UTF-32, if the file's first bytes declare one."""
    return next((name for mark, name in _WIDE_ENCODINGS.items() if opening.startswith(mark)), None)


def _as_utf8(pieces: Iterator[bytes]) -> Iterator[bytes]:
    first = b""
    while len(first) < len(codecs.BOM_UTF32) and (piece := next(pieces, b"")):
        first += piece
    encoding = wide_encoding(first)
    if encoding is None:
        yield from chain([first], pieces)
        return
    decoder = codecs.getincrementaldecoder(encoding)()
    try:
        for piece in chain([first], pieces):
            yield decoder.decode(piece).encode()
        decoder.decode(b"", final=True)
    except UnicodeDecodeError as error:
        yield error.object[: error.start].decode(encoding).encode()
        raise _DamageError(f"the text is not valid {encoding}") from None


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
