"""A checkpoint's tree as a stream of bytes: to copy it to a replica, or to keep it in a journal.

The stream is the size of a JSON document, the document, and then each array's bytes in turn.
"""

import json
import struct
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ultrashard.errors import StorageError
from ultrashard.persistence.checkpoints import Tree, with_arrays

_SIZE = struct.Struct("<Q")
_CHUNK_BYTES = 2**22


def stream_tree(tree: Tree) -> Iterator[bytes]:
    arrays: list[NDArray[Any]] = []

    def describe(array: NDArray[Any]) -> dict[str, Any]:
        arrays.append(array)
        return {"$array": array.dtype.str, "length": len(array)}

    text = json.dumps(with_arrays(tree, describe)).encode()
    yield _SIZE.pack(len(text)) + text
    for array in arrays:
        data = np.ascontiguousarray(array).view(np.uint8)
        for start in range(0, len(data), _CHUNK_BYTES):
            yield data[start : start + _CHUNK_BYTES].tobytes()


def gather_tree(chunks: Iterable[bytes]) -> Tree:
    """The inverse of `stream_tree`, however the bytes have been split."""
    reader = ChunkReader(chunks)

    def revive(entry: dict[str, Any]) -> Any:
        if "$array" not in entry:
            return entry
        dtype = np.dtype(entry["$array"])
        return np.frombuffer(reader.read(entry["length"] * dtype.itemsize), dtype)

    (size,) = _SIZE.unpack(reader.read(_SIZE.size))
    tree: Tree = json.loads(reader.read(size), object_hook=revive)
    return tree


class ChunkReader:
    def __init__(self, chunks: Iterable[bytes]) -> None:
        self._chunks = iter(chunks)
        self._rest = memoryview(b"")

    def at_end(self) -> bool:
        while not self._rest:
            chunk = next(self._chunks, None)
            if chunk is None:
                return True
            self._rest = memoryview(chunk)
        return False

    def read(self, size: int) -> bytearray:
        data = bytearray()
        while len(data) < size:
            if self.at_end():
                raise StorageError("a stream of stored data ended early")
            wanted = size - len(data)
            data += self._rest[:wanted]
            self._rest = self._rest[wanted:]
        return data
