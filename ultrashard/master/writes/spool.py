"""Holds a write's steps until all have arrived, so a slow client never holds up other writers."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO

from ultrashard import limits
from ultrashard.errors import LimitError
from ultrashard.persistence.files import storage_errors
from ultrashard.service import writes
from ultrashard.service.validation import check_step
from ultrashard.service.writes import Step, WriteRequest
from ultrashard.v1 import store_pb2
from ultrashard.wire.codec import Codec

_MEMORY_BYTES = 128 * 2**20
_CODEC = Codec(WriteRequest, store_pb2.DESCRIPTOR.message_types_by_name["WriteRequest"])


class Spool:
    """Checked steps, in memory at first and then in an unnamed file that no crash leaves behind."""

    def __init__(self, folder: Path | None) -> None:
        self._folder = folder
        self._held: list[Step] = []
        self._held_bytes = self._total_bytes = 0
        self._file: IO[bytes] | None = None
        self._spilled_sizes: list[int] = []

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def add(self, step: Step) -> None:
        check_step(step)
        size_bytes = writes.size_bytes(step)
        self._total_bytes += size_bytes
        if self._total_bytes > limits.MAX_WRITE_BYTES:
            raise LimitError(f"one batch or load can have {limits.MAX_WRITE_BYTES:,} bytes")
        if self._folder is None or self._held_bytes < _MEMORY_BYTES:
            self._held.append(step)
            self._held_bytes += size_bytes
            return
        with storage_errors(f"spool a write in {self._folder}"):
            if self._file is None:
                self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
            self._spilled_sizes.append(self._file.write(_CODEC.encode(WriteRequest("", (step,)))))
            self._file.flush()

    def drain(self) -> Iterator[Step]:
        self._held.reverse()
        while self._held:
            yield self._held.pop()
        if self._file is not None:
            self._file.seek(0)
            for size in self._spilled_sizes:
                yield from _CODEC.decode(self._file.read(size)).steps
