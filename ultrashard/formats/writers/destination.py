"""Files that appear only when they are whole, compressed as their names ask."""

import bz2
import gzip
import lzma
import shutil
import tempfile
import uuid
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO, Any

import pyarrow as pa

from ultrashard.errors import InvalidArgumentError
from ultrashard.persistence.files import sync_file, sync_folder

_COMPRESSIONS = (".gz", ".bz2", ".xz", ".zst", ".zip")


def without_compression(path: Path) -> Path:
    return path.with_suffix("") if path.suffix.lower() in _COMPRESSIONS else path


def vertex_path(path: Path) -> Path:
    """Where a table's vertices go.

    >>> vertex_path(Path("roads.v2.csv.gz")).name
    'roads.v2.vertices.csv.gz'
    """
    stem = without_compression(path).stem
    return path.with_name(f"{stem}.vertices{path.name.removeprefix(stem)}")


def files_of(paths: Sequence[Path]) -> Sequence[Path]:
    """Those that will exist: an archive holds the others."""
    return paths[:1] if _is_archive(paths[0]) else paths


def check_destination(path: Path) -> None:
    if path.exists() and not path.is_file():
        raise InvalidArgumentError(f"cannot write {path}: it is not an ordinary file")
    if not path.parent.is_dir():
        raise InvalidArgumentError(f"cannot write {path}: there is no folder {path.parent}")


@contextmanager
def whole_files(paths: Sequence[Path]) -> Iterator[list[IO[bytes]]]:
    """No file takes its name until all are on disk, and the first is the last to do so."""
    targets = [path.resolve() for path in files_of(paths)]  # a link stays a link
    drafts = [target.with_name(f".{uuid.uuid4().hex}.partial") for target in targets]
    try:
        with ExitStack() as stack:
            if _is_archive(paths[0]):
                yield stack.enter_context(_archived(drafts[0], paths))
            else:
                yield [stack.enter_context(file) for file in map(_compressed, drafts, paths)]
        for draft, target in zip(drafts, targets, strict=True):
            with draft.open("r+b") as file:
                sync_file(file.fileno())
            with suppress(FileNotFoundError):
                shutil.copymode(target, draft)
        for draft, target in zip(drafts[::-1], targets[::-1], strict=True):
            draft.replace(target)
            sync_folder(target.parent)
    finally:
        for draft in drafts:
            draft.unlink(missing_ok=True)


def _is_archive(path: Path) -> bool:
    return path.suffix.lower() == ".zip"


@contextmanager
def _compressed(draft: Path, path: Path) -> Iterator[IO[bytes]]:
    with ExitStack() as stack:
        file = stack.enter_context(draft.open("xb"))
        stream: Any = file
        match path.suffix.lower():
            case ".gz":
                stream = stack.enter_context(gzip.GzipFile(path.stem, "wb", 6, file, mtime=0))
            case ".bz2":
                stream = stack.enter_context(bz2.BZ2File(file, "wb"))
            case ".xz":
                stream = stack.enter_context(lzma.LZMAFile(file, "wb"))
            case ".zst":
                stream = stack.enter_context(pa.CompressedOutputStream(file, "zstd"))
        yield stream


@contextmanager
def _archived(draft: Path, paths: Sequence[Path]) -> Iterator[list[IO[bytes]]]:
    """An archive takes one member at a time, so each waits in a spool."""
    with ExitStack() as stack:
        spools: list[IO[bytes]] = [
            stack.enter_context(tempfile.TemporaryFile(dir=draft.parent)) for _ in paths
        ]
        yield spools
        with zipfile.ZipFile(draft, "x", zipfile.ZIP_DEFLATED) as archive:
            for path, spool in zip(paths, spools, strict=True):
                spool.seek(0)
                with archive.open(path.stem, "w", force_zip64=True) as member:
                    shutil.copyfileobj(spool, member)
