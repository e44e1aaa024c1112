"""Runs the dashboard's listener and its sampler for the length of a `with` block."""

from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass

from ultrashard.dashboard.admission import Door
from ultrashard.dashboard.listener import Listener
from ultrashard.dashboard.metrics import Metrics, StoreCollector
from ultrashard.dashboard.routes import Site
from ultrashard.dashboard.sampling import Sampler
from ultrashard.service.interface import Store
from ultrashard.wire.server import Endpoint, Observer


@dataclass(frozen=True, slots=True)
class Dashboard:
    url: str
    observe_call: Observer


@contextmanager
def serve_dashboard(store: Store, endpoint: Endpoint) -> Iterator[Dashboard]:
    """Makes only read-only calls on the store, and goes on answering when they fail."""
    endpoint.check()
    sampler = Sampler(store)
    metrics = Metrics(StoreCollector(store, sampler))
    site = Site(store, sampler, metrics, Door(endpoint))
    with closing(Listener(endpoint, site.respond)) as listener, sampler.running():
        yield Dashboard(listener.url, metrics.observe_call)
