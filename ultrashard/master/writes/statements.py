"""A transaction as the graph of a statement that writes.

Its writes wait until something reads. So its last ones are planned only once, at the commit.
"""

from contextlib import ExitStack

from ultrashard.columns.arrays import FloatArray, IntArray
from ultrashard.columns.fragment import Fragment
from ultrashard.columns.properties import Properties
from ultrashard.coordinator.fragments import ViewGraph
from ultrashard.coordinator.query import Query
from ultrashard.coordinator.view import Administration, View
from ultrashard.master.writes.drafts import Draft
from ultrashard.service import writes
from ultrashard.service.queries import QueryScope
from ultrashard.service.validation import check_step


class DraftGraph(ViewGraph):
    def __init__(self, draft: Draft, scope: QueryScope, master: Administration | None) -> None:
        self.pending: list[writes.Step] = []
        self.written = False  # the draft has some of the statement's writes
        self._draft = draft
        self._reading = ExitStack()
        try:
            super().__init__(Query(self._reading.enter_context(draft.read()), scope), master)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._reading.close()

    def view(self) -> View:
        if self.pending:
            self.flush()
        return self.query.view

    def flush(self) -> writes.Receipt:
        steps, self.pending = self.pending, []
        for step in steps:
            check_step(step)
        receipt = self._draft.write("", steps)
        self.written = True
        self._reading.close()
        self.query.view = self._reading.enter_context(self._draft.read())
        return receipt

    def add(self, fragment: Fragment, now: bool) -> int:
        if now and self.pending:
            self.flush()
        self.pending.append(writes.Add(fragment))
        return self.flush().first_edge_id if now else 0

    def update_nodes(
        self,
        nodes: IntArray,
        properties: Properties | None,
        remove: tuple[str, ...] = (),
        add_labels: tuple[str, ...] = (),
        remove_labels: tuple[str, ...] = (),
    ) -> None:
        changes = properties, remove, add_labels, remove_labels
        self.pending.append(writes.UpdateVertices(self.keys(nodes), *changes))

    def update_edges(
        self, ids: IntArray, properties: Properties | None, remove: tuple[str, ...]
    ) -> None:
        self.pending.append(writes.UpdateEdges(ids, properties, remove))

    def set_weights(self, ids: IntArray, weights: FloatArray) -> None:
        self.pending.append(writes.SetWeights(ids, weights))

    def remove(self, nodes: IntArray, edge_ids: IntArray) -> None:
        if len(edge_ids):
            self.pending.append(writes.RemoveEdges(edge_ids))
        if len(nodes):
            self.pending.append(writes.RemoveVertices(self.keys(nodes)))
