"""The labels and properties of vertices or of edges by id, with their indexes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import TypeAlias

import numpy as np
import pyarrow as pa

from ultrashard.columns.arrays import NO_INTS, IntArray, distinct, ints
from ultrashard.columns.collation import Condition, beyond
from ultrashard.columns.filters import passing
from ultrashard.columns.patches import Patch, overlaid
from ultrashard.columns.properties import Properties, gathered, take_properties
from ultrashard.columns.values import decode_properties
from ultrashard.persistence.checkpoints import Tree
from ultrashard.persistence.levels import Indexed, Level, Rows, merged
from ultrashard.persistence.orderings import Ordering

Found: TypeAlias = list[tuple[Level, IntArray, IntArray]]

_TIER_RATIO = 4
_LEAST_WEIGHT = 1024  # lighter levels always merge


@dataclass(frozen=True, slots=True)
class PropertyMap:
    """Immutable. A write adds a level, and levels merge by size tier. An id's newest row counts.

    A search asks each of the O(log n) levels, and drops the rows that newer ones hide.
    """

    levels: tuple[Level, ...] = ()  # the oldest first
    indexes: tuple[Indexed, ...] = ()

    @property
    def widest(self) -> int:
        """No row has more bytes of properties."""
        return max((level.widest for level in self.levels), default=0)

    def get(self, ids: IntArray) -> Properties | None:
        found = self.find(ids)
        if len(found) == 1 and len(found[0][1]) == len(ids):
            return take_properties(found[0][0].properties, found[0][2])
        parts = [(at, take_properties(level.properties, rows)) for level, at, rows in found]
        return gathered(parts, len(ids))

    def labels(self, ids: IntArray) -> IntArray:
        return labels_in(self.find(ids), len(ids))

    def ids(self) -> IntArray:
        """Of every row that has a label or a property, in order."""
        found = [np.flatnonzero(level.rows().live()) for level in self.levels]
        return self._newest(found)

    def labels_in_use(self) -> set[int]:
        return {
            label
            for number, level in enumerate(self.levels)
            for label, rows in level.by_label.items()
            if label and len(rows[self._shown(number, ints(level.ids[rows]))])
        }

    def names_in_use(self) -> set[str]:
        """It reads every document that no newer row hides."""
        names = set[str]()
        for number, level in enumerate(self.levels):
            if (properties := level.properties) is None:
                continue
            shown = np.zeros(len(level), np.bool_)
            shown[self._shown(number, ints(level.ids))] = True
            for block in properties.blocks:
                rows = shown[block.row_numbers()]
                names.update(
                    column.name
                    for column in block.columns
                    if (rows if column.present is None else rows & column.present).any()
                )
            if properties.documents is not None:
                for document in properties.documents.filter(shown).drop_null():
                    names.update(decode_properties(document.as_py()))
        return names

    def select(
        self, labels: Sequence[int] | None, conditions: Sequence[Condition], scan: bool = False
    ) -> IntArray:
        """The ids, in order, with one of the label numbers that pass the conditions.

        It needs labels or conditions. It uses the best index for each label, unless told to `scan`.
        """
        if labels is None or not conditions:
            return self._newest([_scan(level, labels, conditions) for level in self.levels])
        seeks = {} if scan else _seeks(self.indexes, tuple(labels), tuple(conditions))
        others = [label for label in labels if label not in seeks]
        found = []
        for level in self.levels:
            parts = [seek.run(level, n) for n, seek in seeks.items() if n in level.by_label]
            if others:
                parts.append(_scan(level, others, conditions))
            found.append(parts[0] if len(parts) == 1 else np.concatenate([NO_INTS, *parts]))
        return self._newest(found)

    def select_among(
        self, ids: IntArray, labels: Sequence[int] | None, conditions: Sequence[Condition]
    ) -> IntArray:
        """`select` within some ids, in time that depends only on them."""
        found = [NO_INTS]
        for level, _, rows in self.find(ids):
            if labels is not None:
                rows = rows[np.isin(level.labels[rows], labels)]
            rows = passing(level.properties, conditions, rows) if conditions else rows
            found.append(level.ids[rows])
        return distinct(np.concatenate(found))

    def probe(
        self, labels: Iterable[int], names: tuple[str, ...], keys: pa.Array
    ) -> tuple[IntArray, IntArray]:
        """Every pair of a place among the keys, and an id whose keys for the names begin so."""
        return self._probe(set(labels), names, keys, Level.ordering)

    def join(
        self, labels: Iterable[int] | None, names: tuple[str, ...], keys: pa.Array
    ) -> tuple[IntArray, IntArray]:
        """`probe` by any index that begins with the names, or else by an order that is not kept."""
        longer = {i.label: i for i in self.indexes if i.names[: len(names)] == names}

        def ordering(level: Level, indexed: Indexed) -> Ordering:
            kept = longer.get(indexed.label)
            return level.sort(indexed) if kept is None else level.ordering(kept)

        return self._probe(None if labels is None else set(labels), names, keys, ordering)

    def _probe(
        self,
        labels: set[int] | None,
        names: tuple[str, ...],
        keys: pa.Array,
        ordering: Callable[[Level, Indexed], Ordering],
    ) -> tuple[IntArray, IntArray]:
        places, ids = [NO_INTS], [NO_INTS]
        for number, level in enumerate(self.levels):
            for label in level.by_label if labels is None else level.by_label.keys() & labels:
                askers, rows = ordering(level, Indexed(label, names)).beginning_with(keys)
                shown = self._shown(number, found := ints(level.ids[rows]))
                places.append(askers[shown])
                ids.append(found[shown])
        return np.concatenate(places), np.concatenate(ids)

    def put(self, rows: Rows) -> "PropertyMap":
        """Stores the rows of distinct ids that it does not have."""
        if rows.properties is None and not rows.labels.any():
            return self
        live = rows.live()
        return self._pushed(rows if live.all() else rows.take(np.flatnonzero(live)))

    def patched(self, patch: Patch) -> tuple["PropertyMap", Rows]:
        """The map after a change, and the rows that it made."""
        patch = patch.folded()
        ids, labels, properties = patch.ids, patch.labels, patch.properties
        if not (found := self.find(ids)):
            return self.put(rows := Rows(ids, labels, properties)), rows
        if not patch.relabels:
            labels = np.where(labels != 0, labels, self.labels(ids))
        if not patch.replaces:
            properties = overlaid(self.get(ids), properties, patch.removed)
        rows = Rows(ids, labels, properties)
        return self._pushed(rows, max(_bytes_of(found) - rows.size_bytes(), 0)), rows

    def without(self, ids: IntArray) -> "PropertyMap":
        if not (found := self.find(ids)):
            return self
        held = np.concatenate([ids[places] for _, places, _ in found])
        return self._pushed(Rows(held, np.zeros_like(held), None), _bytes_of(found))

    def squeezed(self) -> "PropertyMap":
        """As one level."""
        if len(self.levels) < 2:
            return self
        return replace(self, levels=())._pushed(merged([level.rows() for level in self.levels]))

    def indexed_by(self, indexes: tuple[Indexed, ...]) -> "PropertyMap":
        wanted = dict.fromkeys(indexes)
        return PropertyMap(tuple(level.indexed_by(wanted) for level in self.levels), indexes)

    def is_sound(self) -> bool:
        """Whether each level is in order, and each ordering is what its rows call for."""
        ordered = all((level.ids[1:] > level.ids[:-1]).all() for level in self.levels)
        return ordered and self.damaged_index() is None

    def damaged_index(self) -> Indexed | None:
        for level in self.levels:
            for indexed, held in list(level.orderings.items()):
                due = level.sort(indexed)
                if not all(
                    np.array_equal(getattr(held, a), getattr(due, a)) for a in due.__match_args__
                ):
                    return indexed
        return None

    def export(self) -> Tree:
        return {"levels": [level.export() for level in self.levels], "indexes": self.indexes}

    @staticmethod
    def restore(tree: Tree) -> "PropertyMap":
        indexes = tuple(Indexed(label, tuple(names)) for label, names in tree["indexes"])
        return PropertyMap(tuple(map(Level.restore, tree["levels"])), indexes)

    def find(self, ids: IntArray) -> Found:
        """Each level that has the newest row of some ids, their places among all, and the rows."""
        found: Found = []
        places = np.arange(len(ids))
        for level in reversed(self.levels):
            held, rows = level.locate(ids)
            if (count := np.count_nonzero(held)) == len(ids):
                return [*found, (level, places, rows)] if count else found
            if count:
                found.append((level, places[held], rows[held]))
                ids, places = ids[~held], places[~held]
        return found

    def _shown(self, number: int, ids: IntArray) -> IntArray | slice:
        """Which of a level's ids no newer level has."""
        if number + 1 == len(self.levels) or not len(ids):
            return slice(None)
        hidden = [level.locate(ids)[0] for level in self.levels[number + 1 :]]
        return np.flatnonzero(~np.logical_or.reduce(hidden))

    def _newest(self, rows_by_level: list[IntArray]) -> IntArray:
        parts = []
        for number, rows in enumerate(rows_by_level):
            if len(rows):
                ids = ints(self.levels[number].ids[rows])
                parts.append(ids[self._shown(number, ids)])
        if not parts:
            return NO_INTS
        ids = parts[0] if len(parts) == 1 else np.concatenate(parts)
        return ids if len(ids) < 2 or (ids[1:] > ids[:-1]).all() else distinct(ids)

    def _pushed(self, rows: Rows, freed_bytes: int = 0) -> "PropertyMap":
        levels, parts = list(self.levels), [rows]
        weight = freed_bytes + rows.size_bytes()
        while levels and levels[-1].weight < max(_TIER_RATIO * weight, _LEAST_WEIGHT):
            weight += (level := levels.pop()).weight
            freed_bytes += level.freed_bytes
            parts.insert(0, level.rows())
        rows = merged(parts)
        if not levels and not (live := rows.live()).all():
            rows = rows.take(np.flatnonzero(live))
        if len(rows.ids):
            levels.append(Level.of(rows, freed_bytes if levels else 0).index(self.indexes))
        return PropertyMap(tuple(levels), self.indexes)


