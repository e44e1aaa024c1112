"""Writes many small pieces of text in few calls, which is what a compressor wants."""

from collections.abc import Iterable
from typing import IO

_BLOCK_CHARACTERS = 2**18


def write_text(file: IO[bytes], pieces: Iterable[str]) -> None:
    block: list[str] = []
    size = 0
    for piece in pieces:
        block.append(piece)
        size += len(piece)
        if size >= _BLOCK_CHARACTERS:
            file.write("".join(block).encode())
            block, size = [], 0
    file.write("".join(block).encode())
