"""Brings a store of format 1 up to format 2, in which nodes hold their vertices' keys.

It is one ordinary transaction. So it happens wholly or not at all, and a node that is down gets
its part when it returns. Until it has happened, the master serves every read itself.
"""

from ultrashard.coordinator.listings import key_pages
from ultrashard.master.state import records
from ultrashard.master.writes.ledger import Ledger
from ultrashard.master.writes.transaction import Transaction
from ultrashard.persistence.files import FORMAT_VERSION


def migrate_if_due(ledger: Ledger) -> None:
    if ledger.catalog.format < FORMAT_VERSION:
        ledger.write(_share_keys, repeatable=True)


def _share_keys(transaction: Transaction) -> None:
    for graph in transaction.catalog.graphs.values():
        ids, _ = graph.all_vertices()
        for rows, keys in key_pages(graph, ids):
            transaction.append(graph.number, records.KeysShared(ids[rows], keys))
    transaction.append(0, records.FormatRaised(FORMAT_VERSION))
