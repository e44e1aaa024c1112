"""Undoes gzip, bzip2, xz and zstd, in pieces whose size does not depend on the ratio."""

import bz2
import lzma
import re
import zlib
from collections.abc import Callable, Iterator
from functools import partial
from typing import IO, Protocol

import pyarrow as pa

from ultrashard.limits import MAX_XZ_MEMORY_BYTES

SUFFIXES = (".gz", ".gzip", ".bz2", ".xz", ".zst", ".zstd")

_SIGNATURES = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    "zstd": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
}
_SIGNATURE_BYTES = 10


class DamageError(Exception):
    """The bytes that follow those already delivered cannot be read."""


class _Decompressor(Protocol):
    @property
    def eof(self) -> bool: ...
    @property
    def needs_input(self) -> bool: ...
    @property
    def unused_data(self) -> bytes: ...
    def decompress(self, data: bytes, max_length: int) -> bytes: ...


class _GzipMember:
    """Gives zlib the interface that `bz2` and `lzma` share."""

    def __init__(self) -> None:
        self._inflater = zlib.decompressobj(16 + zlib.MAX_WBITS)
        self.eof, self.needs_input, self.unused_data = False, True, b""

    def decompress(self, data: bytes, max_length: int) -> bytes:
        piece = self._inflater.decompress(self._inflater.unconsumed_tail + data, max_length)
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        self.needs_input = not self._inflater.unconsumed_tail
        return piece


_DECOMPRESSORS: dict[str, Callable[[], _Decompressor]] = {
    "gzip": _GzipMember,
    "bzip2": bz2.BZ2Decompressor,
    "xz": partial(lzma.LZMADecompressor, lzma.FORMAT_XZ, MAX_XZ_MEMORY_BYTES),
}


def compression_of(opening: bytes) -> str | None:
    return next((name for name, magic in _SIGNATURES.items() if re.match(magic, opening)), None)


def decompressed(file: IO[bytes], first_bytes: int, later_bytes: int) -> Iterator[bytes]:
    """The content of a file, compressed or not, in pieces of at most the given sizes."""
    compression = compression_of(file.read(_SIGNATURE_BYTES))
    file.seek(0)
    if compression is None:
        yield from _pieces(file.read, first_bytes, later_bytes)
        return
    try:
        if compression == "zstd":
            stream = pa.CompressedInputStream(file, "zstd")
            yield from _pieces(stream.read, first_bytes, later_bytes)
        else:
            yield from _members(file, _DECOMPRESSORS[compression], first_bytes, later_bytes)
    except EOFError:
        raise DamageError(f"the {compression} data ends early: the file is truncated") from None
    except (OSError, zlib.error, lzma.LZMAError, pa.ArrowException) as error:
        raise DamageError(f"the {compression} data is damaged ({error})") from None


def _pieces(read: Callable[[int], bytes], size: int, later_size: int) -> Iterator[bytes]:
    while piece := read(size):
        yield piece
        size = later_size


def _members(
    file: IO[bytes], new_member: Callable[[], _Decompressor], size: int, later_size: int
) -> Iterator[bytes]:
    """Every member of a file. Unlike `bz2.open`, this takes no damaged one for trailing junk."""
    packed = file.read(size)
    while packed:
        member = new_member()
        while not member.eof:
            hungry = member.needs_input
            if hungry and not packed:
                packed = file.read(size)
            if piece := member.decompress(packed, size):
                yield piece
                size = later_size
            elif hungry and not packed and not member.eof:
                raise EOFError
            packed = b""
        packed = member.unused_data.lstrip(b"\0")  # tapes and block devices pad with zeros
        while not packed and (more := file.read(size)):
            packed = more.lstrip(b"\0")
