"""What the master, or another node, can ask of a storage node."""

from collections.abc import Callable, Iterable, Iterator
from typing import Protocol, TypeAlias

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
from ultrashard.columns.located import LocatedEdges
from ultrashard.columns.pairs import Pairs
from ultrashard.columns.traffic import Counts, Fans
from ultrashard.v1 import bus_pb2
from ultrashard.wire.codec import Empty

SERVICE = bus_pb2.DESCRIPTOR.services_by_name["IBus"]
DEFAULT_NODE_PORT = 7401


class IBus(Protocol):
    """One node's end of the bus. Every call but `answer_errand` is safe to repeat.

    A node that is unreachable, not attached, or behind raises `UnavailableError`. One that has
    been attached in a later epoch raises `NotLeaderError`.
    """

    def attach(self, request: membership.Attachment) -> membership.NodeStatus:
        """Binds an empty node to a shard of a store. Any other node must already hold it."""

    def heartbeat(self, request: leases.Pulse) -> leases.Report:
        """Frees the snapshots and queries that nobody holds any more, and renews a lease."""

    def publish(self, request: leases.Header) -> Empty:
        """Gives the node a newer snapshot on which to coordinate reads."""

    def checkpoint(self, request: Empty) -> membership.NodeStatus:
        """Saves the newest state, so that the journal can be trimmed up to it."""

    def send_copy(self, request: membership.CopyRequest) -> Iterator[membership.CopyChunk]:
        """The node's whole newest state, for a replica that the journal cannot catch up."""

    def fetch_copy(self, request: membership.CopyOrder) -> membership.NodeStatus:
        """Installs a copy that the node asks of a replica itself."""

    def install_copy(self, requests: Iterable[membership.CopyChunk]) -> membership.NodeStatus:
        """Replaces the node's state, durably, with such a copy. An empty one empties it."""

    def take_errands(self, request: errands.ErrandCall) -> errands.ErrandList:
        """Waits a moment for reads that the node wants the master to run."""

    def answer_errand(self, request: errands.ErrandReply) -> Empty:
        """One reply to such a read. If this call fails, drop the errand."""

    def deliver(self, request: membership.Delivery) -> membership.NodeStatus:
        """Applies `send_add_node`, `send_remove_node`, `announce_add` and the like, once."""

    def build_stage(self, request: membership.StageOrder) -> Empty:
        """Applies what waits for a graph's stage, while deliveries go on. It only saves time."""

    def amend(self, request: drafts.Amendment) -> Empty:
        """Applies a transaction's own writes to its private version of the shard."""

    def recall(self, request: lookups.Snapshot) -> drafts.Recollection:
        """Where a transaction's queries have been."""

    def request_node(self, request: lookups.NodeRequest) -> Iterator[lookups.NodeData]:
        """Vertices of this shard, with their labels, properties and edges."""

    def request_one_node(self, request: lookups.NodeRequest) -> lookups.NodeData:
        """`request_node` for one vertex without edges. A stream takes twice as long to set up."""

    def select(self, request: selections.SelectRequest) -> selections.Selected:
        """The vertices or edges here with some labels and values, by an index if one helps."""

    def probe(self, request: selections.ProbeRequest) -> selections.Hits:
        """Who has each of many values of an index."""

    def count_edges(self, request: selections.PairRequest) -> selections.Tally:
        """A vertex's degree."""

    def request_edges_between(self, request: selections.PairRequest) -> Iterator[LocatedEdges]:
        """The edges that lead from a vertex to another."""

    def ask_who_has(self, request: lookups.WhoHas) -> lookups.Holdings:
        """Which of these vertices, keys and edges are here."""

    def ask_keys(self, request: lookups.KeysRequest) -> lookups.KnownKeys:
        """The keys and homes of those of the vertices that are here, if only as ghosts."""

    def call_roll(self, request: lookups.RollRequest) -> lookups.Roll:
        """How many vertices live here, and perhaps which."""

    def ask_neighbours_to_storage(
        self, request: lookups.Border
    ) -> Iterator[lookups.BoundaryVertices]:
        """The vertices of this shard that have a neighbour on the target."""

    def ask_edges_to_storage(self, request: lookups.Border) -> Iterator[LocatedEdges]:
        """The edges between this shard and the target, without their properties."""

    def request_edges(self, request: lookups.EdgeRequest) -> Iterator[LocatedEdges]:
        """Edges of this shard, by id."""

    def scan_edges(self, request: lookups.EdgeScan) -> Iterator[lookups.EdgePage]:
        """This shard's share of a range of edge ids."""

    def read_structure(self, request: lookups.StructureScan) -> Pairs:
        """Raw pairs of this shard's SPU."""

    def take_census(self, request: lookups.Snapshot) -> lookups.Census:
        """This shard's share of the graph's edges and cut."""

    def audit(self, request: lookups.Snapshot) -> Iterator[lookups.AuditPage]:
        """Checks the shard against itself, and returns what others must agree with."""

    def take_digest(self, request: lookups.Snapshot) -> lookups.Digest:
        """Checks the shard against itself, and hashes all that it holds, to compare replicas."""

    def send_sample(self, request: traffic.SampleRequest) -> Counts:
        """Where this node has seen a graph's queries go."""

    def list_fans(self, request: lookups.Snapshot) -> Iterator[Fans]:
        """How many edges each of this shard's vertices has, by label and side."""

    def contract(self, request: lookups.ContractionRequest) -> Iterator[lookups.Contraction]:
        """This shard's vertices in clusters, and perhaps the edges between those."""

    def find_adjacent(self, request: queries.Adjacency) -> queries.Adjacent:
        """The vertices one hop from some of this shard's, or two as far as the boundary."""

    def search(self, request: searches.SearchStep) -> searches.SearchReply:
        """Runs one round of a traversal, as far as the boundary."""

    def trace(self, request: searches.TraceRequest) -> searches.Trail:
        """Follows a traversal's parents back, as far as the boundary."""

    def open_routes(self, request: rows.RouteStart) -> rows.RouteOpening:
        """Starts routes at some of this shard's vertices."""

    def open_match(self, request: rows.MatchStart) -> rows.Candidates:
        """Filters this shard's candidates for a pattern."""

    def pass_rows(self, request: rows.RowStep) -> rows.RowReply:
        """Extends routes or partial matches, as far as the boundary."""

    def run_fragment(self, request: fragments.FragmentWork) -> fragments.Progress:
        """Takes rows through the steps of a statement's plan, as far as the boundary."""

    def take_statistics(self, request: lookups.Snapshot) -> fragments.ShardStatistics:
        """Rough counts of this shard's labels and indexes, for a planner."""

    def list_names(self, request: fragments.NamesRequest) -> fragments.NamesInUse:
        """Exactly the labels, or the names of properties, that this shard's rows have."""

    def take_fingerprints(self, request: fragments.FingerprintsRequest) -> fragments.Fingerprints:
        """Of the numbers and texts that this shard's vertices have as one property."""

    def rank(self, request: queries.RankStep) -> queries.RankReply:
        """Runs one iteration of PageRank."""

    def find_components(self, request: queries.ComponentsRequest) -> Iterator[queries.Components]:
        """The connected components within this shard."""


class Line(IBus, Protocol):
    """A connection to a node."""

    def close(self) -> None: ...


Dial: TypeAlias = Callable[[str], Line]  # from an address
