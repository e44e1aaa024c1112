"""A storage node: the far end of the IBus."""

import itertools
import threading
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

from ultrashard.bus import (
    drafts,
    errands,
    fragments,
    leases,
    lookups,
    membership,
    queries,
    rows,
    searches,
    selections,
    traffic,
)
from ultrashard.bus.interface import Dial
from ultrashard.columns.arrays import ints
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.pairs import Pairs
from ultrashard.columns.traffic import Counts, Fans
from ultrashard.errors import NotLeaderError, UnavailableError
from ultrashard.persistence.folder import Folder
from ultrashard.persistence.streaming import gather_tree, stream_tree
from ultrashard.storage_node import audit, boundary, reading, selecting, statistics
from ultrashard.storage_node.backlog import BackloggedHistory
from ultrashard.storage_node.desk import Desk
from ultrashard.storage_node.drafts import Draft
from ultrashard.storage_node.errands import Errands
from ultrashard.storage_node.history import History, Identity
from ultrashard.storage_node.lease import Headers, Lease
from ultrashard.storage_node.queries.adjacency import find_adjacent
from ultrashard.storage_node.queries.ranking import Ranking
from ultrashard.storage_node.queries.row_queue import RowQueue
from ultrashard.storage_node.queries.sessions import MASTER, Sessions
from ultrashard.storage_node.sample import NO_QUERY, ONLY_START, Samples
from ultrashard.storage_node.shard import Shard
from ultrashard.wire.codec import Empty

_Reply = TypeVar("_Reply")


