from concurrent.futures import ThreadPoolExecutor, wait

import pytest

from ultrashard.bus.leases import Header, Outline
from ultrashard.bus.membership import Attachment, Delivery, Holds
from ultrashard.bus.mutations import AnnounceAdd, AnnounceRemove
from ultrashard.columns.arrays import ints
from ultrashard.storage_node import lease
from ultrashard.storage_node.node import StorageNode

MOVE, REMOVAL = AnnounceAdd(ints([7]), ints([1])), AnnounceRemove(ints([7]))


@pytest.mark.parametrize("earlier", [MOVE, REMOVAL])
def test_a_read_waits_for_the_header_of_any_write_but_a_move(monkeypatch, earlier):
    monkeypatch.setattr(lease, "_MOMENT_S", 60)
    node = StorageNode(None)
    node.attach(Attachment("store", 0, 1))

    def publish(position):
        node.publish(Header(1, position, (position,), 1, Outline("store", (0,), (), ())))

    def overtake(position, mutation):
        node.deliver(Delivery(1, 1, position - 1, position, (mutation,), Holds((), 0)))
        return pool.submit(node.headers.wait_beyond, node.headers.latest)

    publish(0)
    with ThreadPoolExecutor() as pool:
        for position, mutation in enumerate([earlier, REMOVAL, MOVE], 1):
            read = overtake(position, mutation)
            wait([read], 30 if mutation is MOVE else 0.02)
            publish(position)
            assert read.result() == (mutation is not MOVE)
