"""The journal in a JetStream stream, which any master can take over.

The stream holds entries: a master's election, a transaction, or a checkpoint. An entry is a run of
messages that each fit the server's payload limit. Only its last message commits it, so a run that
a crash or a refusal cut short is passed over, and deleted. See docs/internals/storage.md.
"""

import bisect
import itertools
import logging
import struct
import threading
import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import xxhash

from ultrashard.errors import Error, NotLeaderError, StorageError, UnacknowledgedWriteError
from ultrashard.master.journals.interface import NO_TURN, Turn
from ultrashard.master.journals.lease import Lease
from ultrashard.master.journals.quota import FOR_CHECKPOINTS, FOR_TRANSACTIONS, Quota
from ultrashard.master.journals.streams import (
    FullError,
    JetStream,
    SupersededError,
    UnansweredError,
)
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.files import FORMAT_VERSION, check_version
from ultrashard.persistence.streaming import ChunkReader, gather_tree, stream_tree

_log = logging.getLogger(__name__)

_ELECTION, _TRANSACTION, _CHECKPOINT = range(3)
# Version, kind, whether it is the last, epoch, the entry's first sequence, its last position.
_HEADER = struct.Struct("<HB?QQQ")
_CHECKSUM_BYTES = 8
_RECORD = struct.Struct("<QQ")  # position and size, before each record of a transaction

_ENTRIES_AT_ONCE = 16
_CHUNKS_AT_ONCE = 4
_CACHED_BYTES = 2**26  # of one-message transactions, which are slow to fetch for their size


class _Entry(NamedTuple):
    position: int  # of its last record, or for a checkpoint, of the last one before it
    first: int
    last: int
    data: bytes | None