class StorageNode:
    """Implements `IBus`, where each method is described. With no path it lives in memory."""

    def __init__(self, path: Path | None, read_only: bool = False) -> None:
        self._folder = None if path is None else Folder(path, read_only)
        try:
            self._history = BackloggedHistory(path, read_only)
        except BaseException:
            self.close()
            raise
        self._sessions = Sessions()
        self._samples = Samples()
        self._epoch: int | None = None  # of the latest master to attach
        self._attaching = threading.Lock()
        self._lease = Lease()
        self.headers = Headers()
        self.desk = Desk()
        self.errands = Errands()
        self.dial: Dial | None = None  # if it has peers that it can call

    def close(self) -> None:
        if self._folder is not None:
            self._folder.close()

    def attach(self, request: membership.Attachment) -> membership.NodeStatus:
        with self._attaching:
            self._history.adopt(Identity(request.store, request.shard))
            if self._epoch is None or request.epoch > self._epoch:
                self._epoch, self._sessions = request.epoch, Sessions()
            self._check_epoch(request.epoch)
            self._lease.give_up()
            self.headers.forget()
            self.desk.access, self.desk.replica = request.access, request.replica
            self.errands.note_master()
        return self._history.status()

    def heartbeat(self, request: leases.Pulse) -> leases.Report:
        self._serving(request.epoch).keep(request.positions)
        if (header := request.header) is not None and (shard := self.shard_number) is not None:
            self.publish(header)
            # The master may believe that a node is up which has restarted, and was attached late.
            if request.grant and self._history.status().position >= header.shard_positions[shard]:
                self._lease.accept(request.grant)
        own = leases.Coordinator(self.desk.incarnation, self.desk.reads.holds())
        running = {each.incarnation: each.queries for each in (*request.coordinators, own)}
        self._sessions.keep(running | {MASTER: request.queries})
        with self._attaching:  # or an earlier master could be left with a request to grant
            self._check_epoch(request.epoch)
            lease_request = self._lease.request()
        self.errands.note_master()
        status = self._history.status()
        self._samples.keep(usage.graph for usage in status.usage)
        self._samples.age(request.epoch, request.ages)
        latest = self.headers.latest
        return leases.Report(
            status.checkpoint_position,
            own,
            lease_request,
            0 if latest is None else latest.layout.number,
            self.desk.port,
            self.desk.advertised,
            self.desk.totals(),
            time.process_time(),
            self.desk.bolt_port,
            self.desk.bolt_advertised,
            self._samples.flows(),
        )

    def publish(self, request: leases.Header) -> Empty:
        with self._attaching:
            self._check_epoch(request.epoch)
            self.headers.accept(request)
        return Empty()

    def checkpoint(self, request: Empty) -> membership.NodeStatus:
        self._serving(self._epoch or 0).checkpoint()
        return self._history.status()

    def send_copy(self, request: membership.CopyRequest) -> Iterator[membership.CopyChunk]:
        for data in stream_tree(self._serving(request.epoch).copy()):
            yield membership.CopyChunk(request.epoch, data)

    def fetch_copy(self, request: membership.CopyOrder) -> membership.NodeStatus:
        self._check_epoch(request.epoch)
        if self.dial is None:
            raise UnavailableError("the node cannot call its peers")
        with closing(self.dial(request.address)) as peer:
            return self.install_copy(peer.send_copy(membership.CopyRequest(request.epoch)))

    def install_copy(self, requests: Iterable[membership.CopyChunk]) -> membership.NodeStatus:
        chunks = iter(requests)
        first = next(chunks, None)
        if first is None:
            raise UnavailableError("the copy ended before it began")
        self._check_epoch(first.epoch)
        data = itertools.chain([first.data], (chunk.data for chunk in chunks))
        self._history.install(gather_tree(data) if first.data else None)
        return self._history.status()

    def take_errands(self, request: errands.ErrandCall) -> errands.ErrandList:
        self._check_epoch(request.epoch)
        return self.errands.hand_out(request.running)

    def answer_errand(self, request: errands.ErrandReply) -> Empty:
        self._check_epoch(request.epoch)
        self.errands.accept(request)
        return Empty()

    def deliver(self, request: membership.Delivery) -> membership.NodeStatus:
        history = self._serving(request.epoch)
        self.headers.note(request)
        history.apply(request)
        return self._history.status()

    def build_stage(self, request: membership.StageOrder) -> Empty:
        self._serving(request.epoch).build_stage(request.graph)
        return Empty()

    def amend(self, request: drafts.Amendment) -> Empty:
        assert request.snapshot.draft is not None
        self._draft(request.snapshot).amend(request.snapshot.draft.version, request)
        return Empty()

    def recall(self, request: lookups.Snapshot) -> drafts.Recollection:
        return self._draft(request).recall()

    def request_node(self, request: lookups.NodeRequest) -> Iterator[lookups.NodeData]:
        yield from reading.request_node(self._shard(request.snapshot), request)

    def request_one_node(self, request: lookups.NodeRequest) -> lookups.NodeData:
        self._sample_lookup(request.snapshot, request.vertices.item(0))
        return next(self.request_node(request))

    def select(self, request: selections.SelectRequest) -> selections.Selected:
        return selecting.select(self._shard(request.snapshot), request)

    def probe(self, request: selections.ProbeRequest) -> selections.Hits:
        return selecting.probe(self._shard(request.snapshot), request)

    def count_edges(self, request: selections.PairRequest) -> selections.Tally:
        self._sample_lookup(request.snapshot, request.vertex)
        return reading.count_edges(self._shard(request.snapshot), request)

    def request_edges_between(self, request: selections.PairRequest) -> Iterator[LocatedEdges]:
        self._sample_lookup(request.snapshot, request.vertex)
        yield from reading.request_edges_between(self._shard(request.snapshot), request)

    def ask_who_has(self, request: lookups.WhoHas) -> lookups.Holdings:
        return reading.who_has(self._shard(request.snapshot), request)

    def ask_keys(self, request: lookups.KeysRequest) -> lookups.KnownKeys:
        return reading.known_keys(self._shard(request.snapshot), request.vertices)

    def call_roll(self, request: lookups.RollRequest) -> lookups.Roll:
        return reading.call_roll(self._shard(request.snapshot), request.listed)

    def ask_neighbours_to_storage(
        self, request: lookups.Border
    ) -> Iterator[lookups.BoundaryVertices]:
        yield from boundary.ask_neighbours(self._shard(request.snapshot), request)

    def ask_edges_to_storage(self, request: lookups.Border) -> Iterator[LocatedEdges]:
        yield from boundary.ask_edges(self._shard(request.snapshot), request)

    def request_edges(self, request: lookups.EdgeRequest) -> Iterator[LocatedEdges]:
        shard = self._shard(request.snapshot)
        edges = shard.local_edges(request.edges)
        yield from reading.stream_edges(shard, edges[edges > 0], with_properties=True)

    def scan_edges(self, request: lookups.EdgeScan) -> Iterator[lookups.EdgePage]:
        yield from reading.scan_edges(self._shard(request.snapshot), request)

    def read_structure(self, request: lookups.StructureScan) -> Pairs:
        return reading.read_structure(self._shard(request.snapshot), request)

    def take_census(self, request: lookups.Snapshot) -> lookups.Census:
        return boundary.take_census(self._shard(request))

    def audit(self, request: lookups.Snapshot) -> Iterator[lookups.AuditPage]:
        yield from audit.audit(self._shard(request))

    def take_digest(self, request: lookups.Snapshot) -> lookups.Digest:
        return lookups.Digest(audit.digest(self._shard(request)))

    def send_sample(self, request: traffic.SampleRequest) -> Counts:
        self._check_epoch(request.epoch)
        return self._samples[request.graph].fold()

    def list_fans(self, request: lookups.Snapshot) -> Iterator[Fans]:
        yield from boundary.list_fans(self._shard(request))

    def contract(self, request: lookups.ContractionRequest) -> Iterator[lookups.Contraction]:
        from ultrashard.storage_node.contraction import contract

        yield from contract(self._shard(request.snapshot), request)

    def find_adjacent(self, request: queries.Adjacency) -> queries.Adjacent:
        at = request.snapshot
        return find_adjacent(self._shard(at), request, self._samples[at.graph])

    def search(self, request: searches.SearchStep) -> searches.SearchReply:
        from ultrashard.storage_node.queries.search import Search

        begin = partial(Search, first=request, sample=self._samples[request.turn.snapshot.graph])
        return self._step(request.turn, partial(Search.step, step=request), begin)

    def trace(self, request: searches.TraceRequest) -> searches.Trail:
        from ultrashard.storage_node.queries.search import Search

        return self._step(
            request.turn, partial(Search.trace, end=request.end, vertex_id=request.vertex)
        )

    def open_routes(self, request: rows.RouteStart) -> rows.RouteOpening:
        from ultrashard.storage_node.queries.routes import Routes

        begin = partial(
            Routes, turn=request.turn, sample=self._samples[request.turn.snapshot.graph]
        )
        return self._step(request.turn, partial(Routes.open, request=request), begin)

    def open_match(self, request: rows.MatchStart) -> rows.Candidates:
        from ultrashard.storage_node.queries.matching import Matcher

        begin = partial(Matcher, start=request, sample=self._samples[request.turn.snapshot.graph])
        return self._step(request.turn, Matcher.candidates, begin)

    def pass_rows(self, request: rows.RowStep) -> rows.RowReply:
        return self._step(request.turn, partial(RowQueue.step, step=request))

    def run_fragment(self, request: fragments.FragmentWork) -> fragments.Progress:
        from ultrashard.storage_node.queries.fragments import run_fragment

        at = request.snapshot
        return run_fragment(self._shard(at), request, self._samples[at.graph])

    def take_statistics(self, request: lookups.Snapshot) -> fragments.ShardStatistics:
        return statistics.take_statistics(self._shard(request))

    def list_names(self, request: fragments.NamesRequest) -> fragments.NamesInUse:
        table = self._shard(request.snapshot).properties(request.of_edges)
        if request.properties:
            return fragments.NamesInUse(names=tuple(table.names_in_use()))
        return fragments.NamesInUse(tuple(table.labels_in_use()))

    def take_fingerprints(self, request: fragments.FingerprintsRequest) -> fragments.Fingerprints:
        from ultrashard.storage_node.queries.fingerprints import take_fingerprints

        return take_fingerprints(self._shard(request.snapshot), request)

    def rank(self, request: queries.RankStep) -> queries.RankReply:
        begin = partial(Ranking, walk=request.walk)
        return self._step(request.turn, partial(Ranking.step, step=request), begin)

    def find_components(self, request: queries.ComponentsRequest) -> Iterator[queries.Components]:
        from ultrashard.storage_node.queries.components import find_components

        yield from find_components(self._shard(request.snapshot), request.walk)

    @property
    def shard_number(self) -> int | None:
        identity = self._history.identity
        return None if identity is None else identity.shard

    def end_read(self, query: int) -> None:
        """Of those that this node coordinates. Its peers hear of it later."""
        self.desk.reads.end(query)
        self._sessions.end(self.desk.incarnation, query)

    def _sample_lookup(self, snapshot: lookups.Snapshot, vertex: int) -> None:
        if scale := (sample := self._samples[snapshot.graph]).draw():
            sample.note(ONLY_START, NO_QUERY, scale, ints([vertex]))
            sample.count(scale, 1, 1)

    def _step(
        self,
        turn: queries.Turn,
        advance: Callable[[Any], _Reply],
        begin: Callable[[Shard], object] | None = None,
    ) -> _Reply:
        self._serving(turn.snapshot.epoch)
        start = None if begin is None else lambda: begin(self._shard(turn.snapshot))
        return self._sessions.step(turn, advance, start)

    def _check_epoch(self, epoch: int) -> None:
        """A restarted node answers nothing until a master has checked whose shard it holds."""
        if self._epoch is None or epoch > self._epoch:
            raise UnavailableError("the node has restarted and is not attached yet")
        if epoch < self._epoch:
            raise NotLeaderError(f"a later master has taken over, in epoch {self._epoch}")

    def _serving(self, epoch: int) -> History:
        self._check_epoch(epoch)
        if self._history.damage:
            raise UnavailableError(self._history.damage)
        return self._history

    def _draft(self, snapshot: lookups.Snapshot) -> Draft:
        assert snapshot.draft is not None
        take = partial(self._serving(snapshot.epoch).shard_at, snapshot)
        return self._sessions.draft(snapshot.draft, take)

    def _shard(self, snapshot: lookups.Snapshot) -> Shard:
        if snapshot.draft is not None:
            return self._draft(snapshot).shard(snapshot.draft.version)
        history = self._serving(snapshot.epoch)
        if (lessee := snapshot.lessee) is None:
            return history.shard_at(snapshot)

        def take() -> Shard:
            """The lease comes first: checked last, it might be one that came after a catch-up."""
            if history.identity != (lessee.store, lessee.shard):
                raise UnavailableError(
                    f"the node that was asked does not hold shard {lessee.shard}"
                )
            self._lease.check()
            return history.newest_shard(snapshot)

        return self._sessions.hold(lessee, take)
