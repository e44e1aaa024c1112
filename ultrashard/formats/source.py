"""The one place that opens an input file, and delivers its bytes or its lines."""

import codecs
import io
import lzma
import os
import stat
import tempfile
import weakref
import zipfile
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, BinaryIO, TypeAlias

import numpy as np

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.formats import compression, decoding
from ultrashard.formats.compression import DamageError
from ultrashard.limits import MAX_LINE_BYTES, READ_BLOCK_BYTES, SAMPLE_BYTES

FilePath: TypeAlias = str | os.PathLike[str]
Meter: TypeAlias = Callable[[float], None]  # told what share of a job is done, from 0 to 1

# RuntimeError is how `zipfile` refuses a password or a method that it lacks.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)
_EXCERPT_BYTES = SAMPLE_BYTES // 2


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


class Source:
    """A file, or a member of a zip archive. It is open only while it is read, however often.

    It gathers what reading finds out: the `encoding`, and `warnings` of what had to be guessed.
    """

    def __init__(self, path: FilePath, encoding: str | None = None) -> None:
        status = file_status(path)
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device"
            raise FormatError(f"{os.fspath(path)}: this is {kind}, not a file")
        self.path = Path(path).absolute()
        self.name = self.path.name
        self.size_bytes = status.st_size
        self.encoding = encoding
        self.warnings: list[str] = []
        self.unit = "line"  # what the numbers in messages count
        self._named_encoding = encoding
        self._stated = False  # by the caller or by a byte-order mark
        self._member: tuple[Source, zipfile.ZipInfo] | None = None

    @staticmethod
    def spooled(name: str, pieces: Iterable[bytes], encoding: str | None = None) -> "Source":
        """Bytes that can be read only once, in a temporary file that lasts as long as this."""
        try:
            descriptor, path = tempfile.mkstemp(prefix="ultrashard-")
            source = Source(path, encoding)
            weakref.finalize(source, os.unlink, path)
            with open(descriptor, "wb") as file:
                file.writelines(pieces)
        except OSError as error:
            cause = f"cannot be copied to a temporary file ({error.strerror})"
            raise FormatError(f"{name}: {cause}") from None
        source.name, source.size_bytes = name, os.path.getsize(path)
        return source

    def member(self, entry: zipfile.ZipInfo) -> "Source":
        member = Source(self.path, self._named_encoding)
        member.name, member.size_bytes = f"{self.name}/{entry.filename}", entry.file_size
        member._member = self, entry
        return member

    @property
    def bare_name(self) -> str:
        """The name without its folder and the suffix of a compression."""
        name = Path(self.name)
        return name.stem if name.suffix.lower() in compression.SUFFIXES else name.name

    @property
    def suffix(self) -> str:
        return Path(self.bare_name).suffix.lower()

    def error(self, line: int | None, cause: str) -> FormatError:
        return FormatError(self._located(line, cause))

    def warn(self, line: int | None, guess: str) -> None:
        if (warning := self._located(line, guess)) not in self.warnings:
            self.warnings.append(warning)

    def opening(self) -> bytes:
        """The first bytes, decompressed but not decoded."""
        try:
            return decoding.peek(self._pieces(unmetered))[0]
        except DamageError as damage:
            raise self.error(1, str(damage)) from None

    def stream(self, meter: Meter) -> BinaryIO:
        """The content, decompressed. It is recoded, as UTF-8, only if its encoding was named."""
        pieces = self._recoded(meter) if self._named_encoding else self._pieces(meter)
        return io.BufferedReader(_Stream(self._undamaged(pieces)))

    def seekable(self) -> "Source":
        """A source whose `path` holds the content as it is, for a reader that jumps about."""
        with self._open() as file:
            if self._member is None and not compression.compression_of(file.read(SAMPLE_BYTES)):
                return self
        return Source.spooled(self.name, self._undamaged(self._pieces(unmetered)))

    def excerpt(self) -> str:
        """The start of the text, whatever its encoding and however long its lines."""
        data = b""
        try:
            for piece in decoding.with_line_feeds(self._recoded(unmetered)):
                data += piece
                if len(data) >= _EXCERPT_BYTES:
                    break
        except DamageError:
            pass  # the reader meets it too, and knows its line
        return data.decode("utf-8-sig", "replace")

    def blocks(self, meter: Meter = unmetered) -> Iterator[Block]:
        """The text from its start, without byte-order marks. The first block is a small one."""
        line, unfinished = 1, bytearray()
        try:
            for piece in decoding.with_line_feeds(self._recoded(meter)):
                if len(unfinished) + len(piece.partition(b"\n")[0]) > MAX_LINE_BYTES:
                    raise DamageError(f"the line is longer than {MAX_LINE_BYTES:,} bytes")
                end = piece.rfind(b"\n") + 1
                if not end:
                    unfinished += piece
                    continue
                data = b"".join([unfinished, memoryview(piece)[:end]])
                unfinished[:] = piece[end:]
                yield self._checked(Block(data, line))
                line += int(np.count_nonzero(np.frombuffer(data, np.uint8) == ord("\n")))
        except DamageError as damage:
            raise self.error(line, str(damage)) from None
        if unfinished:
            yield self._checked(Block(bytes(unfinished) + b"\n", line))

    def _located(self, line: int | None, text: str) -> str:
        where = self.name if line is None else f"{self.name}, {self.unit} {line}"
        return f"{where}: {text}"

    @contextmanager
    def _open(self) -> Iterator[IO[bytes]]:
        try:
            if self._member is None:
                with self.path.open("rb") as file:
                    yield file
                return
            try:
                with zipfile.ZipFile(self.path) as archive, archive.open(self._member[1]) as member:
                    yield member
            except ZIP_ERRORS as error:
                raise self.error(None, f"cannot be unzipped ({error})") from None
        except OSError as error:
            raise self.error(None, unreadable(error)) from None

    def _pieces(self, meter: Meter) -> Iterator[bytes]:
        with self._open() as file:
            for piece in compression.decompressed(file, SAMPLE_BYTES, READ_BLOCK_BYTES):
                yield piece
                meter(file.tell() / max(self.size_bytes, file.tell()))

    def _undamaged(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from pieces
        except DamageError as damage:
            raise self.error(None, str(damage)) from None

    def _recoded(self, meter: Meter) -> Iterator[bytes]:
        """UTF-8, unless nothing states the encoding. A byte-order mark overrules the caller."""
        first, pieces = decoding.peek(self._pieces(meter))
        marked = "UTF-8" if first.startswith(codecs.BOM_UTF8) else decoding.wide_encoding(first)
        stated = marked or self._named_encoding
        self.encoding = stated or self.encoding
        self._stated = stated is not None
        yield from pieces if stated in (None, "UTF-8") else decoding.as_utf8(pieces, str(stated))

    def _checked(self, block: Block) -> Block:
        if (offset := block.data.find(b"\0")) >= 0:
            raise self.error(block.line_at(offset), "a NUL byte: the file is binary or damaged")
        if block.data.isascii():
            return block
        try:
            block.data.decode()
        except UnicodeDecodeError as error:
            return self._from_code_page(block, error.start)
        if self.encoding == decoding.WESTERN and not self._stated:
            offset = int((np.frombuffer(block.data, np.uint8) > 0x7F).argmax())
            cause = "this is UTF-8, but other lines are not; name the encoding with --encoding"
            raise self.error(block.line_at(offset), cause)
        self.encoding = self.encoding or "UTF-8"
        # Files that were joined end to end have a mark wherever one of them began.
        unmarked = block.data.removeprefix(codecs.BOM_UTF8).replace(b"\n" + codecs.BOM_UTF8, b"\n")
        return Block(unmarked, block.first_line)

    def _from_code_page(self, block: Block, offset: int) -> Block:
        """No file states its code page, so the commonest one is taken aloud, or none is."""
        line, cause = block.line_at(offset), f"byte 0x{block.data[offset]:02X} is not UTF-8"
        after_utf8 = self._stated or self.encoding == "UTF-8" or not block.data[:offset].isascii()
        if after_utf8 or not decoding.reads_as_western(block.data):
            advice = "name the encoding with --encoding, such as cp1252, cp1251 or shift-jis"
            raise self.error(line, f"{cause}; {advice}")
        if self.encoding is None:
            self.encoding = decoding.WESTERN
            self.warn(line, f"{cause}; read as {self.encoding}, unless --encoding names another")
        return Block(block.data.decode(decoding.WESTERN).encode(), block.first_line)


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


def file_status(path: FilePath) -> os.stat_result:
    if not isinstance(path, str | os.PathLike):
        raise InvalidArgumentError(f"a file is named by a path, not {type(path).__name__}")
    try:
        return os.stat(path)
    except FileNotFoundError:
        raise FormatError(f"{os.fspath(path)}: no such file") from None
    except (OSError, ValueError) as error:
        raise FormatError(f"{os.fspath(path)}: {unreadable(error)}") from None


def unreadable(error: Exception) -> str:
    return f"cannot be read ({getattr(error, 'strerror', None) or error})"