@dataclass(frozen=True, slots=True)
class _Seek:
    """A range of an index, and the conditions that it leaves to be tested."""

    names: tuple[str, ...]
    low: bytes
    high: bytes
    rest: tuple[Condition, ...]
    narrowing: float  # how many properties it fixes; a range counts as half

    @staticmethod
    def of(names: tuple[str, ...], conditions: tuple[Condition, ...]) -> "_Seek | None":
        """Equalities fix the leading properties, and the next may have a range."""
        low, high, narrowing, rest = b"", b"", 0.0, conditions
        for name in names:
            if not (own := [condition for condition in rest if condition.name == name]):
                break
            lows, highs = zip(*(condition.bounds for condition in own), strict=True)
            least, most = max(lows), min(highs)
            low, high = low + least, low + most
            rest = tuple(condition for condition in rest if condition.name != name)
            fixed = any(condition.test == "=" for condition in own) and most == beyond(least)
            narrowing += 1 if fixed else 0.5
            if not fixed:
                break
        return _Seek(names, low, high, rest, narrowing) if narrowing else None

    def run(self, level: Level, label: int) -> IntArray:
        rows = level.ordering(Indexed(label, self.names)).between(self.low, self.high)
        return passing(level.properties, self.rest, rows) if self.rest and len(rows) else rows


