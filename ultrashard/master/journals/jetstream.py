"""The journal in a JetStream stream, which any master can take over.

The stream holds entries: a master's election, a transaction, or a checkpoint. An entry is a run of
messages that each fit the server's payload limit. Only its last message commits it, so a run that
a crash or a refusal cut short is passed over. docs/storage.md has the format.
"""

import bisect
import struct
import threading
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NamedTuple

import xxhash

from ultrashard.errors import NotLeaderError, StorageError
from ultrashard.master.journals.lease import Lease
from ultrashard.master.journals.streams import ConflictError, JetStream
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.files import FORMAT_VERSION, check_version
from ultrashard.persistence.streaming import ChunkReader, gather_tree, stream_tree

_ELECTION, _TRANSACTION, _CHECKPOINT = range(3)
# Version, kind, whether it is the last, epoch, the entry's first sequence, its last position.
_HEADER = struct.Struct("<HB?QQQ")
_CHECKSUM_BYTES = 8
_RECORD = struct.Struct("<QQ")  # position and size, before each record of a transaction

_FETCHED_AT_ONCE = 16
_CACHED_BYTES = 2**26  # of one-message transactions, which are slow to fetch for their size


class _Entry(NamedTuple):
    position: int  # of its last record
    first: int
    last: int
    data: bytes | None


class JetStreamJournal:
    """Opening it fences off every earlier master: their appends name a sequence that has passed."""

    kind = "jetstream"
    durable = True

    def __init__(self, jetstream: JetStream, stream: str, lease: Lease) -> None:
        self.name = f"the JetStream stream {stream}"
        self.checkpoint_bytes = 0
        self._jetstream = jetstream
        self._stream = stream
        self._lease = lease
        self._appending = threading.Lock()
        self._transactions: list[_Entry] = []
        self._checkpoint: _Entry | None = None
        self._cached_bytes = 0
        jetstream.create(stream)
        start = self._fence()
        self._scan(start)

    def check_leadership(self) -> None:
        self._lease.check()

    def close(self) -> None:
        self._lease.release()

    @contextmanager
    def transaction(self) -> Iterator[Callable[[int, bytes], None]]:
        with self._appending:
            entry = _EntryWriter(self, _TRANSACTION)

            def append(position: int, body: bytes) -> None:
                entry.position = position
                entry.write(_RECORD.pack(position, len(body)) + body)

            yield append
            if entry.position:
                self._note(_TRANSACTION, entry.finish())

    def last_position(self) -> int:
        return self._transactions[-1].position if self._transactions else 0

    def read(self, after: int, through: int) -> Iterator[tuple[int, bytes]]:
        entries, expected = self._transactions, after + 1
        for entry in entries[bisect.bisect_right(entries, after, key=lambda e: e.position) :]:
            reader = ChunkReader(self._data(entry))
            while expected <= through and not reader.at_end():
                position, size = _RECORD.unpack(reader.read(_RECORD.size))
                body = reader.read(size)
                if position == expected:
                    expected += 1
                    yield position, bytes(body)
        if expected <= through:
            raise StorageError(f"{self.name} is damaged: record {expected} is missing")

    def trim(self, through: int) -> None:
        assert self._checkpoint is not None
        kept = self._transactions = [
            entry for entry in self._transactions if entry.position > through
        ]
        self._cached_bytes = sum(len(entry.data or b"") for entry in kept)
        self._jetstream.purge(
            self._stream, min(entry.first for entry in (self._checkpoint, *kept[:1]))
        )

    def load_checkpoint(self) -> Tree | None:
        return None if self._checkpoint is None else gather_tree(self._data(self._checkpoint))

    def save_checkpoint(self, tree: Tree) -> None:
        with self._appending:
            entry = _EntryWriter(self, _CHECKPOINT)
            for chunk in stream_tree(tree):
                entry.write(chunk)
            self._note(_CHECKPOINT, entry.finish())

    def _fence(self) -> int:
        """Appends the election, whose sequence is the epoch. Returns the stream's first."""
        while True:
            self._lease.check()
            start, last = self._jetstream.bounds(self._stream)
            self.epoch = last + 1
            message = _message(_ELECTION, True, self.epoch, self.epoch, 0, uuid.uuid4().bytes)
            try:
                self._sequence = self._jetstream.append(self._stream, message, last)
            except ConflictError:
                continue  # the old master got one more in
            return max(start, 1)

    def _scan(self, start: int) -> None:
        for sequence, message in enumerate(self._messages(start, self._sequence - 1), start):
            _, kind, is_last, _, first, position = _HEADER.unpack_from(message)
            if is_last and first >= start:
                data = message[_HEADER.size :] if first == sequence else None
                self._note(kind, _Entry(position, first, sequence, data))

    def _note(self, kind: int, entry: _Entry) -> None:
        if kind == _CHECKPOINT:
            self._checkpoint = entry
            self.checkpoint_bytes = (entry.last - entry.first) * self._jetstream.chunk_bytes
        elif kind == _TRANSACTION:
            if self._cached_bytes > _CACHED_BYTES:
                entry = entry._replace(data=None)
            self._cached_bytes += len(entry.data or b"")
            self._transactions.append(entry)

    def _data(self, entry: _Entry) -> Iterator[bytes]:
        if entry.data is not None:
            return iter([entry.data])
        return (message[_HEADER.size :] for message in self._messages(entry.first, entry.last))

    def _messages(self, first: int, last: int) -> Iterator[bytes]:
        """Verified, and without their checksums."""
        for start in range(first, last + 1, _FETCHED_AT_ONCE):
            sequences = range(start, min(start + _FETCHED_AT_ONCE, last + 1))
            for sequence, stored in zip(
                sequences, self._jetstream.fetch(self._stream, sequences), strict=True
            ):
                message, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
                if len(message) < _HEADER.size or xxhash.xxh3_64_digest(message) != checksum:
                    raise StorageError(
                        f"{self.name} is damaged: message {sequence} fails its checksum"
                    )
                check_version(_HEADER.unpack_from(message)[0], self.name)
                yield message

    def _append(self, kind: int, is_last: bool, first: int, position: int, data: bytes) -> int:
        if self._lease.lost.is_set():
            raise NotLeaderError("this master no longer leads")
        message = _message(kind, is_last, self.epoch, first, position, data)
        try:
            self._sequence = self._jetstream.append(self._stream, message, self._sequence)
        except StorageError:
            raise  # a plain refusal, so the stream is as it was
        except BaseException:
            self._lease.lost.set()  # only a fresh reading of the stream can tell what it holds now
            raise
        return self._sequence


class _EntryWriter:
    def __init__(self, journal: JetStreamJournal, kind: int) -> None:
        self.position = 0
        self._journal = journal
        self._kind = kind
        self._first = journal._sequence + 1
        self._unsent = bytearray()

    def write(self, data: bytes) -> None:
        self._unsent += data
        size = self._journal._jetstream.chunk_bytes
        while len(self._unsent) > size:
            self._journal._append(self._kind, False, self._first, 0, bytes(self._unsent[:size]))
            del self._unsent[:size]

    def finish(self) -> _Entry:
        data = bytes(self._unsent)
        last = self._journal._append(self._kind, True, self._first, self.position, data)
        return _Entry(self.position, self._first, last, data if last == self._first else None)


def _message(kind: int, is_last: bool, epoch: int, first: int, position: int, data: bytes) -> bytes:
    message = _HEADER.pack(FORMAT_VERSION, kind, is_last, epoch, first, position) + data
    return message + xxhash.xxh3_64_digest(message)
