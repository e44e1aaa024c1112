"""A map from ids to strings that forks and checkpoints like an SPU structure."""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ultrashard.columns.arrays import BoolArray, IntArray, offsets_of
from ultrashard.columns.texts import Texts, has_text, text_buffers, texts_from_buffers
from ultrashard.persistence.checkpoints import Tree
from ultrashard.spu_emulator.structure import Structure

_TIER_RATIO = 4
_SLACK_BYTES = 2**16
_SLOT_BYTES = 8


@dataclass(frozen=True, slots=True)
class _Segment:
    offsets: IntArray
    data: NDArray[np.uint8]

    def __len__(self) -> int:
        return len(self.offsets) - 1

    @property
    def size_bytes(self) -> int:
        return len(self.data) + _SLOT_BYTES * (len(self.offsets) - 1)

    def texts(self) -> Texts:
        return texts_from_buffers(self.offsets, self.data)

    def followed_by(self, other: "_Segment") -> "_Segment":
        offsets = np.concatenate([self.offsets, other.offsets[1:] + len(self.data)])
        return _Segment(offsets, np.concatenate([self.data, other.data]))


class TextMap:
    """Strings fill consecutive slots of immutable segments, and a structure maps ids to slots.

    Small segments merge by size tier. Once half the bytes are garbage, the live ones are rewritten.
    """

    def __init__(self) -> None:
        self._slots = Structure()
        self._segments: tuple[_Segment, ...] = ()
        self._garbage_bytes = 0

    def fork(self) -> "TextMap":
        fork = TextMap.__new__(TextMap)
        fork._slots, fork._segments = self._slots.fork(), self._segments
        fork._garbage_bytes = self._garbage_bytes
        return fork

    def ids(self) -> IntArray:
        return self._slots.items()[0].view(np.int64)

    def has(self, ids: IntArray) -> BoolArray:
        return self._slots.search_many(ids)[0]

    def get(self, ids: IntArray) -> Texts | None:
        """Each id's string, or a null."""
        if not self._segments:
            return None
        found, words = self._slots.search_many(ids)
        if not found.any():
            return None
        slots = words.astype(np.int64)
        starts = offsets_of(np.array([len(segment) for segment in self._segments]))
        owners = np.where(found, starts.searchsorted(slots, "right") - 1, -1)
        pieces, places, filled = [], np.zeros(len(ids), np.int64), 0
        for number, segment in enumerate(self._segments):
            rows = np.flatnonzero(owners == number)
            if len(rows):
                pieces.append(segment.texts().take(slots[rows] - starts[number]))
                places[rows] = np.arange(filled, filled + len(rows))
                filled += len(rows)
        if len(pieces) == 1 and filled == len(ids):
            return pieces[0]
        return pa.concat_arrays(pieces).take(pa.array(places, mask=~found))

    def encoded(self, id: int) -> bytes | None:
        """One id's string, in UTF-8."""
        if (slot := self._slots.get(id)) is not None:
            for segment in self._segments:
                if slot < len(segment):
                    start, end = segment.offsets[slot : slot + 2].tolist()
                    return segment.data[start:end].tobytes()
                slot -= len(segment)
        return None

    def add(self, ids: IntArray, texts: Texts | None) -> None:
        """Stores the strings of distinct ids that have none yet. Null rows are skipped."""
        if texts is None or texts.null_count == len(ids):
            return
        if texts.null_count:
            ids, texts = ids[has_text(texts, len(ids))], texts.drop_null()
        offsets, data = text_buffers(texts)
        first = sum(len(segment) for segment in self._segments)
        self._slots.insert_many(ids.copy(), np.arange(first, first + len(ids)))
        segments = [*self._segments, _Segment(offsets, data.copy())]
        while len(segments) > 1 and segments[-2].size_bytes < _TIER_RATIO * segments[-1].size_bytes:
            segments[-2:] = [segments[-2].followed_by(segments[-1])]
        self._segments = tuple(segments)

    def delete(self, ids: IntArray) -> None:
        old = self.get(ids)
        if old is None:
            return
        self._slots.delete_many(ids)
        self._garbage_bytes += old.nbytes
        stored_bytes = sum(segment.size_bytes for segment in self._segments)
        if 2 * self._garbage_bytes > stored_bytes + _SLACK_BYTES:
            self.squeeze()

    def squeeze(self) -> None:
        """Rewrites the live strings as one segment."""
        ids = self.ids()
        texts = self.get(ids)
        self._slots, self._segments, self._garbage_bytes = Structure(), (), 0
        self.add(ids, texts)

    def export(self) -> Tree:
        return {
            "slots": self._slots.export(),
            "segments": [{"offsets": s.offsets, "data": s.data} for s in self._segments],
            "garbage_bytes": self._garbage_bytes,
        }

    @staticmethod
    def restore(tree: Tree) -> "TextMap":
        restored = TextMap()
        restored._slots = Structure.restore(tree["slots"])
        restored._segments = tuple(_Segment(**segment) for segment in tree["segments"])
        restored._garbage_bytes = tree["garbage_bytes"]
        return restored
