"""A storage node's Prometheus metrics, which is all that it serves over HTTP."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from http import HTTPStatus

from prometheus_client.core import Metric
from prometheus_client.registry import Collector

from ultrashard.dashboard.admission import Door, Tokens
from ultrashard.dashboard.listener import Listener, Request, Response, refusal
from ultrashard.dashboard.metrics import Metrics, build_info, counter, gauge
from ultrashard.dashboard.serving import Dashboard
from ultrashard.storage_node.node import StorageNode
from ultrashard.wire.server import Endpoint

# By name: the field of `Totals` that a counter shows, and its help.
_COUNTERS = {
    "reads": ("reads", "Reads that this node has coordinated."),
    "referred_reads": ("referred", "Reads that this node has left to the master."),
    "peer_messages": ("messages", "Requests to other nodes for its reads, and their replies."),
    "peer_bytes": ("bytes", "The size of those messages."),
}


@contextmanager
def serve_node_metrics(
    node: StorageNode, endpoint: Endpoint, tokens: Tokens
) -> Iterator[Dashboard]:
    """`tokens` takes the place of the endpoint's own."""
    metrics, door = Metrics(_NodeCollector(node)), Door(endpoint, tokens)

    def respond(request: Request) -> Response:
        if (objection := door.objection(request)) is not None:
            return objection
        if request.method not in ("GET", "HEAD"):
            allowed = {"Allow": "GET, HEAD"}
            return refusal(HTTPStatus.METHOD_NOT_ALLOWED, "metrics are read-only", allowed)
        if request.path != "/metrics":
            return refusal(HTTPStatus.NOT_FOUND, "a node serves only /metrics")
        return metrics.respond(request)

    with closing(Listener(endpoint, respond)) as listener:
        yield Dashboard(listener.url, metrics.observe_call)


class _NodeCollector(Collector):
    def __init__(self, node: StorageNode) -> None:
        self._node = node

    def collect(self) -> Iterator[Metric]:
        totals, shard = self._node.desk.totals(), self._node.shard_number
        yield build_info()
        yield gauge("shard", "The shard that it holds.", [] if shard is None else [({}, shard)])
        for name, (field, documentation) in _COUNTERS.items():
            yield counter(name, documentation, [({}, getattr(totals, field))])
