"""Keys to global vertex ids and back, in sorted arrays."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
import pyarrow as pa
import xxhash

from ultrashard.columns.arrays import IntArray, WordArray, ints
from ultrashard.columns.keys import Key, Keys
from ultrashard.columns.texts import Texts, has_text
from ultrashard.limits import MAX_VERTEX_ID
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.text_map import TextMap
from ultrashard.spu_emulator.structure import Structure

_ID_BITS = MAX_VERTEX_ID.bit_length()
_ID_MASK = np.uint64(MAX_VERTEX_ID)
_hash = xxhash.xxh3_64_intdigest
FEW_SEARCHES = 2  # up to here, searching one by one beats a batch's set-up
_FEW_KEYS = 8  # up to here, it does so for texts


@dataclass(frozen=True, slots=True)
class KeyFinder:
    """From keys to ids. A text key is filed under the high bits of its hash, followed by its id.

    So keys that collide sit side by side, and a look-up is one slice and a comparison.
    """

    by_number: Structure = field(default_factory=Structure)
    by_text: Structure = field(default_factory=Structure)
    texts: TextMap = field(default_factory=TextMap)  # by id, of at least the keys that are filed

    def fork(self) -> Self:
        return type(self)(*(getattr(self, name).fork() for name in self.__match_args__))

    def find(self, keys: Keys) -> IntArray:
        """Each key's id, or 0."""
        if len(keys.numbers) <= FEW_SEARCHES:
            ids = ints(
                [self.by_number.get(number % 2**64) or 0 for number in keys.numbers.tolist()]
            )
        else:
            ids = self.by_number.search_many(keys.numbers.view(np.uint64))[1].view(np.int64)
        if keys.texts is None:
            return ids
        if len(keys) <= _FEW_KEYS:
            for row, text in enumerate(keys.texts.to_pylist()):
                if text is not None:
                    ids[row] = self._find_text(text.encode())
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
            same = same.fill_null(False) if same.null_count else same  # check() names that damage
            same = same.to_numpy(zero_copy_only=False)
            ids[rows[askers[same]]] = candidates[same]
        return ids

    def _find_text(self, encoded: bytes) -> int:
        bucket = _hash(encoded) & ~MAX_VERTEX_ID
        word = bucket  # no id is 0
        while (pair := self.by_text.above(word)) and (word := pair[0]) & ~MAX_VERTEX_ID == bucket:
            if self.texts.encoded(word & MAX_VERTEX_ID) == encoded:
                return word & MAX_VERTEX_ID
        return 0

    def file(self, ids: IntArray, keys: Keys) -> None:
        if (texts := keys.texts) is None:
            self.by_number.insert_many(keys.numbers.astype(np.uint64), ids.copy())
            return
        if texts.null_count:
            textual = has_text(texts, len(keys))
            self.by_number.insert_many(keys.numbers[~textual].view(np.uint64), ids[~textual])
            ids, texts = ids[textual], texts.drop_null()
        self.by_text.insert_many(_text_words(ids, texts), np.zeros(len(ids), np.uint64))

    def unfile(self, ids: IntArray, keys: Keys) -> None:
        numeric = ~has_text(keys.texts, len(keys))
        self.by_number.delete_many(keys.numbers[numeric].view(np.uint64))
        if keys.texts is not None:
            self.by_text.delete_many(_text_words(ids[~numeric], keys.texts.drop_null()))

    def __len__(self) -> int:
        return len(self.by_number) + len(self.by_text)

    def neighbourhood(
        self, word: int, textual: bool, size: int
    ) -> tuple[int, int, WordArray, IntArray]:
        """A closed range of `route_word`s around one, and about `size` words in it, with ids."""
        if not textual:
            low, high = self.by_number.window(word, size)
            _, words, ids = self.by_number.slice_many(*np.array([[low], [high]], np.uint64))
            return low, high, words, ids.view(np.int64)
        first, last = self.by_text.window(word << _ID_BITS | MAX_VERTEX_ID, size)
        low, high = first >> _ID_BITS, (last + 1 >> _ID_BITS) - 1
        bounds = [[low << _ID_BITS], [high << _ID_BITS | MAX_VERTEX_ID]]
        _, words, _ = self.by_text.slice_many(*np.array(bounds, np.uint64))
        return low, high, words >> np.uint64(_ID_BITS), (words & _ID_MASK).view(np.int64)

    def squeeze(self) -> None:
        for part in self._parts().values():
            part.squeeze()

    def export(self) -> Tree:
        return {name: part.export() for name, part in self._parts().items()}

    @classmethod
    def restore(cls, tree: Tree) -> Self:
        return cls(*(type(part).restore(tree[name]) for name, part in cls()._parts().items()))

    def _parts(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__match_args__}


@dataclass(frozen=True, slots=True)
class KeyIndex(KeyFinder):
    """And from ids back to keys."""

    numbers: Structure = field(default_factory=Structure)  # by id

    def keys_of(self, ids: IntArray) -> Keys:
        return Keys(self.numbers.search_many(ids)[1].view(np.int64), self.texts.get(ids))

    def add(self, ids: IntArray, keys: Keys) -> None:
        numeric = ~has_text(keys.texts, len(keys))
        self.file(ids, keys)
        self.numbers.insert_many(ids[numeric], keys.numbers[numeric].view(np.uint64))
        self.texts.add(ids, keys.texts)

    def remove(self, ids: IntArray) -> None:
        keys = self.keys_of(ids)
        self.unfile(ids, keys)
        self.numbers.delete_many(ids[~has_text(keys.texts, len(keys))])
        self.texts.delete(ids)


def route_word(key: Key) -> int:
    """What a key is filed under: the number as 64 unsigned bits, or the top of the text's hash."""
    if isinstance(key, str):
        return _hash(key.encode()) >> _ID_BITS
    return key % 2**64


def key_words(keys: Keys) -> IntArray:
    """A stable 64-bit word for each key: the number itself, or the text's hash."""
    if keys.texts is None:
        return keys.numbers
    words = keys.numbers.copy()
    words[has_text(keys.texts, len(keys))] = _hashes(keys.texts.drop_null()).view(np.int64)
    return words


def _hashes(texts: Texts) -> WordArray:
    encoded = texts.view(pa.large_binary()).to_pylist()
    return np.fromiter(map(_hash, encoded), np.uint64, len(encoded))


def _text_words(ids: IntArray, texts: Texts) -> WordArray:
    words: WordArray = _hashes(texts) & ~_ID_MASK | ids.view(np.uint64)
    return words
