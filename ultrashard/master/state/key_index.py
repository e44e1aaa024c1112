"""Keys to global vertex ids and back, in sorted arrays."""

from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import xxhash

from ultrashard.columns.arrays import IntArray, WordArray
from ultrashard.columns.keys import Keys
from ultrashard.columns.texts import Texts, has_text
from ultrashard.limits import MAX_VERTEX_ID
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.text_map import TextMap
from ultrashard.spu_emulator.structure import Structure

_ID_MASK = np.uint64(MAX_VERTEX_ID)


@dataclass(frozen=True, slots=True)
class KeyIndex:
    """A text key is filed under the high bits of its hash, followed by its id.

    So keys that collide sit side by side, and a look-up is one slice and a comparison.
    """

    by_number: Structure = field(default_factory=Structure)
    by_text: Structure = field(default_factory=Structure)
    numbers: Structure = field(default_factory=Structure)  # by id, like `texts`
    texts: TextMap = field(default_factory=TextMap)

    def fork(self) -> "KeyIndex":
        return KeyIndex(
            self.by_number.fork(), self.by_text.fork(), self.numbers.fork(), self.texts.fork()
        )

    def find(self, keys: Keys) -> IntArray:
        """Each key's id, or 0."""
        ids = self.by_number.search_many(keys.numbers.view(np.uint64))[1].view(np.int64)
        if keys.texts is None:
            return ids
        import pyarrow.compute as pc

        rows = np.flatnonzero(has_text(keys.texts, len(keys)))
        ids[rows] = 0
        wanted = keys.texts.take(rows)
        buckets = _hashes(wanted) & ~_ID_MASK
        counts, words, _ = self.by_text.slice_many(buckets, buckets | _ID_MASK)
        if len(words):
            candidates = (words & _ID_MASK).view(np.int64)
            askers = np.arange(len(rows)).repeat(counts)
            same = pc.equal(self.texts.get(candidates), wanted.take(askers))
            same = same.to_numpy(zero_copy_only=False)
            ids[rows[askers[same]]] = candidates[same]
        return ids

    def keys_of(self, ids: IntArray) -> Keys:
        return Keys(self.numbers.search_many(ids)[1].view(np.int64), self.texts.get(ids))

    def add(self, ids: IntArray, keys: Keys) -> None:
        textual = has_text(keys.texts, len(keys))
        numbers = keys.numbers[~textual].view(np.uint64)
        self.by_number.insert_many(numbers, ids[~textual])
        self.numbers.insert_many(ids[~textual], numbers)
        if keys.texts is not None:
            words = _text_words(ids[textual], keys.texts.drop_null())
            self.by_text.insert_many(words, np.zeros(len(words), np.uint64))
            self.texts.put(ids, keys.texts)

    def remove(self, ids: IntArray) -> None:
        keys = self.keys_of(ids)
        textual = has_text(keys.texts, len(keys))
        self.by_number.delete_many(keys.numbers[~textual].view(np.uint64))
        self.numbers.delete_many(ids[~textual])
        if keys.texts is not None:
            self.by_text.delete_many(_text_words(ids[textual], keys.texts.drop_null()))
            self.texts.delete(ids)

    def squeeze(self) -> None:
        for part in (self.by_number, self.by_text, self.numbers, self.texts):
            part.squeeze()

    def export(self) -> Tree:
        return {name: getattr(self, name).export() for name in self.__slots__}

    @staticmethod
    def restore(tree: Tree) -> "KeyIndex":
        structures = (Structure.restore(tree[name]) for name in ("by_number", "by_text", "numbers"))
        by_number, by_text, numbers = structures
        return KeyIndex(by_number, by_text, numbers, TextMap.restore(tree["texts"]))


def key_words(keys: Keys) -> IntArray:
    """A stable 64-bit word for each key: the number itself, or the text's hash."""
    if keys.texts is None:
        return keys.numbers
    words = keys.numbers.copy()
    words[has_text(keys.texts, len(keys))] = _hashes(keys.texts.drop_null()).view(np.int64)
    return words


def _hashes(texts: Texts) -> WordArray:
    encoded = texts.view(pa.large_binary()).to_pylist()
    return np.fromiter(map(xxhash.xxh3_64_intdigest, encoded), np.uint64, len(encoded))


def _text_words(ids: IntArray, texts: Texts) -> WordArray:
    words: WordArray = _hashes(texts) & ~_ID_MASK | ids.view(np.uint64)
    return words
