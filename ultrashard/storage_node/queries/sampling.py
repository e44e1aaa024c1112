"""Tells a graph's sample what a fragment of a statement has done on this shard."""

from functools import lru_cache

from ultrashard.bus.fragments import FragmentWork, Progress
from ultrashard.columns.arrays import distinct
from ultrashard.columns.traffic import ALONG, AMONG
from ultrashard.cypher.operators import footprints
from ultrashard.cypher.operators.context import Context
from ultrashard.cypher.operators.hops import way_of
from ultrashard.cypher.planning.shipping import steps_in
from ultrashard.cypher.values.entities import HOME_BITS
from ultrashard.storage_node.sample import ONLY_READ, ONLY_START, Sample, code_of


@lru_cache(maxsize=4096)
def _itinerary_in(text: str) -> footprints.Itinerary:
    return footprints.itinerary_of(steps_in(text))


def sample_fragment(
    sample: Sample,
    scale: int,
    work: FragmentWork,
    context: Context,
    left: footprints.Footprints,
    progress: Progress,
) -> None:
    """A fragment that begins with one row is a start at that row's node.

    The rows that a step has at one node are one read, as they are in a search.
    """
    itinerary, query, starts, reads = _itinerary_in(work.steps), work.query, 0, 0
    for place, nodes in left.visits:
        if place in itinerary.arrivals or place in left.trails:
            start = place == itinerary.first and len(nodes) == 1 and not starts
            ids = (nodes if len(nodes) == 1 else distinct(nodes)) >> HOME_BITS
            sample.note(ONLY_START if start else ONLY_READ, query, scale, ids)
            starts, reads = starts + start, reads + len(ids)
    sample.count(scale, starts, reads)
    if not itinerary.passages and not left.trails:
        return
    steps = steps_in(work.steps)
    for flow in footprints.outflows(steps, itinerary, left, progress.made, progress.crossed):
        if flow.hop is None:
            sample.count_rows(scale, None, flow.rows, flow.crossed)
            continue
        way = way_of(flow.hop, context)
        label = way.types[0] if way.types and len(way.types) == 1 else None
        sample.count_rows(scale, label, flow.rows, flow.crossed)
        visits = [nodes for place, nodes in left.visits if place == flow.origin]
        if flow.back:
            way, kind, among = way.turned(), AMONG, sum(map(len, visits))
        else:
            kind, among = ALONG, flow.followed
        for nodes in visits if among else ():
            for each in (None,) if way.types is None else way.types:
                code = code_of(each, way.direction, kind)
                sample.note(code, query, scale * flow.rows / among, nodes >> HOME_BITS)
