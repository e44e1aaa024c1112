"""From a file to its bytes: the one place that opens an input file."""

import lzma
import os
import stat
import tempfile
import weakref
import zipfile
import zlib
from bisect import bisect_right
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import IO, Self, TypeAlias

import pyarrow as pa

from ultrashard.errors import FormatError, InvalidArgumentError
from ultrashard.formats.inputs import compression
from ultrashard.formats.inputs.compression import DamageError
from ultrashard.formats.inputs.options import Options
from ultrashard.limits import READ_BLOCK_BYTES, SAMPLE_BYTES

FilePath: TypeAlias = str | os.PathLike[str]
Meter: TypeAlias = Callable[[float], None]  # told what share of a job is done, from 0 to 1

# RuntimeError is how `zipfile` refuses a password or a method that it lacks.
ZIP_ERRORS = (zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, RuntimeError, ValueError)


def unmetered(share: float) -> None:
    """The meter of a job that nobody watches."""


def meter_part(meter: Meter, start: float, stop: float) -> Meter:
    """The meter of a step that takes a job from the share `start` to the share `stop`."""
    return lambda share: meter(start + share * (stop - start))


class Source:
    """A file, or a member of a zip archive. It is open only while it is read, however often.

    It gathers what reading finds out: the `encoding`, and `warnings` of what had to be guessed.
    """

    converted_from: str | None = None  # the format of the file for which this one stands

    def __init__(self, path: FilePath, encoding: str | None = None) -> None:
        status = file_status(path)
        if not stat.S_ISREG(status.st_mode):
            kind = "a folder" if stat.S_ISDIR(status.st_mode) else "a device"
            raise FormatError(f"{os.fspath(path)}: this is {kind}, not a file")
        self.path = Path(path).absolute()
        self.origin = self.path  # the file that the caller named, which may hold this one
        self.name = self.path.name
        self.size_bytes = status.st_size
        self.encoding = encoding
        self.warnings: list[str] = []
        self.unit = "line"  # what the numbers in messages count
        self.named_encoding = encoding
        self.encoding_is_stated = False  # by the caller or by a byte-order mark
        self.siblings: Mapping[str, bytes] = {}  # `.properties` files beside it in an archive
        self._member: tuple[Source, zipfile.ZipInfo] | None = None

    @classmethod
    def spooled(cls, name: str, pieces: Iterable[bytes], encoding: str | None = None) -> Self:
        """Bytes that can be read only once, in a temporary file that lasts as long as this."""
        try:
            descriptor, path = tempfile.mkstemp(prefix="ultrashard-")
            source = cls(path, encoding)
            weakref.finalize(source, os.unlink, path)
            with open(descriptor, "wb") as file:
                file.writelines(pieces)
        except OSError as error:
            cause = f"cannot be copied to a temporary file ({error.strerror})"
            raise FormatError(f"{name}: {cause}") from None
        source.name, source.size_bytes = name, os.path.getsize(path)
        return source

    def member(self, entry: zipfile.ZipInfo) -> "Source":
        member = Source(self.path, self.named_encoding)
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

    def own_options(self, options: Options) -> Options:
        """The caller's options as they apply to this file."""
        return options

    def sibling(self, name: str) -> "Source | None":
        """The small file of this name in the same folder, be that in an archive or not."""
        if name in self.siblings:
            return Source.spooled(name, [self.siblings[name]])
        path = self.path.with_name(name)
        return Source(path) if self.name == self.path.name and path.is_file() else None

    def place(self, line: int) -> int:
        """The number by which the user knows a line."""
        return line

    def error(self, line: int | None, cause: str) -> FormatError:
        return FormatError(self._located(line, cause))

    def warn(self, line: int | None, guess: str) -> None:
        if (warning := self._located(line, guess)) not in self.warnings:
            self.warnings.append(warning)

    def seekable(self) -> "Source":
        """A source whose `path` holds the content as it is, for a reader that jumps about."""
        with self._open() as file:
            if self._member is None and not compression.compression_of(file.read(SAMPLE_BYTES)):
                return self
        return Source.spooled(self.name, self.undamaged(self.pieces(unmetered)))

    def pieces(self, meter: Meter) -> Iterator[bytes]:
        """The content from its start, decompressed."""
        with self._open() as file:
            for piece in compression.decompressed(file, SAMPLE_BYTES, READ_BLOCK_BYTES):
                yield piece
                meter(file.tell() / max(self.size_bytes, file.tell()))

    def undamaged(self, pieces: Iterator[bytes]) -> Iterator[bytes]:
        try:
            yield from pieces
        except DamageError as damage:
            raise self.error(None, str(damage)) from None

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


class Converted(Source):
    """A temporary table that stands for a sheet or JSON Lines. Messages count as the original."""

    # From each of these lines or rows of the table on, the original's number differs by so much.
    shifts: Sequence[tuple[int, int]] = ()

    @property
    def bare_name(self) -> str:
        ending = ".csv" if self.converted_from == "xlsx" else ".parquet"
        name = super().bare_name
        return (name if self.converted_from == "xlsx" else Path(name).stem) + ending

    def own_options(self, options: Options) -> Options:
        format = None if options.format in ("xlsx", "jsonl") else options.format
        options = replace(options, format=format, part=None, encoding=None)
        if self.converted_from != "xlsx":
            return options
        return replace(options, delimiter=",", decimal=options.decimal or ".")

    def place(self, line: int) -> int:
        passed = bisect_right(self.shifts, line, key=lambda shift: shift[0])
        return line + (self.shifts[passed - 1][1] if passed else 0)

    def _located(self, line: int | None, text: str) -> str:
        if line is None:
            return f"{self.name}: {text}"
        unit = "row" if self.converted_from == "xlsx" else "line"
        return f"{self.name}, {unit} {self.place(line)}: {text}"


class Frame(Source):
    """It is read as a Parquet file with the same columns is. Its rows count from 0."""

    def __init__(self, table: pa.Table, name: str) -> None:
        self.table = table
        self.name = name
        self.size_bytes = table.nbytes
        self.encoding = None
        self.warnings = []

    def _located(self, line: int | None, text: str) -> str:
        return f"{self.name}: {text}" if line is None else f"{self.name}, row {line - 1}: {text}"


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