@lru_cache(maxsize=1)  # the shards in one process are asked the same, one after another
def _seeks(
    indexes: tuple[Indexed, ...], labels: tuple[int, ...], conditions: tuple[Condition, ...]
) -> dict[int, _Seek]:
    """The narrowest, for each of the label numbers that has any."""
    usable = [index for index in indexes if index.label in labels]
    by_names = {names: _Seek.of(names, conditions) for names in {each.names for each in usable}}
    best: dict[int, _Seek] = {}
    for label, names in usable:
        seek = by_names[names]
        if seek and (label not in best or seek.narrowing > best[label].narrowing):
            best[label] = seek
    return best


def labels_in(found: Found, count: int) -> IntArray:
    """Of the ids that `find` was given."""
    labels = np.zeros(count, np.int64)
    for level, places, rows in found:
        labels[places] = level.labels[rows]
    return labels


def _bytes_of(found: Found) -> int:
    return sum(level.bytes_of(rows) for level, _, rows in found)


def _scan(level: Level, labels: Sequence[int] | None, conditions: Sequence[Condition]) -> IntArray:
    if labels is None or (conditions and level.by_label.keys() <= set(labels)):
        return passing(level.properties, conditions)
    rows = level.labelled(labels)
    return passing(level.properties, conditions, rows) if conditions and len(rows) else rows
