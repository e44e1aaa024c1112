"""What a write will make of the rows that it changes, worked out before it commits.

Nodes lay a patch over the stored row, with the same function. The master fetches stored rows only
when a label, a unique index or the limit on size depends on them.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from ultrashard import limits
from ultrashard.columns.arrays import BoolArray, IntArray, distinct, renumber
from ultrashard.columns.patches import Patch
from ultrashard.columns.properties import property_sizes
from ultrashard.coordinator import lookups
from ultrashard.errors import LimitError
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.uniqueness import check_unique
from ultrashard.persistence.levels import Rows
from ultrashard.persistence.property_map import PropertyMap
from ultrashard.spu_emulator.structure import Structure


class Outcome:
    """Of the vertices, or of the edges. It keeps labels, and the values of unique indexes."""

    def __init__(self, before: PinnedView, of_edges: bool) -> None:
        self._before = before
        self._of_edges = of_edges
        indexes = (each.index for each in before.directory.indexes)
        self._unique = [index for index in indexes if index.unique and index.of_edges == of_edges]
        self._names = {name for index in self._unique for name in index.properties}
        self._pending: list[Patch] = []
        self._rows = PropertyMap()
        self._known = Structure()  # the ids for which `_rows` has the truth
        self._laid: list[tuple[IntArray, IntArray]] = []  # ids, and the bytes that each was given

    def note(self, patch: Patch) -> None:
        properties = patch.properties
        if properties is not None and not patch.replaces:
            whole = patch if len(distinct(patch.ids)) == len(patch) else patch.folded()
            self._laid.append((whole.ids, property_sizes(whole.properties, len(whole))))
        if self._of_edges and not self._unique:
            return
        kept = properties and properties.only(self._names)
        if kept or patch.relabels or patch.labels.any() or self._names.intersection(patch.removed):
            self._pending.append(replace(patch, properties=kept))

    def labels(self, ids: IntArray) -> IntArray:
        """After the patches so far."""
        self._catch_up()
        self._learn(ids)
        return self._rows.labels(ids)

    def check(self, after: Directory, exist: Callable[[IntArray], BoolArray]) -> None:
        if self._laid:
            self._check_sizes(after, exist)
        if self._unique and (self._pending or len(self._known)):
            self._catch_up()
            ids = self._known.items()[0].view(np.int64)
            rows = Rows(ids, self._rows.labels(ids), self._rows.get(ids))
            for numbered in after.indexes:
                if numbered.index in self._unique:
                    check_unique(self._before, numbered, rows, after, exist)

    def _catch_up(self) -> None:
        for patch in self._pending:
            self._learn(patch.ids, fetch=not patch.replaces)
            self._rows, _ = self._rows.patched(patch)
        self._pending.clear()

    def _learn(self, ids: IntArray, fetch: bool = True) -> None:
        new = distinct(ids[~self._known.search_many(ids)[0]])
        self._known.insert_many(new, np.zeros_like(new))
        for rows in stored_rows(self._before, self._of_edges, new) if fetch else ():
            kept = rows.properties and rows.properties.only(self._names)
            self._rows = self._rows.put(rows._replace(properties=kept))

    def _check_sizes(self, after: Directory, exist: Callable[[IntArray], BoolArray]) -> None:
        """What is stored and what is given must fit together, though some may replace the other."""
        view, limit = self._before, limits.MAX_STORED_PROPERTIES_BYTES
        room = limit - max(view.nodes.usage(shard, after.number).widest for shard in view.shards)
        if sum(int(sizes.max()) for _, sizes in self._laid) <= room:
            return
        ids, places = renumber(np.concatenate([ids for ids, _ in self._laid]))
        totals = np.bincount(places, np.concatenate([sizes for _, sizes in self._laid]))
        for rows in stored_rows(view, self._of_edges, ids[totals > max(room, 0)]):
            totals[ids.searchsorted(rows.ids)] += property_sizes(rows.properties, len(rows.ids))
        over = np.flatnonzero(totals > limit)
        for place in over[exist(ids[over])][:1]:
            id_ = ids[place : place + 1]
            who = (
                f"edge {id_[0]}"
                if self._of_edges
                else f"vertex {after.keys_of(id_).to_list()[0]!r}"
            )
            raise LimitError(
                f"{who} would have {int(totals[place]):,} bytes of properties; "
                f"the limit is {limit:,}"
            )


def stored_rows(view: PinnedView, of_edges: bool, ids: IntArray) -> Iterator[Rows]:
    """Those of the ascending ids that exist, by the page."""
    if not of_edges:
        ids = ids[view.directory.shards_of(ids) >= 0]
    for start in range(0, len(ids), limits.PAGE_ROWS):
        page = ids[start : start + limits.PAGE_ROWS]
        rows = (
            lookups.fetch_edges(view, page).edges
            if of_edges
            else lookups.request_nodes(view, page)[0]
        )
        yield Rows(rows.ids, rows.labels, rows.properties)
