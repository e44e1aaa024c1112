"""The calls that create, drop and list indexes."""

from ultrashard.coordinator.view import View
from ultrashard.master.cluster.view import PinnedView
from ultrashard.master.writes import indexes
from ultrashard.master.writes.ledger import Ledger
from ultrashard.service.indexes import Index, IndexList, IndexName, IndexRequest
from ultrashard.service.validation import check_index
from ultrashard.service.writes import GraphName
from ultrashard.wire.codec import Empty


class IndexHandlers:
    ledger: Ledger

    def create_index(self, request: IndexRequest) -> Index:
        check_index(request.index)
        return indexes.create(self.ledger, request.graph, request.index)

    def drop_index(self, request: IndexName) -> Empty:
        indexes.drop(self.ledger, request.graph, request.name)
        return Empty()

    def list_indexes(self, request: GraphName) -> IndexList:
        graph = self.ledger.catalog.graph(request.graph)
        return IndexList(tuple(each.index for each in graph.indexes))

    def indexes_of(self, view: View) -> list[Index]:
        assert isinstance(view, PinnedView)
        return [each.index for each in view.directory.indexes]
