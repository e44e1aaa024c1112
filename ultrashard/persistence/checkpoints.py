"""Incremental checkpoints of a tree of JSON values and immutable arrays.

A large array is written once, to a file of its own, and memory-mapped from then on. The manifest
holds the rest. Renaming a new manifest into place is the commit point, so a crash leaves the old
checkpoint or the new one.
"""

import json
import os
import shutil
import struct
import uuid
import weakref
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ultrashard.errors import StorageError
from ultrashard.persistence import files
from ultrashard.persistence.compression import compress, decompress

Tree: TypeAlias = dict[str, Any]

_MANIFEST = "checkpoint"
_ARRAY_SUFFIX = ".array"
_INLINE_BYTES = 2**16  # a smaller array is not worth a file and a sync
_COMPRESSED_FROM = 512  # elements
_JSON_SIZE = struct.Struct("<Q")


class Compressible(dict[str, NDArray[np.int64]]):
    """Columns in a tree that are saved compressed. They are never mapped, and load as a dict."""


@dataclass(frozen=True, slots=True)
class _SavedArray:
    file: str
    checksum: int
    is_map: bool  # the array is the file's memory map, and not what the file was written from


class Checkpoints:
    """The checkpoint of one folder. Only one thread at a time may call it."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # By id, and weakly, so that an array that has been replaced leaves memory at once.
        self._saved: dict[int, tuple[weakref.ref[NDArray[Any]], _SavedArray]] = {}
        self._compressed: dict[int, tuple[weakref.ref[NDArray[Any]], NDArray[np.uint8]]] = {}

    def load(self) -> Tree | None:
        """The last checkpoint, verified to the last byte, or None if there is none."""
        path = self._folder / _MANIFEST
        if not path.exists():
            return None
        files.verify_file(path)
        payload = files.map_file(path)
        end = _JSON_SIZE.size + _JSON_SIZE.unpack_from(payload)[0]

        def revive(entry: dict[str, Any]) -> Any:
            if "$compressed" in entry:
                column = decompress(entry["$compressed"])
                self._compressed[id(column)] = weakref.ref(column), entry["$compressed"]
                return column
            if "$array" not in entry:
                return entry
            if "file" not in entry:
                start = end + entry["offset"]
                return np.frombuffer(payload, entry["$array"], entry["length"], start).copy()
            if files.verify_file(self._folder / entry["file"]) != entry["checksum"]:
                raise StorageError(f"{self._folder / entry['file']} is not the file that was saved")
            return self._map(entry["file"], entry["checksum"], entry["$array"])

        tree: Tree = json.loads(bytes(payload[_JSON_SIZE.size : end]), object_hook=revive)
        return tree

    def save(self, tree: Tree) -> None:
        inline = bytearray()
        used: set[str] = set()
        compressed = {}

        def describe(array: NDArray[Any]) -> dict[str, Any]:
            entry: dict[str, Any] = {"$array": array.dtype.str, "length": len(array)}
            if array.nbytes < _INLINE_BYTES:
                entry["offset"] = len(inline)
                inline.extend(array.tobytes())
                return entry
            saved = self._find(array) or self._write(array)
            used.add(saved.file)
            return entry | {"file": saved.file, "checksum": saved.checksum}

        def describe_column(column: NDArray[np.int64]) -> dict[str, Any]:
            if len(column) < _COMPRESSED_FROM:
                return describe(column)
            pair = self._compressed.get(id(column))
            if pair is None or pair[0]() is not column:
                pair = weakref.ref(column), compress(column)
            compressed[id(column)] = pair
            return {"$compressed": describe(pair[1])}

        text = json.dumps(with_arrays(tree, describe, describe_column)).encode()
        self._compressed = compressed
        draft = self._folder / f"{_MANIFEST}.new"
        files.write_file(draft, _JSON_SIZE.pack(len(text)) + text + inline)
        files.sync_folder(self._folder)
        with files.storage_errors(f"write a checkpoint in {self._folder}"):
            os.replace(draft, self._folder / _MANIFEST)
            files.sync_folder(self._folder)
            self._saved = {key: pair for key, pair in self._saved.items() if pair[1].file in used}
            for path in self._folder.glob(f"*{_ARRAY_SUFFIX}"):
                if path.name not in used:
                    path.unlink()

    def set_aside(self) -> None:
        """Moves a damaged checkpoint into the folder `damaged`, in place of any earlier one."""
        aside = self._folder / "damaged"
        with files.storage_errors(f"set aside the checkpoint in {self._folder}"):
            shutil.rmtree(aside, ignore_errors=True)
            aside.mkdir()
            for path in [*self._folder.glob(f"*{_ARRAY_SUFFIX}"), *self._folder.glob(_MANIFEST)]:
                path.rename(aside / path.name)
        self._saved.clear()
        self._compressed.clear()

    def mapped(self, tree: Tree) -> Tree:
        """The same tree, with each array that has been saved replaced by its memory map."""

        def swap(array: NDArray[Any]) -> NDArray[Any]:
            saved = self._find(array)
            if saved is None or saved.is_map:
                return array
            return self._map(saved.file, saved.checksum, array.dtype.str)

        swapped: Tree = with_arrays(tree, swap)
        return swapped

    def _find(self, array: NDArray[Any]) -> _SavedArray | None:
        pair = self._saved.get(id(array))
        return pair[1] if pair is not None and pair[0]() is array else None

    def _write(self, array: NDArray[Any]) -> _SavedArray:
        path = self._folder / (uuid.uuid4().hex + _ARRAY_SUFFIX)
        try:
            checksum = files.write_file(path, np.ascontiguousarray(array).view(np.uint8).data)
        except StorageError:
            path.unlink(missing_ok=True)  # on a full disk, retries must not pile up
            raise
        saved = _SavedArray(path.name, checksum, is_map=False)
        self._saved[id(array)] = weakref.ref(array), saved
        return saved

    def _map(self, file: str, checksum: int, dtype: str) -> NDArray[Any]:
        mapped = np.frombuffer(files.map_file(self._folder / file), dtype)
        self._saved[id(mapped)] = weakref.ref(mapped), _SavedArray(file, checksum, is_map=True)
        return mapped


_Conversion: TypeAlias = Callable[[NDArray[Any]], Any]


def with_arrays(value: Any, convert: _Conversion, compressible: _Conversion | None = None) -> Any:
    """The tree with each array converted: by `compressible`, if given, in a `Compressible`."""
    if isinstance(value, np.ndarray):
        return convert(value)
    if isinstance(value, dict):
        if compressible and isinstance(value, Compressible):
            convert = compressible
        return {name: with_arrays(item, convert, compressible) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [with_arrays(item, convert, compressible) for item in value]
    return value