class JetStreamJournal:
    """Opening it fences off every earlier master: their appends name a sequence that has passed."""

    kind = "jetstream"
    durable = True

    def __init__(self, jetstream: JetStream, stream: str, lease: Lease, quota: Quota) -> None:
        self.name = f"the JetStream stream {stream}"
        self.checkpoint_bytes = 0
        self.full = False
        self._jetstream = jetstream
        self._stream = stream
        self._lease = lease
        self._quota = quota
        self._appending = threading.Lock()
        self._transactions: list[_Entry] = []
        self._checkpoint: _Entry | None = None
        self._cached_bytes = 0
        self._abandoned: list[int] = []  # the sequences of chunks that nobody can commit any more
        jetstream.create(stream)
        self._fence()
        self._scan()
        self._delete_abandoned()

    def check_leadership(self) -> None:
        self._lease.check()

    def close(self) -> None:
        self._lease.release()

    @contextmanager
    def transaction(self) -> Iterator[Callable[[int, bytes], None]]:
        with self._entry(_TRANSACTION) as entry:

            def append(position: int, body: bytes) -> None:
                entry.position = position
                entry.write(_RECORD.pack(position, len(body)) + body)

            yield append
            if entry.position:
                try:
                    self._note(_TRANSACTION, entry.finish())
                except UnansweredError as error:
                    raise UnacknowledgedWriteError(
                        f"the write's outcome is unknown until a master leads again: {error}"
                    ) from None

    def last_position(self) -> int:
        entries = (*self._transactions[-1:], self._checkpoint)
        return max((entry.position for entry in entries if entry is not None), default=0)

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

    def trim(self, through: int, turn: Turn = NO_TURN) -> None:
        with turn:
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
        try:
            with self._entry(_CHECKPOINT) as entry:
                entry.position = self.last_position()
                for chunk in stream_tree(tree):
                    entry.write(chunk)
                self._note(_CHECKPOINT, entry.finish())
        finally:
            self.full = False

    @contextmanager
    def _entry(self, kind: int) -> Iterator["_EntryWriter"]:
        """An entry that fails gives its space back: now, or at the next failure or takeover."""
        with self._appending:
            entry = _EntryWriter(self, kind)
            try:
                yield entry
            except Exception as error:
                if not self._lease.lost.is_set():  # or else its last message may be stored
                    self._abandoned += range(entry.first, self._sequence + 1)
                    self.full |= isinstance(error, FullError)
                    self._delete_abandoned()
                raise

    def _delete_abandoned(self) -> None:
        try:
            self._jetstream.delete(self._stream, self._abandoned)
            self._abandoned = []
        except Error as error:
            _log.warning("cannot free the space of an unfinished write yet: %s", error)

    def _fence(self) -> None:
        """Appends the election, whose sequence is the epoch."""
        while True:
            self._lease.check()
            last = self._jetstream.contents(self._stream).last
            self.epoch = last + 1
            message = _message(_ELECTION, True, self.epoch, self.epoch, 0, uuid.uuid4().bytes)
            try:
                self._sequence = self._jetstream.append(self._stream, message, last)
            except SupersededError:
                continue  # the old master got one more in
            return

    def _scan(self) -> None:
        """Goes backwards, since a run's last message says where it starts: the rest can wait."""
        contents = self._jetstream.contents(self._stream)
        found: list[tuple[int, _Entry]] = []
        end, at_once, cached_bytes = self.epoch, 1, 0

        def present(sequences: range) -> Iterator[int]:
            return (sequence for sequence in sequences if sequence not in contents.deleted)

        while batch := list(
            itertools.islice(present(range(end - 1, contents.first - 1, -1)), at_once)
        ):
            at_once = min(2 * at_once, _ENTRIES_AT_ONCE)
            for sequence, message in zip(batch, self._messages(batch), strict=True):
                if sequence >= end:
                    continue
                _, kind, is_last, _, end, position = _HEADER.unpack_from(message)
                if end < sequence:
                    at_once = 1
                if not is_last:
                    self._abandoned += present(range(max(end, contents.first), sequence + 1))
                elif end >= contents.first:
                    whole = end == sequence and cached_bytes <= _CACHED_BYTES
                    data = message[_HEADER.size :] if whole else None
                    cached_bytes += len(data or b"")
                    found.append((kind, _Entry(position, end, sequence, data)))
        for kind, entry in reversed(found):
            self._note(kind, entry)
        if self._checkpoint is None and contents.first > contents.origin:
            raise StorageError(
                f"{self.name} has lost its messages before {contents.first}, and the checkpoint "
                "with them: restore a backup into a new stream"
            )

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
            yield entry.data
            return
        for start in range(entry.first, entry.last + 1, _CHUNKS_AT_ONCE):
            batch = range(start, min(start + _CHUNKS_AT_ONCE, entry.last + 1))
            yield from (message[_HEADER.size :] for message in self._messages(batch))

    def _messages(self, sequences: Sequence[int]) -> Iterator[bytes]:
        """Verified, and without their checksums."""
        fetched = self._jetstream.fetch(self._stream, sequences)
        for sequence, stored in zip(sequences, fetched, strict=True):
            message, checksum = stored[:-_CHECKSUM_BYTES], stored[-_CHECKSUM_BYTES:]
            if len(message) < _HEADER.size or xxhash.xxh3_64_digest(message) != checksum:
                raise StorageError(f"{self.name} is damaged: message {sequence} fails its checksum")
            check_version(_HEADER.unpack_from(message)[0], self.name)
            yield message

    def _append(self, kind: int, is_last: bool, first: int, position: int, data: bytes) -> int:
        if self._lease.lost.is_set():
            raise NotLeaderError("this master no longer leads")
        message = _message(kind, is_last, self.epoch, first, position, data)
        self._quota.take(len(message), FOR_CHECKPOINTS if kind == _CHECKPOINT else FOR_TRANSACTIONS)
        try:
            self._sequence = self._jetstream.append(self._stream, message, self._sequence)
        except StorageError:
            raise  # a plain refusal, so the stream is as it was
        except BaseException as error:
            self._lease.lost.set()  # only a fresh reading of the stream can tell what it holds now
            if isinstance(error, UnansweredError) and not is_last:
                raise NotLeaderError(str(error)) from None  # that message commits nothing
            raise
        return self._sequence


class _EntryWriter:
    def __init__(self, journal: JetStreamJournal, kind: int) -> None:
        self.position = 0
        self._journal = journal
        self._kind = kind
        self.first = journal._sequence + 1
        self._unsent = bytearray()

    def write(self, data: bytes) -> None:
        self._unsent += data
        size = self._journal._jetstream.chunk_bytes
        while len(self._unsent) > size:
            self._journal._append(self._kind, False, self.first, 0, bytes(self._unsent[:size]))
            del self._unsent[:size]

    def finish(self) -> _Entry:
        data = bytes(self._unsent)
        last = self._journal._append(self._kind, True, self.first, self.position, data)
        return _Entry(self.position, self.first, last, data if last == self.first else None)


def _message(kind: int, is_last: bool, epoch: int, first: int, position: int, data: bytes) -> bytes:
    message = _HEADER.pack(FORMAT_VERSION, kind, is_last, epoch, first, position) + data
    return message + xxhash.xxh3_64_digest(message)
