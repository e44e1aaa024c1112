"""Cuts a page of a backup that outgrows a message or a journal record into pages that do not."""

from collections.abc import Iterator
from dataclasses import replace

from ultrashard import limits
from ultrashard.columns.fragment import Fragment, split_edges
from ultrashard.columns.properties import from_dicts, property_dicts
from ultrashard.columns.values import Values, dump_value
from ultrashard.service.upkeep import BackupPage
from ultrashard.service.validation import check_fragment


def fitting_pages(page: BackupPage) -> Iterator[BackupPage]:
    """Pages that restore to the same. Two things have no bound of their own, and are cut.

    One is the keys of a page's edges. The other is the properties that many writes have laid on
    one vertex, which then has a page to itself: later pages update the vertex that the first makes.
    """
    fragment = page.fragment
    alone = page.graph is None and not page.last
    if fragment is None or not alone or fragment.size_bytes() <= 2 * limits.CHUNK_BYTES:
        yield page
        return
    check_fragment(fragment, merged=True)
    if page.shards is None and len(fragment.edges) and not len(fragment.vertices):
        yield from (BackupPage(None, part) for part in split_edges(fragment))
    elif len(fragment.vertices) == 1 and not len(fragment.edges):
        for number, part in enumerate(_split_vertex(fragment)):
            yield BackupPage(None, part, None if number else page.shards)
    else:
        yield page


def _split_vertex(fragment: Fragment) -> Iterator[Fragment]:
    def holding(values: Values) -> Fragment:
        properties = from_dicts([values])
        return replace(fragment, vertices=replace(fragment.vertices, properties=properties))

    (whole,) = property_dicts(fragment.vertices.properties, 1)
    held: Values = {}
    held_bytes = 0
    for name, value in whole.items():
        size_bytes = len(dump_value({name: value}).encode())
        if held and held_bytes + size_bytes > limits.CHUNK_BYTES:
            yield holding(held)
            held, held_bytes = {}, 0
        held[name] = value
        held_bytes += size_bytes
    yield holding(held)
