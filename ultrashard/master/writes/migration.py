"""Brings a store of format 1 up to format 2, in which nodes hold their vertices' keys.

It is one ordinary transaction. So it happens wholly or not at all, and a node that is down gets
its part when it returns. Until it has happened, the master serves every read itself.
"""

from collections.abc import Iterator

from ultrashard.columns.arrays import IntArray
from ultrashard.columns.keys import Keys
from ultrashard.limits import MAX_KEY_BYTES, PAGE_ROWS
from ultrashard.master.state import records
from ultrashard.master.state.directory import Directory
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.transaction import Transaction
from ultrashard.persistence.files import FORMAT_VERSION

_PAGE_BYTES = 2**22
_PIECE_ROWS = _PAGE_BYTES // MAX_KEY_BYTES


def migrate_if_due(ledger: Ledger) -> None:
    if ledger.catalog.format < FORMAT_VERSION:
        ledger.migration.attempt(lambda: ledger.write(_share_keys, repeatable=True))


def _share_keys(transaction: Transaction) -> None:
    for graph in transaction.catalog.graphs.values():
        for ids, keys in _pages(graph):
            transaction.append(graph.number, records.KeysShared(ids, keys))
    transaction.append(0, records.FormatRaised(FORMAT_VERSION))


def _pages(graph: Directory) -> Iterator[tuple[IntArray, Keys]]:
    """Each has at most about twice `_PAGE_BYTES` of text, however long the keys are."""
    ids, _ = graph.all_vertices()
    start, size_bytes, pieces = 0, 0, list[Keys]()
    for end in range(_PIECE_ROWS, len(ids) + _PIECE_ROWS, _PIECE_ROWS):
        pieces.append(keys := graph.keys_of(ids[end - _PIECE_ROWS : end]))
        size_bytes += 0 if keys.texts is None else keys.texts.nbytes
        if end >= len(ids) or end - start >= PAGE_ROWS or size_bytes >= _PAGE_BYTES:
            yield ids[start:end], Keys.concatenate(pieces)
            start, size_bytes, pieces = end, 0, []
